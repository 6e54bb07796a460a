import csv
import io
import json

import numpy as np
import pytest

from psarena.report.tables.formats import text_column, write
from psarena.report.words import numbers

NAME = "=a|b_[bold]c & \x1b[2J100%"


def written(capsys, style):
    write([{"name": NAME, "error": np.nan}], ["name", "error"], [text_column("name")], style)
    return capsys.readouterr().out


def test_a_name_stays_text_in_every_format(capsys):
    assert json.loads(written(capsys, "json")) == [{"name": NAME, "error": None}]
    assert list(csv.reader(io.StringIO(written(capsys, "csv"))))[1] == ["'=a|b_[bold]c &  [2J100%", ""]
    assert "=a|b_[bold]c &  [2J100%" in written(capsys, "table")
    assert r"=a\|b\_\[bold\]c" in written(capsys, "markdown")
    assert r"=a\textbar{}b\_{[}bold{]}c \&  {[}2J100\%" in written(capsys, "latex")


def test_a_narrow_terminal_breaks_no_name(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "40")
    rows = [{"law": "deterministic(mean=2)", "name": name} for name in ("ua-quasi-stationary-corrected", "other")]
    write(rows, [], [text_column("law", leading=True), text_column("name")], "table")
    printed = capsys.readouterr().out
    assert "ua-quasi-stationary-corrected" in printed
    assert "deterministic(mean=2)" in printed


@pytest.mark.parametrize(
    ("value", "se", "text"),
    [(5.00712, 0.0112, "5.007 ± 0.022"), (0, 1e-7, "< 2e-07"), (2 / 3, 0, "0.66667"), (3.14159, np.nan, "3.14 ± ?")],
)
def test_a_number_shows_only_the_digits_that_are_known(value, se, text):
    assert numbers.number(value, se) == text


def test_a_large_miss_is_a_factor():
    assert [numbers.miss(value, 100) for value in (3.4, 88, 250)] == ["29× too low", "-12.0%", "2.5× too high"]
