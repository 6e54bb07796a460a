"""Finds and joins the parts of a time that is spread over several columns, such as a day and a clock time."""

import re
from collections.abc import Callable

from psarena import InputError
from psarena_plugins.logs.columns.date_spellings import is_whole_date
from psarena_plugins.logs.table import Column, Table
from psarena_plugins.logs.text import decoded, joined

_CLOCK_CELL = re.compile(r"\W?\d\d?:\d\d:\d\d([.,]\d+)?\W{0,2}")
# A date as syslog writes it: Jan 31 23:59:59.
_YEARLESS = re.compile(r"\W?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec) \d\d? [\d:.]{7,}", re.IGNORECASE)
# A weekday, a month, a day, a clock time and a year.
_MOST_PARTS = 5


def around(table: Table, at: int) -> list[int] | None:
    """Return the fewest neighbouring columns that spell a date with its clock time and include this one, if any do."""
    spans = []
    for width in range(2, _MOST_PARTS + 1):
        leftmost = max(at - width + 1, 0)
        rightmost = min(at, len(table.names) - width)
        spans += [range(first, first + width) for first in range(leftmost, rightmost + 1)]
    for spells_a_date in (_has_its_year, _YEARLESS.fullmatch):
        for span in spans:
            if _mostly_spell(table.sample[:50], span, spells_a_date):
                return list(span)
    return None


def _mostly_spell(rows: list[list[str]], span: range, spells_a_date: Callable[[str], object]) -> bool:
    dates = 0
    for row in rows:
        parts = row[span.start : span.stop]
        if any(map(_CLOCK_CELL.fullmatch, parts)) and spells_a_date(" ".join(parts)):
            dates += 1
    return 2 * dates > len(rows)


def _has_its_year(text: str) -> bool:
    """Tell a date from a month, a day and a clock time that some other number follows."""
    return is_whole_date(text) and bool(re.search(r"\b(19|20)\d\d\b|\d[-/.]\d+[-/.]\d", text))


def as_one(columns: list[Column]) -> Column:
    """Join the parts of a time: a day and a clock time, a time and its fraction of a second, or a date's words."""
    if len(columns) == 1:
        return columns[0]
    name = "+".join(column.name for column in columns)
    rows = zip(*map(_as_text, columns), strict=True)
    if len(columns) > 2:
        times = _with_a_year([" ".join(words) if all(words) else "" for words in rows], name)
    else:
        times = [_pair(first, second) if first and second else "" for first, second in rows]
    return Column(name, joined(times))


def _as_text(column: Column) -> list[str]:
    if isinstance(column.cells, bytes):
        return decoded(column.cells).split("\n")[:-1]
    return list(map(str, column.cells))


def _pair(first: str, second: str) -> str:
    """Join a time with its fraction of a second, or else a day with its clock time."""
    if second.isdigit() and len(second) in (3, 6, 9):
        clock = re.search(r"\d\d:\d\d:\d\d(?![\d:])", first)
        if clock and not (len(second) == 6 and clock[0] == "00:00:00"):  # That is a day, and then HHMMSS.
            return f"{first[: clock.end()]}.{second}{first[clock.end() :]}"
    day = first.removesuffix(" 00:00:00").partition("T")[0]
    return f"{day} {second}"


def _with_a_year(times: list[str], name: str) -> list[str]:
    """Syslog writes no year. Any will do, as long as the log stays within one and has no end of February in doubt."""
    months = {found[1].lower() for found in map(_YEARLESS.fullmatch, times) if found}
    if not months:
        return times
    is_a_leap_year = any("feb 29 " in time.lower() for time in times)
    if {"dec", "jan"} <= months or ({"feb", "mar"} <= months and not is_a_leap_year):
        raise InputError(f"the dates in the columns {name} have no year, and the gaps between them depend on it")
    return [f"{time} 2000" if time else "" for time in times]
