"""A short cut for a long file in which every line is a whole row and every wanted field a number: one pass, no copy.

A size may also be empty or `-`. At anything else it gives up, and the general reader takes the file. So it reports
nothing, and may refuse too much.
"""

import re
from collections.abc import Sequence

import numpy as np

from psarena_plugins.logs.columns.number_digits import OTHER, are_counts, as_floats, decimals
from psarena_plugins.logs.columns.numbers import shows_a_point
from psarena_plugins.logs.formats.delimited.fields import count_lines
from psarena_plugins.logs.formats.delimited.rows import Body, threads
from psarena_plugins.logs.table import Column, Ints, Rows, counted


def take_regular(body: Body, decimal: str | None, positions: Sequence[int]) -> Rows | None:
    """The time is the last of `positions`. `decimal` is the mark, if an option or the format has settled it."""
    layout, slots = body.layout, body.slots(positions)[:-1]
    if not body.long or layout.separator == "space" or decimal == "comma" or body.holds(b'"') or body.ends_in_a_total:
        return None
    shown = all(shows_a_point(row[at] for row in layout.sample if at < len(row)) for at in positions)
    if decimal != "point" and not shown and body.holds(b"."):
        return None
    stamps = ("".join(row[positions[-1] :][:1]) for row in body.last_rows(2))
    if body.open_ended and len({len(re.sub(r"\.\d*$", "", stamp)) for stamp in stamps}) > 1:  # Cut short, perhaps.
        return None
    if not (found := _numbers(body.pieces(), ord(body.separator), slots, slots[positions[-1]] - 1)):
        return None
    return Rows(
        np.arange(body.lines_above + 1, body.lines_above + 1 + found[0].size),
        [Column(layout.names[at], found[slots[at] - 1]) for at in positions],
        remarks=[f"{counted(layout.above, 'title or comment line')} passed over"] * bool(layout.above),
    )


def _numbers(pieces: Sequence[np.ndarray], separator: int, slots: Ints, time: int) -> list[np.ndarray]:
    with threads() as pool:
        starts = np.cumsum([0, *pool.map(count_lines, pieces)])
        numbers = np.empty((slots.max(), starts[-1]), np.int64)
        places = np.empty(numbers.shape, np.int16)

        def is_odd(piece: np.ndarray, first: int) -> bool:
            return bool(decimals(piece, separator, ord("."), slots, first, numbers, places))

        # A missing time would need NaN, and floats cannot hold nanoseconds since 1970.
        if not starts[-1] or any(pool.map(is_odd, pieces, starts)) or places[time].min() == OTHER:
            pool.shutdown(cancel_futures=True)
            return []
        return list(pool.map(_column, numbers, places))


def _column(numbers: Ints, places: np.ndarray) -> np.ndarray:
    if places.min() != OTHER and are_counts(numbers, places):
        return numbers
    return as_floats(numbers, places)
