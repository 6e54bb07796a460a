"""The short cut for long files of numbers gives what the general reader gives, or gives up."""

import io
import re
from unittest import mock

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import psarena
from psarena_plugins.logs.formats.delimited import body
from psarena_plugins.logs.formats.delimited import reader as delimited
from psarena_plugins.logs.options import Reading
from psarena_plugins.logs.sources import log_of_stream

NUMBERS = ["1", "25", "0", "007", "1.5", "2.", "1.234", "1e3", "5E-07", "-3", "+4", "1700000000123", "20240131"]
ODD = ["", "-", "e5", "1e", "1,5", "1.2.3", " 7", '"8"', "#9", "//", "Total", "size", "inf", "1e999", "1\n", "."]


def outcome(text, piece, **options):
    with mock.patch.object(body, "_PIECE", piece):
        try:
            log = log_of_stream(io.BytesIO(text.encode()), Reading.among(options))
        except psarena.InputError as error:
            return re.sub(r'= "[^"]*":', "", str(error))  # A number is quoted by its value, and not its spelling.
    return log.arrivals.tolist(), log.sizes.tolist(), log.lines.tolist(), log.account


@settings(max_examples=500)
@given(
    st.permutations(["time", "size", "note"]),
    st.lists(st.lists(st.sampled_from(NUMBERS), min_size=3, max_size=3), min_size=1, max_size=4),
    st.none() | st.tuples(st.integers(0, 3), st.integers(0, 2), st.sampled_from(ODD)),
    st.sampled_from(",;\t| "),
    st.sampled_from(["\n", ""]),
    st.sampled_from([None, "point", "comma"]),
)
@example(["size", "note", "time"], [["1", "1", "1700000000123"]] * 3 + [["1", "1", "1700000000"]], None, ",", "", None)
@example(["note", "time", "size"], [["1", "1", "1"], ["1", "2", "2"]], (1, 0, "Total"), ",", "\n", None)
@example(["time", "size", "note"], [["1", "1.234", "1"], ["2", "25", "2"]], None, ";", "\n", None)
def test_it_changes_nothing(names, rows, odd, separator, end, decimal):
    rows = [list(row) for row in rows]
    if odd:
        rows[odd[0] % len(rows)][odd[1]] = odd[2]
    text = "Title\n" + "\n".join(map(separator.join, [names, *rows])) + end
    assert outcome(text, 5, decimal=decimal) == outcome(text, 2**24, decimal=decimal)


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("end", ["\n", ""])
def test_it_is_taken(monkeypatch, separator, end):
    monkeypatch.setattr(delimited, "cut", None)
    text = "time,note,size\n1.5,a b,2.5e-01\n3.5,,0.5".replace(",", separator) + end
    assert outcome(text, 5)[:3] == ([0, 2], [0.25, 0.5], [2, 3])


def test_it_is_taken_where_sizes_are_missing(monkeypatch):
    monkeypatch.setattr(delimited, "cut", None)
    *requests, account = outcome("time,size\n1,-\n2,7\n3,\n5,8\n", 5)
    assert requests == [[0, 3], [7, 8], [3, 5]]
    assert account.skipped == ("2 rows with no size (lines 2, 4)",)
