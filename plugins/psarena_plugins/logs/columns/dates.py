"""Turns a column of dates into nanoseconds since 1970.

A cell's shape is its text with every digit as 0. A log has few shapes, so each is matched once with `date_spellings`,
and the digits of all its rows are then read by position.
"""

import calendar
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from psarena import InputError
from psarena_plugins.logs.columns.date_digits import digits_at, shapes
from psarena_plugins.logs.columns.date_spellings import MONTHS, TO_SHAPE, spelling_of
from psarena_plugins.logs.table import MISSING, Column, Ints, Mask, Rows, Table, Values
from psarena_plugins.logs.text import cells_from, decoded, with_plain_spaces

_EXPECTED = "it should be a date and a time like the others, as in 2023-11-16 18:17:03.98"
_UNKNOWN = "psarena reads no such time; write a number, or a date with its year, as in 2023-11-16 18:17:03.98"

# The kinds of stamp that cannot be mixed in one log. A zone that is only named makes a kind of its own.
_NO_DATE = "no date"
_NO_ZONE = "no time zone"
_AN_OFFSET = "a time zone"

# For each order of a date's three numbers: where the year, the month and the day stand.
_ORDERS = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}
# So many rows are read at a time, so that their numbers stay in the processor's cache.
_ROWS_AT_ONCE = 2**14

# In nanoseconds.
_SECOND = 10**9
_DAY = 86_400 * _SECOND

# For each month of these years: its length, and the days from 1970 to its start.
_YEARS = range(1900, 2200)
_MONTH_LENGTHS = np.array([calendar.monthrange(year, month)[1] for year in _YEARS for month in range(1, 13)])
_DAYS_BEFORE_1970 = _MONTH_LENGTHS[: 12 * (1970 - _YEARS.start)].sum()
_MONTH_STARTS = np.cumsum(_MONTH_LENGTHS) - _MONTH_LENGTHS - _DAYS_BEFORE_1970


class _Days(NamedTuple):
    since_1970: Ints
    exist: Mask


def read_dates(column: Column, table: Table, rows: Rows, order: str | None) -> tuple[Values, str]:
    """Return the stamps in nanoseconds, and words for how they were understood. `order` is the option `date_order`."""

    def quote(row: int) -> str:
        return f'{table.row_word} {rows.lines[row]}: {column.name} = "{column.cell(row)}"'

    dates = _Dates(with_plain_spaces(bytes(column.cells)), rows.lines.size)
    words = _described(dates.kinds)
    if dates.unordered_rows:
        words += dates.settle_order(order, quote)
    if rows.open_ended:
        dates.drop_a_cut_zone()
    _check_one_kind(dates.kinds, quote)
    if _NO_DATE in dates.kinds:
        _check_midnight(dates.stamps, dates.good, quote)

    bad = ~dates.good & ~dates.missing
    return Values(dates.stamps, dates.missing, bad, _EXPECTED if dates.good.any() else _UNKNOWN), words


