"""Turns a column of response times, or of other lengths of time, into numbers."""

import re

import numpy as np
import pandas as pd

from psarena import InputError
from psarena_plugins.logs.columns.cells import is_length_of_time
from psarena_plugins.logs.columns.number_digits import as_floats, read_column
from psarena_plugins.logs.columns.numbers import read_numbers
from psarena_plugins.logs.table import MISSING, Column, Rows, Table, Values
from psarena_plugins.logs.text import SAMPLE, decoded, joined

_BETWEEN_PARTS = re.compile(r", | : ")
# As in 1-00:07:14 or 0 days 00:00:01.5.
_ON_A_CLOCK = re.compile(r"(?:(\d+)(?:-| days?,? ))?(\d+):(\d\d):(\d\d(?:\.\d+)?)")
_ONE_WORD_A_LINE = bytes.maketrans(b' ",', b"\n\n\n")


def read_durations(column: Column, table: Table, rows: Rows, decimal: str | None) -> tuple[Values, str | None]:
    """Return the numbers, and their unit if the cells themselves have one. A list such as "0.1, 0.2" is its sum."""
    if not isinstance(column.cells, bytes):
        unit = "s" if column.cells.dtype.kind == "m" else None
        return read_numbers(column, table, rows, decimal), unit
    if holds_clock_lengths(column):
        return read_clock_lengths(column), "s"
    if b", " in column.cells or b" : " in column.cells:
        codes, cells = column.distinct()
        sums = np.array([_summed(cell) for cell in cells], object)
        column = Column(column.name, joined(sums[codes]))
    if any(map(is_length_of_time, _first_cells(column))):
        return _read_with_units(column), "s"
    return read_numbers(column, table, rows, decimal), None


def _read_with_units(column: Column) -> Values:
    """Return cells such as 83ms in seconds."""
    codes, cells = column.distinct()
    # pandas knows the micro sign, and not the Greek mu.
    lengths = [cell.replace("μ", "µ") if is_length_of_time(cell) or cell == "0" else None for cell in cells]
    seconds = pd.to_timedelta(pd.Series(lengths), errors="coerce").to_numpy("m8[ns]") / np.timedelta64(1, "s")
    return _of_distinct(seconds, codes, cells, "it should have a unit like the others, as in 83ms")


def _first_cells(column: Column) -> list[str]:
    return decoded(column.cells[: 20 * SAMPLE]).split("\n") if isinstance(column.cells, bytes) else []


def _of_distinct(seconds: np.ndarray, codes: np.ndarray, cells: list[str], expected: str) -> Values:
    """Return a column's values from those of its different cells, which are NaN where they cannot be read."""
    missing = np.array([cell.lower() in MISSING for cell in cells])
    bad = np.isnan(seconds) & ~missing
    return Values(np.nan_to_num(seconds)[codes], missing[codes], bad[codes], expected)


def _summed(cell: str) -> str:
    parts = _BETWEEN_PARTS.split(cell)
    if len(parts) == 1:
        return cell
    parts = [part for part in parts if part.lower() not in MISSING]
    if all(map(is_length_of_time, parts)):
        return " ".join(parts)
    try:
        return f"{sum(map(float, parts)):.9f}"
    except ValueError:
        return cell


def holds_clock_lengths(column: Column) -> bool:
    """Tell whether the cells are hours, minutes and seconds, with any days before them."""
    return any(map(_ON_A_CLOCK.fullmatch, _first_cells(column)))


def read_clock_lengths(column: Column) -> Values:
    """Return cells such as 1-02:30:00 in seconds."""
    codes, cells = column.distinct()
    seconds = np.full(len(cells), np.nan)
    for place, found in enumerate(map(_ON_A_CLOCK.fullmatch, cells)):
        if found:
            seconds[place] = np.dot([float(part or 0) for part in found.groups()], [86_400, 3600, 60, 1])
    return _of_distinct(seconds, codes, cells, "it should be a length of time like the others, as in 1-02:30:00")


def check_bare_times(column: Column) -> list[str]:
    """Check that the longest time in each cell can be the request's, and returns any warnings.

    The time of a request is mostly near that of its longest part. One far above all the others may instead be the
    age of its connection. That is refused, unless it stands first, where the request's time usually does.
    """
    rows = [times for times in map(_times_in, _first_cells(column)[:-1]) if len(times) > 1]
    apart = [times for times in rows if max(times) > 3 * sorted(times)[-2] + 1]
    if len(apart) < 5 or 4 * len(apart) < len(rows):
        return []
    shown = " ".join(f"{time:.3f}" for time in apart[0])
    doubt = f'of the bare times in a line, as in "{shown}", the longest may be $connection_time and not $request_time'
    remedy = "Give the server's log_format as log_pattern, as in '$remote_addr ... $request_time $connection_time'"
    if all(times[0] == max(times) for times in apart):
        return [f"The first time was taken as the request's, but {doubt}. {remedy}."]
    raise InputError(f"{doubt}. {remedy}")


def _times_in(cell: str) -> list[float]:
    """Return the words of a cell among which `longest_times` chooses."""
    words = [word for word in re.split(r'[ ",]', cell) if re.fullmatch(r"\d{1,5}\.\d+", word)]
    places = [len(word.partition(".")[2]) for word in words]
    return [float(word) for word, own in zip(words, places, strict=True) if own == places[0]]


def longest_times(column: Column) -> Column:
    """Keep the longest time in each cell, of the words that have as many decimals as its first."""
    if not isinstance(column.cells, bytes) or b" " not in column.cells:
        return column
    words = np.frombuffer(column.cells.translate(_ONE_WORD_A_LINE), np.uint8)
    ends = np.flatnonzero(words == ord("\n"))
    numbers, places = read_column(words, ".", ends.size)
    times = as_floats(numbers, places)

    # The last word of each cell, and the first.
    lasts = np.flatnonzero(np.frombuffer(column.cells, np.uint8)[ends] == ord("\n"))
    firsts = np.append(0, lasts[:-1] + 1)
    alike = places == np.repeat(places[firsts], lasts - firsts + 1)
    times[~alike | (times >= 1e5)] = np.nan  # So large a number is a time since 1970.
    return Column(column.name, np.fmax.reduceat(times, firsts))
