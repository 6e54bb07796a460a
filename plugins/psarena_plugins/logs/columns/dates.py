"""Turns a column of dates into nanoseconds since 1970.

A cell's shape is its text with every digit as 0. A log has few shapes, so each is matched once, and the digits of all
its rows are then read by position.
"""

import calendar
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from psarena import InputError
from psarena_plugins.logs.columns.date_digits import digits_at, shapes
from psarena_plugins.logs.table import (
    MISSING,
    Column,
    Ints,
    Rows,
    Table,
    Values,
    cells_from,
    decoded,
    with_plain_spaces,
)

_EXPECTED = "it should be a date and a time like the others, as in 2023-11-16 18:17:03.98"
_UNKNOWN = "psarena reads no such time; write a number, or a date with its year, as in 2023-11-16 18:17:03.98"
_MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august", "september", "october"]
_MONTHS += ["november", "december"]
_MONTH = rf"(?P<name>{'|'.join(month[:3] for month in _MONTHS)})[a-z]*\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_FRACTION = r"(?:[.,:](?P<fraction>0+))?"
_CLOCK = rf"(?P<hour>00?)[:.](?P<minute>00)(?:[:.](?P<second>00){_FRACTION})? *(?:(?P<half>[ap])\.?m\.?)?"
_ZONE = r" *(?P<zone>[a-z]{1,5})? *(?:(?P<sign>[-+])(?P<hours>00?):?(?P<minutes>00)?)?(?: *[(\[]?[a-z/_ ]+[)\]]?)?"
_THEN = rf"(?:(?:[t_:-]|,? +(?:(?:at|[-@]) +)?){_CLOCK})?{_ZONE}"
_SPELLINGS = [
    re.compile(rf"[\['\"= ]*(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?(?:{spelling})[\]'\" ]*".encode())
    for spelling in (
        rf"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?){_THEN}",
        rf"(?P<first>00?)[-/.] ?(?P<middle>00?)[-/.] ?(?P<last>0000|00){_THEN}",
        rf"{_DAY}[-/ ]{_MONTH}[-/, ]+(?P<year>0000|00){_THEN}",
        rf"{_MONTH} +{_DAY},? +(?P<year>0000){_THEN}",
        rf"(?P<year>0000)[-/ ]{_MONTH}[-/ ]{_DAY}{_THEN}",
        rf"{_MONTH} +{_DAY} +{_CLOCK}{_ZONE} +(?P<year>0000)",
        r"(?P<year>0000)(?P<month>00)(?P<day>00)"
        rf"(?:[t_ -]?(?P<hour>00):?(?P<minute>00):?(?P<second>00)(?:[.,]?(?P<fraction>0+))?)?{_ZONE}",
        rf"(?P<elapsed>0{{1,6}}):(?P<minute>00):(?P<second>00){_FRACTION} *(?:(?P<half>[ap])\.?m\.?)?",
    )
]
_SHAPE = bytes.maketrans(b"123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ", b"000000000abcdefghijklmnopqrstuvwxyz")
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
_NO_DATE, _NO_ZONE, _AN_OFFSET = "no date", "no time zone", "a time zone"
_AT_ONCE = 2**14
_SECOND, _WHOLE_DAY = 10**9, 86_400 * 10**9


