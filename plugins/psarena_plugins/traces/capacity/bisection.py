"""Finds the value at which a condition turns from false to true."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

WIDEST = 2.0**60
"""The search goes no further than this factor from its start."""


@dataclass(frozen=True)
class Edge:
    """Holds two neighbouring values. One is None if the condition was the same wherever it was tried."""

    holds: float | None
    fails: float | None


def bracket(holds: Callable[[float], bool], start: float) -> tuple[float, float]:
    """Return a low value that fails and a high one that holds, unless the search runs out.

    The steps grow, so that a condition which never changes costs few tries.
    """
    at_start = holds(start)
    edge = start
    step = 2.0
    while True:
        beyond = edge / step if at_start else edge * step
        if step**2 >= WIDEST or holds(beyond) != at_start:
            return (beyond, edge) if at_start else (edge, beyond)
        edge = beyond
        step = step**2


def edge_of_reals(holds: Callable[[float], bool], start: float, digits: int, more_is_better: bool) -> Edge:
    """Find the value that only just holds, to so many digits and rounded towards safety."""

    def is_high(value: float) -> bool:
        return holds(value) == more_is_better

    low, high = bracket(is_high, start)
    if holds(low) == holds(high):
        safest = high if more_is_better else low
        return Edge(safest, None) if holds(safest) else Edge(None, safest)
    while True:
        middle = float(Context(digits).create_decimal_from_float(math.sqrt(low * high)))
        if not low < middle < high:
            break
        if is_high(middle):
            high = middle
        else:
            low = middle
    if more_is_better:
        return Edge(float(Context(digits, ROUND_CEILING).create_decimal(repr(high))), low)
    return Edge(float(Context(digits, ROUND_FLOOR).create_decimal(repr(low))), high)


def edge_of_counts(holds: Callable[[float], bool], fewest: int, most: int) -> Edge:
    """Return the smallest whole number that holds."""
    low = high = fewest
    while not holds(high):
        if high >= most:
            return Edge(None, high)
        low = high + 1
        high = min(2 * high, most)
    found = low + bisect.bisect(range(low, high), False, key=holds)
    return Edge(found, found - 1 if found > fewest else None)
