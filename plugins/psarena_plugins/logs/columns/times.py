"""Turns the time column into seconds since the first request."""

import re
from collections.abc import Callable

import numpy as np

from psarena import Floats, InputError
from psarena_plugins.logs.columns.cells import is_number
from psarena_plugins.logs.columns.dates import read_dates
from psarena_plugins.logs.columns.names import unit_in
from psarena_plugins.logs.columns.numbers import read_numbers
from psarena_plugins.logs.options import NANOSECONDS, UNIT_WORDS, Options
from psarena_plugins.logs.table import MISSING, Column, Rows, Table, Values
from psarena_plugins.logs.text import SAMPLE, decoded

# A date with no marks between its parts, as in 20240131 or 20240131235959.
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([012]\d[0-5]\d[0-5]\d(\.?\d+)?)?")
# Seconds since 1970, from 1995 to 2100. The units are a thousand apart, so no count is in this range in two of them.
_EPOCH_RANGE = (7.88e8, 4.1e9)
# A spreadsheet's count of days, from 1990 to 2100.
_SPREADSHEET_DAYS = (32_874, 73_051)
_GIVE_A_UNIT = 'give time_unit = "s", or ms, us, ns, min, h or d'

Quote = Callable[[int], str]
"""A function that quotes a request's stamp, with its line, for an error."""


def may_be_numbers(sample: list[str]) -> bool:
    """Tell whether a time column that begins so could do without its text. Dates such as 20240131 cannot."""
    return bool(sample) and is_number(sample[0]) and not _COMPACT_DATE.fullmatch(sample[0])


def read_stamps(column: Column, table: Table, rows: Rows, options: Options) -> tuple[Values, str | None]:
    """Return dates as nanoseconds, with words for what kind they were; or plain numbers as they are, with None."""
    cells = column.cells
    if _are_plain_numbers(cells, has_a_unit=options.time_unit is not None):
        return read_numbers(column, table, rows, options.decimal), None
    if isinstance(cells, bytes):
        stamps, kind = read_dates(column, table, rows, options.date_order)
    else:
        stamps = Values(cells.view(np.int64), missing=np.isnat(cells), bad=np.zeros(cells.size, bool), expected="")
        kind = "dates or durations"
    if options.time_unit:
        raise InputError(f'time_unit = "{options.time_unit}": the column "{column.name}" holds {kind}, so leave it out')
    return stamps, kind


def _are_plain_numbers(cells: bytes | np.ndarray, has_a_unit: bool) -> bool:
    if not isinstance(cells, bytes):
        return cells.dtype.kind not in "mM"
    whole_cells = cells[: 100 * SAMPLE].split(b"\n")[:-1]
    sample = [decoded(cell).strip("'\"=") for cell in whole_cells[:SAMPLE]]
    sample = [cell for cell in sample if cell.lower() not in MISSING and re.search(r"\d", cell)]
    if sample and not has_a_unit and all(map(_COMPACT_DATE.fullmatch, sample)):
        return False
    return 2 * sum(map(is_number, sample)) >= len(sample)


