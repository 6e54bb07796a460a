"""The compiled pass that orders requests with equal stamps. This imports numba."""

import numpy as np

from psarena import Floats, compiled

_SHORT = 64


@compiled
def order_short_ties(arrivals: Floats, sizes: Floats, lines: np.ndarray) -> bool:
    """By size, stably and in place. It stops, and returns true, at a tie too long to be sorted by insertion."""
    first = 0
    for row in range(1, arrivals.size):
        if arrivals[row] != arrivals[first]:
            first = row
            continue
        if row - first > _SHORT:
            return True
        size, line, at = sizes[row], lines[row], row
        while at > first and sizes[at - 1] > size:
            sizes[at], lines[at] = sizes[at - 1], lines[at - 1]
            at -= 1
        sizes[at], lines[at] = size, line
    return False
