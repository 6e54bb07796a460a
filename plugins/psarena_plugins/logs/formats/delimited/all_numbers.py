"""A short cut for a long file in which every line is a whole row and every wanted field a number: one pass, no copy.

A size may also be empty or `-`. At anything else it gives up, and the general reader takes the file. So it reports
nothing, and may refuse too much.
"""

import re
from collections.abc import Sequence

import numpy as np

from psarena_plugins.logs.columns.number_digits import OTHER, are_counts, as_floats, decimals
from psarena_plugins.logs.columns.numbers import shows_a_point
from psarena_plugins.logs.formats.delimited.body import Body, thread_pool
from psarena_plugins.logs.formats.delimited.fields import count_lines
from psarena_plugins.logs.table import Column, Ints, Rows
from psarena_plugins.logs.text import counted


def take_regular(body: Body, decimal: str | None, positions: Sequence[int]) -> Rows | None:
    """Take the columns at `positions`, of which the time is the last, or return None if the short cut does not apply.

    `decimal` is the decimal mark, if an option or the format has settled it.
    """
    layout = body.layout
    time = positions[-1]
    if not body.is_long or layout.separator == "space" or body.holds(b'"') or body.ends_in_a_total:
        return None
    if not _has_decimal_points(body, decimal, positions) or _may_end_in_a_cut_stamp(body, time):
        return None

    slots = body.slots(positions)[:-1]
    arrays = _numbers(body.pieces(), ord(body.separator), slots, time_index=slots[time] - 1)
    if arrays is None:
        return None
    first_line = body.lines_above + 1
    lines = np.arange(first_line, first_line + arrays[0].size)
    columns = [Column(layout.names[at], arrays[slots[at] - 1]) for at in positions]
    remarks = [f"{counted(layout.above, 'title or comment line')} passed over"] if layout.above else []
    return Rows(lines, columns, remarks=remarks)


def _has_decimal_points(body: Body, decimal: str | None, positions: Sequence[int]) -> bool:
    """Whether any point in these columns is surely a decimal one."""
    if decimal in ("point", "comma"):
        return decimal == "point"
    sample = body.layout.sample
    each_shows_one = all(shows_a_point(row[at] for row in sample if at < len(row)) for at in positions)
    return each_shows_one or not body.holds(b".")


def _may_end_in_a_cut_stamp(body: Body, time: int) -> bool:
    """Whether the file ends with no newline, and its last two stamps have whole parts of different lengths."""
    if not body.open_ended:
        return False
    stamps = [row[time] if time < len(row) else "" for row in body.last_rows(2)]
    lengths = {len(re.sub(r"\.\d*$", "", stamp)) for stamp in stamps}
    return len(lengths) > 1


def _numbers(pieces: Sequence[np.ndarray], separator: int, slots: Ints, time_index: int) -> list[np.ndarray] | None:
    """An array for each wanted field, in the order of the slots."""
    with thread_pool() as pool:
        first_rows = np.cumsum([0, *pool.map(count_lines, pieces)])
        count = first_rows[-1]
        if count == 0:
            return None
        numbers = np.empty((slots.max(), count), np.int64)
        places = np.empty(numbers.shape, np.int16)

        def is_irregular(piece: np.ndarray, first_row: int) -> bool:
            return decimals(piece, separator, ord("."), slots, first_row, numbers, places) != 0

        if any(pool.map(is_irregular, pieces, first_rows)):
            pool.shutdown(cancel_futures=True)
            return None
        # A missing time would need NaN, and floats cannot hold nanoseconds since 1970.
        if places[time_index].min() == OTHER:
            return None
        return list(pool.map(_column, numbers, places))


def _column(numbers: Ints, places: np.ndarray) -> np.ndarray:
    if places.min() != OTHER and are_counts(numbers, places):
        return numbers
    return as_floats(numbers, places)