def read_dates(column: Column, table: Table, rows: Rows, order: str | None) -> tuple[Values, str]:
    """The values, and how they were understood."""
    text = with_plain_spaces(bytes(column.cells))
    count, raw = rows.lines.size, np.frombuffer(text, np.uint8)
    stamps, good, missing = np.zeros(count, np.int64), np.zeros(count, bool), np.zeros(count, bool)
    kinds: dict[str, int] = {}
    unordered = []
    for shape, own, starts in _shapes(text, raw, count):
        found = (
            next(filter(None, (spelling.fullmatch(shape) for spelling in _SPELLINGS)), None)
            if len(shape) < 80
            else None
        )
        if found is None:
            missing[own] = decoded(shape) in MISSING
            continue
        parts = _Parts(found, raw, starts)
        stamps[own], good[own] = parts.clock()
        kinds[parts.kind] = min(kinds.get(parts.kind, count), int(own[0]))
        if parts.has("first"):
            unordered.append((own, np.stack([parts["first"], parts["middle"], parts.year("last")])))
        elif parts.kind != _NO_DATE:
            days, exists = _days(parts.year("year"), parts.month(), parts["day"])
            stamps[own] += days * _WHOLE_DAY
            good[own] &= exists

    def place(row: int) -> str:
        return f'{table.row_word} {rows.lines[row]}: {column.name} = "{column.cell(row)}"'

    how = (
        "times of day" if _NO_DATE in kinds else f"dates with {'no time zone' if _NO_ZONE in kinds else 'a time zone'}"
    )
    if unordered:
        own, fields = (np.concatenate(each, axis=-1) for each in zip(*unordered, strict=True))
        days, exists, said = _ordered(fields, order, place(int(own[0])), own.size == np.count_nonzero(good))
        stamps[own] += days * _WHOLE_DAY
        good[own] &= exists
        how += said
    # The last line may have been cut before its zone.
    cut = [kind for kind, row in kinds.items() if row == count - 1 and rows.open_ended and len(kinds) > 1]
    good[-1] &= not cut
    if len(kinds := {kind: row for kind, row in kinds.items() if kind not in cut}) > 1:
        (usual, _), (odd, row) = sorted(kinds.items(), key=lambda pair: pair[1])[:2]
        raise InputError(
            f"{place(row)}: it has {odd}, and earlier times have {usual}; give all an offset such as +01:00"
        )
    if _NO_DATE in kinds and (back := np.flatnonzero(np.diff(stamps[good]) < -_WHOLE_DAY // 2)).size:
        raise InputError(
            f"{place(int(np.flatnonzero(good)[back[0] + 1]))}: the log may pass midnight, so it needs dates"
        )
    return Values(stamps, missing, ~good & ~missing, _EXPECTED if good.any() else _UNKNOWN), how


def _shapes(text: bytes, raw: np.ndarray, count: int) -> Iterator[tuple[bytes, Ints, Ints]]:
    """Each shape, with its rows and where they start, in pieces that fit the processor's cache."""
    starts, changed = np.empty(count, np.int64), np.empty(count, bool)
    shapes(raw, starts, changed)
    firsts = np.flatnonzero(changed)
    codes, distinct = pd.factorize(
        np.array([cell.translate(_SHAPE) for cell in cells_from(text, starts[firsts])], dtype=object)
    )
    groups = [np.arange(count)]
    if distinct.size > 1:
        codes = np.repeat(codes, np.diff(firsts, append=count))
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, group in zip(distinct, groups, strict=True):
        for own in np.split(group, range(_AT_ONCE, group.size, _AT_ONCE)):
            yield shape, own, starts[own]


class _Parts:
    """The fields of all the rows of one shape."""

    def __init__(self, found: re.Match[bytes], raw: np.ndarray, starts: Ints) -> None:
        self._found, self._raw, self._starts = found, raw, starts
        self._text = {name: text.decode() for name, text in found.groupdict().items() if text}
        zone = self._text.get("zone")
        known = self.has("sign") or zone in ("z", "utc", "gmt")
        # What a zone's letters mean does not matter, as long as all rows have the same.
        named = f"the time zone {zone.upper()}" if zone else _NO_ZONE
        self.kind = _NO_DATE if self.has("elapsed") else _AN_OFFSET if known else named

    def has(self, name: str) -> bool:
        return name in self._text

    def __getitem__(self, name: str) -> Ints:
        if not self.has(name):
            return np.zeros(1, np.int64)
        begin, end = self._found.span(name)
        return digits_at(self._raw, self._starts, begin, min(end, begin + 9))

    def year(self, name: str) -> Ints:
        """0001 is a placeholder, and not short for 2001."""
        years = self[name]
        return np.where(years < 100, 100, years) if len(self._text[name]) == 4 else years

    def month(self) -> Ints:
        names = [month[:3] for month in _MONTHS]
        return np.array([names.index(self._text["name"]) + 1]) if self.has("name") else self["month"]

    def clock(self) -> tuple[Ints, np.ndarray]:
        """Nanoseconds since midnight in UTC, and whether there is such a time."""
        hour, minute, second = self["elapsed" if self.has("elapsed") else "hour"], self["minute"], self["second"]
        exists = ((hour < 24) | self.has("elapsed") | ((hour == 24) & (minute + second == 0))) & (minute < 60)
        exists = exists & (second <= 60)
        if self.has("half"):
            exists, hour = exists & (hour <= 12), hour % 12 + 12 * (self._text["half"] == "p")
        offset = (self["hours"] * 60 + self["minutes"]) * (-1 if self._text.get("sign") == "-" else 1)
        fraction = self["fraction"] * 10 ** (9 - min(len(self._text.get("fraction", "")), 9))
        return ((hour * 60 + minute - offset) * 60 + second) * _SECOND + fraction, exists & (np.abs(offset) < 1440)


_YEARS = range(1900, 2200)
_LENGTHS = np.array([calendar.monthrange(year, month)[1] for year in _YEARS for month in range(1, 13)])
_FIRSTS = np.cumsum(_LENGTHS) - _LENGTHS - _LENGTHS[: 12 * (1970 - _YEARS.start)].sum()


def _days(year: Ints, month: Ints, day: Ints) -> tuple[Ints, np.ndarray]:
    """Days since 1970, and whether there is such a date. A year of two digits is from 1969 to 2068."""
    if year.min() < 100:
        year = np.where(year < 100, (year + 31) % 100 + 1969, year)
    months = 12 * (year - _YEARS.start) + month - 1
    index = np.clip(months, 0, _LENGTHS.size - 1)
    return _FIRSTS[index] + day - 1, (index == months) & (month >= 1) & (month <= 12) & (day >= 1) & (
        day <= _LENGTHS[index]
    )


def _ordered(fields: Ints, order: str | None, place: str, alone: bool) -> tuple[Ints, np.ndarray, str]:
    """Dates such as 01/02/2024, in the one order that fits them. If they are all of one day, any will do."""
    readings = {name: _days(*fields[list(positions)]) for name, positions in _ORDERS.items() if order in (None, name)}
    most = max(np.count_nonzero(exists) for _, exists in readings.values())
    fitting = {name: reading for name, reading in readings.items() if np.count_nonzero(reading[1]) == most}
    (name, (days, exists)), *others = fitting.items()
    if not others or not most:
        return days, exists, f", in the order {name}"
    if alone and all(np.array_equal(exists, each) for _, each in fitting.values()) and np.ptp(days[exists]) == 0:
        return days, exists, ", all of one day"
    choices = " or ".join(f'date_order = "{name}"' for name in fitting)
    raise InputError(f"{place}: it is not clear which is the day and which the month. Give {choices}")
