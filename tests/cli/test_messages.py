"""Warnings and errors fit a terminal, and stay on one line for a program."""

import os
import sys

import pytest

from psarena.cli.streams import say, wrapped

PATH = "some-folder/with-a-long-name/and another one/results.nc"
WARNING = f'Warning: the file "{PATH}" has some rows that are well-formed, and others that are not'


def test_a_warning_is_wrapped_between_words_and_never_within_a_path(capsys, monkeypatch):
    monkeypatch.setattr("psarena.cli.streams._width_of_stderr", lambda: 30)
    say(WARNING)
    lines = capsys.readouterr().err.splitlines()
    assert " ".join(line.strip() for line in lines) == WARNING
    assert [line.strip() for line in lines if len(line) > 30] == [f'"{PATH}"']


def test_a_warning_in_a_pipe_is_one_line(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    say(WARNING)
    assert capsys.readouterr().err == f"{WARNING}\n"


def test_the_width_is_that_of_the_terminal_on_standard_error(monkeypatch):
    termios = pytest.importorskip("termios")
    reader, writer = os.openpty()
    termios.tcsetwinsize(writer, (24, 20))
    with os.fdopen(reader), os.fdopen(writer, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        assert wrapped("Error: one two three four") == "Error: one two three\n  four"


@pytest.mark.parametrize("option", [("--missing", "0.5"), ("--rank-by", "luck")])
def test_an_error_is_wrapped(cli, monkeypatch, option):
    monkeypatch.setattr("psarena.cli.streams._width_of_stderr", lambda: 40)
    ran = cli("leaderboard", "results.nc", *option)
    assert ran.exit_code == 2
    lines = ran.stderr[ran.stderr.index("Error:") :].splitlines()
    assert len(lines) > 1
    assert max(map(len, lines)) <= 40