class _Dates:
    """The `stamps` of a column, which are `good` or `missing` or neither, and the first row of each of their `kinds`.

    The `unordered_rows` have dates such as 01/02/2024. Their stamps lack the day until the order is settled.
    """

    def __init__(self, text: bytes, count: int) -> None:
        self.stamps = np.zeros(count, np.int64)
        self.good = np.zeros(count, bool)
        self.missing = np.zeros(count, bool)
        self.kinds: dict[str, int] = {}
        self.unordered_rows: list[Ints] = []
        self._unordered_numbers: list[Ints] = []

        raw = np.frombuffer(text, np.uint8)
        for shape, rows, starts in _rows_by_shape(text, raw, count):
            spelling = spelling_of(shape)
            if spelling:
                self._read(rows, _Parts(spelling, raw, starts))
            else:
                self.missing[rows] = decoded(shape) in MISSING

    def settle_order(self, order: str | None, quote: Callable[[int], str]) -> str:
        """Add the days of the unordered rows, and return words for the order in which they were read."""
        rows = np.concatenate(self.unordered_rows)
        numbers = np.concatenate(self._unordered_numbers, axis=1)
        are_all = rows.size == np.count_nonzero(self.good)
        days, words = _days_in_fitting_order(numbers, order, are_all, quote(int(rows[0])))
        self._add_days(rows, days)
        return words

    def drop_a_cut_zone(self) -> None:
        """Take a last row that is alone of its kind as bad, since it may have been cut before its zone."""
        if len(self.kinds) == 1:
            return
        for kind, first_row in list(self.kinds.items()):
            if first_row == self.good.size - 1:
                self.good[-1] = False
                del self.kinds[kind]

    def _read(self, rows: Ints, parts: _Parts) -> None:
        self.stamps[rows], self.good[rows] = parts.clock()
        first_row = int(rows[0])
        self.kinds[parts.kind] = min(self.kinds.get(parts.kind, first_row), first_row)
        if parts.has("first"):
            self.unordered_rows.append(rows)
            self._unordered_numbers.append(np.stack([parts["first"], parts["middle"], parts.year("last")]))
        elif parts.kind != _NO_DATE:
            self._add_days(rows, _days(parts.year("year"), parts.month(), parts["day"]))

    def _add_days(self, rows: Ints, days: _Days) -> None:
        self.stamps[rows] += days.since_1970 * _DAY
        self.good[rows] &= days.exist


def _described(kinds: dict[str, int]) -> str:
    if _NO_DATE in kinds:
        return "times of day"
    return "dates with no time zone" if _NO_ZONE in kinds else "dates with a time zone"


def _check_one_kind(first_rows: dict[str, int], quote: Callable[[int], str]) -> None:
    if len(first_rows) > 1:
        usual, odd, *_ = sorted(first_rows, key=lambda kind: first_rows[kind])
        raise InputError(
            f"{quote(first_rows[odd])}: it has {odd}, and earlier times have {usual}; give all an offset such as +01:00"
        )


