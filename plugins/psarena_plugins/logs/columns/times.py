"""Turns the time column into seconds since the first request."""

import re
from collections.abc import Callable

import numpy as np

from psarena import Floats, InputError
from psarena_plugins.logs.columns.dates import read_dates
from psarena_plugins.logs.columns.names import is_number, unit_in
from psarena_plugins.logs.columns.numbers import read_numbers
from psarena_plugins.logs.options import NANOSECONDS, UNIT_WORDS, Options
from psarena_plugins.logs.table import MISSING, SAMPLE, Column, Rows, Table, Values, decoded

_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([012]\d[0-5]\d[0-5]\d(\.?\d+)?)?")
# From 1995 to 2100. The units are a thousand apart, so no count is in this range in two of them.
_EPOCH = (7.88e8, 4.1e9)
_SPREADSHEET_DAYS = (32_874, 73_051)


def may_be_numbers(sample: list[str]) -> bool:
    """Whether a time column that begins so could do without its text. Dates such as 20240131 cannot."""
    return bool(sample) and is_number(sample[0]) and not _COMPACT.fullmatch(sample[0])


def read_stamps(column: Column, table: Table, rows: Rows, options: Options) -> tuple[Values, str | None]:
    """Nanoseconds with the words for what they were, or plain numbers with None."""
    cells = column.cells
    if not isinstance(cells, bytes):
        if cells.dtype.kind not in "mM":
            return read_numbers(column, table, rows, options.decimal), None
        stamps, how = (
            Values(cells.view(np.int64), np.isnat(cells), np.zeros(cells.size, bool), ""),
            "dates or durations",
        )
    else:
        first = [decoded(cell).strip("'\"=") for cell in cells[: 100 * SAMPLE].split(b"\n")[:-1][:SAMPLE]]
        first = [cell for cell in first if cell.lower() not in MISSING and re.search(r"\d", cell)]
        compact = options.time_unit is None and first and all(map(_COMPACT.fullmatch, first))
        if 2 * sum(map(is_number, first)) >= len(first) and not compact:
            return read_numbers(column, table, rows, options.decimal), None
        stamps, how = read_dates(column, table, rows, options.date_order)
    if options.time_unit:
        raise InputError(f'time_unit = "{options.time_unit}": the column "{column.name}" holds {how}, so leave it out')
    return stamps, how


def find_unit(numbers: np.ndarray, name: str, given: str | None, place: Callable[[int], str]) -> tuple[str, str]:
    """The unit of plain numbers, and the words for it. `place` quotes a row."""
    low, high, middle = (
        float(numbers.min()),
        float(numbers.max()),
        float(np.median(numbers[:: numbers.size // 999 + 1])),
    )
    fits = (unit for unit in ("s", "ms", "us", "ns") if _EPOCH[0] <= middle * NANOSECONDS[unit] / 1e9 <= _EPOCH[1])
    epoch = next(fits, None)
    if not given and epoch and unit_in(name) not in (None, epoch):
        raise InputError(
            f"{place(0)}: the name has one unit, and the number suggests another; "
            f'give time_unit = "{epoch}" or time_unit = "{unit_in(name)}"'
        )
    if unit := given or unit_in(name):
        return unit, UNIT_WORDS[unit] + " since 1970" * (unit == epoch) + ", by its name" * (not given)
    ask = 'give time_unit = "s", or ms, us, ns, min, h or d'
    if epoch:
        if low < middle / 2 or high > 2 * middle:
            odd = (numbers < middle / 2) | (numbers > middle * 2)
            why = f"it is far from the other times, which look like {UNIT_WORDS[epoch]} since 1970"
            raise InputError(f"{place(int(odd.argmax()))}: {why}. Mend it or, if the times are offsets, {ask}")
        return epoch, f"{UNIT_WORDS[epoch]} since 1970"
    if max(high, -low) >= 1e8:
        why = "that is no time since 1970, and too large to be an offset in seconds"
        raise InputError(f"{place(int(np.argmax(np.abs(numbers))))}: {why}; {ask}")
    if _SPREADSHEET_DAYS[0] <= low and high <= _SPREADSHEET_DAYS[1] and high - low < 400 and (numbers % 1).any():
        raise InputError(
            f'{place(0)}: that may be a spreadsheet\'s date. Give time_unit = "d" if so, or time_unit = "s"'
        )
    if numbers.size >= 20 and 1000 <= low < high - 100 < 240_000 and _fits_a_clock(numbers[:SAMPLE]):
        raise InputError(
            f'{place(0)}: these may be clock times, as HHMMSS. Write them with colons, or give time_unit = "s"'
        )
    return "s", 'taken as seconds; if they are not, give time_unit = "ms" or the like'


def _fits_a_clock(numbers: np.ndarray) -> bool:
    """Twenty different offsets would rarely all end in less than 60, unless they are round numbers."""
    varied = np.unique(numbers % 100).size >= 15
    return bool(varied and (numbers % 100 < 60).all() and (numbers % 10_000 < 6000).all())


def as_seconds(numbers: np.ndarray, unit: str) -> Floats:
    """Since the earliest. The same instants give the same floats in every unit and spelling."""
    earliest, tick = numbers.min(), NANOSECONDS[unit]
    seconds: Floats = np.subtract(numbers, earliest, out=np.empty(numbers.size))
    if tick < 10**9:
        seconds /= 1e9 / tick
    elif tick > 10**9:
        seconds *= tick / 1e9
    if numbers.dtype.kind == "i":
        return seconds
    blur = float(np.spacing(max(abs(earliest), abs(numbers.max())))) * tick / 1e9
    if 1e-7 < blur < 1e-6:  # A float holds a time since 1970 to the microsecond, and what is finer is its rounding.
        base = np.floor(earliest)
        ticks = np.rint((numbers - base) * (tick / 1e3) + (base * tick / 1e3 % 1 if tick < 1e3 else 0))
        return np.asarray((ticks - ticks.min()) / 1e6)
    for digits in (3, 6, 9):
        near = np.abs(np.round(seconds[:SAMPLE], digits) - seconds[:SAMPLE]).max() <= 4 * blur
        if near and np.abs((rounded := np.round(seconds, digits)) - seconds).max() <= 4 * blur:
            return np.asarray(rounded)
    return seconds
