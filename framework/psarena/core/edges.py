"""Finds the value at which a condition turns from false to true."""

import math
from collections.abc import Callable
from typing import NamedTuple

# The search goes no further than this factor from its start.
_WIDEST = 2.0**60


class Edge(NamedTuple):
    """An edge is two neighbouring values. One is None if the condition was the same wherever it was tried."""

    holds: float | None
    fails: float | None


def find_edge(
    holds: Callable[[float], bool],
    start: float,
    *,
    digits: int | None,
    more_is_better: bool = True,
    within: tuple[float, float] = (0, math.inf),
    factor: float = 2.0,
    is_close: Callable[[float, float], bool] = lambda holds, fails: False,
) -> Edge:
    """Find the value above 0 at which a condition only just holds, by steps from `start` and then by halving.

    digits: the significant digits of the values that are tried. With None they are whole numbers, which may be 0.
    factor: that of the first step. The steps grow, so that a condition which never changes costs few tries.
    is_close: may end the halving early, given a value that holds and one that fails.
    """
    last = rounded(start, digits)
    held = holds(last)
    upwards = held != more_is_better
    lowest, highest = within
    end = rounded(min(highest, max(start, 1) * _WIDEST) if upwards else max(lowest, start / _WIDEST), digits)
    while last != end:
        beyond = stepped(last, factor, upwards, digits)
        beyond = min(beyond, end) if upwards else max(beyond, end)
        if holds(beyond) != held:
            good, bad = (last, beyond) if held else (beyond, last)
            return _narrowed(holds, good, bad, digits, is_close)
        last = beyond
        # A count is at most doubled, since the cost of trying it may grow with it.
        factor = factor**2 if digits else min(factor**2, 2)
    return Edge(last, None) if held else Edge(None, last)


def _narrowed(
    holds: Callable[[float], bool], good: float, bad: float, digits: int | None, is_close: Callable[..., bool]
) -> Edge:
    while not is_close(good, bad):
        middle = between(good, bad, digits)
        if middle in (good, bad):
            break
        if holds(middle):
            good = middle
        else:
            bad = middle
    return Edge(good, bad)


def rounded(value: float, digits: int | None) -> float:
    """Round to so many significant digits, or with None to a whole number."""
    return round(value) if digits is None else float(f"{value:.{digits}g}")


def stepped(value: float, factor: float, upwards: bool, digits: int | None) -> float:
    """Return the value that is a factor further up or down. A whole number moves by at least 1."""
    beyond = rounded(value * factor if upwards else value / factor, digits)
    if digits is not None:
        return beyond
    return max(beyond, value + 1) if upwards else max(min(beyond, value - 1), 0)


def between(first: float, second: float, digits: int | None) -> float:
    """Return a value halfway between two on a logarithmic scale. It is one of them only if they are neighbours."""
    middle = rounded(math.sqrt(first * second), digits)
    return rounded((first + second) / 2, digits) if middle in (first, second) else middle