def _check_midnight(stamps: Ints, good: Mask, quote: Callable[[int], str]) -> None:
    far_back = np.flatnonzero(np.diff(stamps[good]) < -_DAY // 2)
    if far_back.size:
        row = int(np.flatnonzero(good)[far_back[0] + 1])
        raise InputError(f"{quote(row)}: the log may pass midnight, so it needs dates")


def _rows_by_shape(text: bytes, raw: np.ndarray, count: int) -> Iterator[tuple[bytes, Ints, Ints]]:
    """Each shape, with some of its rows and where those start, until every row has been given."""
    starts = np.empty(count, np.int64)
    changed = np.empty(count, bool)
    shapes(raw, starts, changed)
    # Only the first cell of each run of like cells needs a look.
    run_starts = np.flatnonzero(changed)
    run_shapes = [cell.translate(TO_SHAPE) for cell in cells_from(text, starts[run_starts])]
    run_codes, distinct = pd.factorize(np.array(run_shapes, dtype=object))

    if distinct.size > 1:
        codes = np.repeat(run_codes, np.diff(run_starts, append=count))
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    else:
        groups = [np.arange(count)]
    for shape, group in zip(distinct, groups, strict=True):
        for rows in np.split(group, range(_ROWS_AT_ONCE, group.size, _ROWS_AT_ONCE)):
            yield shape, rows, starts[rows]


class _Parts:
    """The parts, such as `parts["hour"]`, of some rows of one shape. A part that the shape lacks is 0."""

    def __init__(self, spelling: re.Match[bytes], raw: np.ndarray, starts: Ints) -> None:
        self._spelling = spelling
        self._raw = raw
        self._starts = starts
        self._text = {name: text.decode() for name, text in spelling.groupdict().items() if text}
        self.kind = self._kind()

    def has(self, name: str) -> bool:
        return name in self._text

    def __getitem__(self, name: str) -> Ints:
        if not self.has(name):
            return np.zeros(1, np.int64)
        begin, end = self._spelling.span(name)
        return digits_at(self._raw, self._starts, begin, min(end, begin + 9))  # A fraction ends at nanoseconds.

    def year(self, name: str) -> Ints:
        years = self[name]
        if len(self._text[name]) == 4:
            # 0001 is a placeholder, and not short for 2001. The year 100 is refused as out of range.
            return np.maximum(years, 100)
        return years

    def month(self) -> Ints:
        if self.has("name"):
            return np.array([MONTHS.index(self._text["name"]) + 1])
        return self["month"]

    def clock(self) -> tuple[Ints, Mask]:
        """Nanoseconds since midnight in UTC, and whether there is such a time."""
        hour = self["elapsed"] if self.has("elapsed") else self["hour"]
        minute = self["minute"]
        second = self["second"]
        exists = (minute < 60) & (second <= 60)  # There are leap seconds.
        if not self.has("elapsed"):
            is_end_of_day = (hour == 24) & (minute + second == 0)
            exists = exists & ((hour < 24) | is_end_of_day)
        if self.has("half"):
            exists = exists & (hour <= 12)
            hour = hour % 12 + (12 if self._text["half"] == "p" else 0)

        offset_minutes = self["hours"] * 60 + self["minutes"]
        exists = exists & (offset_minutes < 24 * 60)
        if self._text.get("sign") == "-":
            offset_minutes = -offset_minutes

        seconds = (hour * 60 + minute - offset_minutes) * 60 + second
        decimals = min(len(self._text.get("fraction", "")), 9)
        return seconds * _SECOND + self["fraction"] * 10 ** (9 - decimals), exists

    def _kind(self) -> str:
        zone = self._text.get("zone")
        if self.has("elapsed"):
            return _NO_DATE
        if self.has("sign") or zone in ("z", "utc", "gmt"):
            return _AN_OFFSET
        # What a zone's letters mean does not matter, as long as all rows have the same.
        return f"the time zone {zone.upper()}" if zone else _NO_ZONE


def _days(year: Ints, month: Ints, day: Ints) -> _Days:
    if year.min() < 100:  # A year of two digits is from 1969 to 2068.
        year = np.where(year < 100, (year + 31) % 100 + 1969, year)
    months = 12 * (year - _YEARS.start) + month - 1
    index = np.clip(months, 0, _MONTH_LENGTHS.size - 1)
    month_exists = (index == months) & (month >= 1) & (month <= 12)
    day_exists = (day >= 1) & (day <= _MONTH_LENGTHS[index])
    return _Days(_MONTH_STARTS[index] + day - 1, month_exists & day_exists)


def _days_in_fitting_order(numbers: Ints, order: str | None, are_all: bool, first_row: str) -> tuple[_Days, str]:
    """Read dates such as 01/02/2024 in the one order that fits most. `are_all`: the log has no other dates."""
    orders = [order] if order else list(_ORDERS)
    readings = {name: _days(*numbers[_ORDERS[name]]) for name in orders}
    counts = {name: np.count_nonzero(days.exist) for name, days in readings.items()}
    most = max(counts.values())
    fitting = [name for name in orders if counts[name] == most]
    days = readings[fitting[0]]
    if len(fitting) == 1 or most == 0:
        return days, f", in the order {fitting[0]}"

    # If the whole log is of one day, any order will do.
    fit_the_same_rows = all(np.array_equal(days.exist, readings[name].exist) for name in fitting)
    if are_all and fit_the_same_rows and np.ptp(days.since_1970[days.exist]) == 0:
        return days, ", all of one day"
    choices = " or ".join(f'date_order = "{name}"' for name in fitting)
    raise InputError(f"{first_row}: it is not clear which is the day and which the month. Give {choices}")
