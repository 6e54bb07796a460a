"""The compiled pass that orders requests with equal stamps. This imports numba."""

import numpy as np

from psarena import Floats, compiled

# A longer run of equal stamps is too slow to sort by insertion.
_LONGEST_TIE = 64


@compiled
def order_short_ties(arrivals: Floats, sizes: Floats, lines: np.ndarray) -> bool:
    """Sort each run of equal arrivals by size, stably and in place. Return False on giving up at one that is long."""
    first = 0
    for row in range(1, arrivals.size):
        if arrivals[row] != arrivals[first]:
            first = row
            continue
        if row - first > _LONGEST_TIE:
            return False
        size = sizes[row]
        line = lines[row]
        at = row
        while at > first and sizes[at - 1] > size:
            sizes[at] = sizes[at - 1]
            lines[at] = lines[at - 1]
            at -= 1
        sizes[at] = size
        lines[at] = line
    return True