def find_unit(numbers: np.ndarray, name: str, given: str | None, quote: Quote) -> tuple[str, str]:
    """Return the unit of stamps that are plain numbers, and the words for how they were read."""
    middle = float(np.median(numbers[:: numbers.size // 999 + 1]))
    epoch_unit = _epoch_unit(middle)
    named_unit = unit_in(name)
    if not given and epoch_unit and named_unit and named_unit != epoch_unit:
        raise InputError(
            f"{quote(0)}: the name has one unit, and the number suggests another; "
            f'give time_unit = "{epoch_unit}" or time_unit = "{named_unit}"'
        )

    unit = given or named_unit
    if unit:
        words = UNIT_WORDS[unit]
        if unit == epoch_unit:
            words += " since 1970"
        if not given:
            words += ", by its name"
        return unit, words
    if epoch_unit:
        words = f"{UNIT_WORDS[epoch_unit]} since 1970"
        _check_all_near(numbers, middle, words, quote)
        return epoch_unit, words
    _check_offsets_in_seconds(numbers, quote)
    return "s", 'taken as seconds; if they are not, give time_unit = "ms" or the like'


def _epoch_unit(number: float) -> str | None:
    """The unit in which this number would be a likely time since 1970."""
    earliest, latest = _EPOCH_RANGE
    for unit in ("s", "ms", "us", "ns"):
        if earliest <= number * NANOSECONDS[unit] / 1e9 <= latest:
            return unit
    return None


def _check_all_near(numbers: np.ndarray, middle: float, words: str, quote: Quote) -> None:
    if float(numbers.min()) < middle / 2 or float(numbers.max()) > 2 * middle:
        far = (numbers < middle / 2) | (numbers > middle * 2)
        why = f"it is far from the other times, which look like {words}"
        raise InputError(f"{quote(int(far.argmax()))}: {why}. Mend it or, if the times are offsets, {_GIVE_A_UNIT}")


def _check_offsets_in_seconds(numbers: np.ndarray, quote: Quote) -> None:
    """Refuse numbers that are too large to be seconds from a start, or that may well be something else."""
    low = float(numbers.min())
    high = float(numbers.max())
    if max(high, -low) >= 1e8:
        why = "that is no time since 1970, and too large to be an offset in seconds"
        raise InputError(f"{quote(int(np.argmax(np.abs(numbers))))}: {why}; {_GIVE_A_UNIT}")

    first_day, last_day = _SPREADSHEET_DAYS
    if first_day <= low and high <= last_day and high - low < 400 and (numbers % 1).any():
        raise InputError(
            f'{quote(0)}: that may be a spreadsheet\'s date. Give time_unit = "d" if so, or time_unit = "s"'
        )

    spans_minutes_of_a_day = 1000 <= low < high - 100 < 240_000
    if numbers.size >= 20 and spans_minutes_of_a_day and _fits_a_clock(numbers[:SAMPLE]):
        raise InputError(
            f'{quote(0)}: these may be clock times, as HHMMSS. Write them with colons, or give time_unit = "s"'
        )


def _fits_a_clock(numbers: np.ndarray) -> bool:
    """Twenty different offsets would rarely all end in less than 60, unless they are round numbers."""
    seconds = numbers % 100
    minutes = numbers % 10_000 // 100
    are_varied = np.unique(seconds).size >= 15
    return bool(are_varied and (seconds < 60).all() and (minutes < 60).all())


def as_seconds(numbers: np.ndarray, unit: str) -> Floats:
    """Return the seconds since the earliest stamp. The same instants give the same floats in any unit and spelling."""
    earliest = numbers.min()
    nanoseconds = NANOSECONDS[unit]
    seconds: Floats = np.subtract(numbers, earliest, out=np.empty(numbers.size))
    # Either way the factor is a whole number, and so exact.
    if nanoseconds < 10**9:
        seconds /= 1e9 / nanoseconds
    elif nanoseconds > 10**9:
        seconds *= nanoseconds / 1e9
    if numbers.dtype.kind == "i":
        return seconds

    largest = max(abs(earliest), abs(numbers.max()))
    resolution = float(np.spacing(largest)) * nanoseconds / 1e9
    # A float holds a time since 1970 to the microsecond, and what is finer is its rounding.
    if 1e-7 < resolution < 1e-6:
        return _to_the_microsecond(numbers, np.floor(earliest), nanoseconds)
    return _without_rounding_noise(seconds, tolerance=4 * resolution)


def _to_the_microsecond(numbers: Floats, base: float, nanoseconds: int) -> Floats:
    """The seconds since the earliest, with each stamp rounded first. `base` is a whole number just below them."""
    # Only in a unit finer than a microsecond can the base lie between two microseconds.
    fraction_of_base = base * nanoseconds / 1e3 % 1 if nanoseconds < 1e3 else 0
    microseconds = np.rint((numbers - base) * (nanoseconds / 1e3) + fraction_of_base)
    return np.asarray((microseconds - microseconds.min()) / 1e6)


def _without_rounding_noise(seconds: Floats, tolerance: float) -> Floats:
    """The seconds in whole milliseconds, microseconds or nanoseconds, if they all are such but for the tolerance."""
    sample = seconds[:SAMPLE]
    for digits in (3, 6, 9):
        if np.abs(np.round(sample, digits) - sample).max() <= tolerance:
            rounded = np.round(seconds, digits)
            if np.abs(rounded - seconds).max() <= tolerance:
                return np.asarray(rounded)
    return seconds
