"""Adds observations to a sketch, in a compiled loop. `Layout` explains the bins and the cells."""

import numpy as np

from psarena.core.arrays import Floats
from psarena.core.compiled import compiled
from psarena.estimation.layout import SPLIT

# The values are taken so many at a time, which stay in the processor's cache over the three passes.
_STRIDE = 1024


@compiled
def record(
    values: Floats,
    weights: Floats | None,
    counts: Floats,
    sums: Floats,
    cuts: Floats,
    first_cell: np.ndarray,
    origin: float,
    shift: int,
    base: int,
    centre: float,
    scale: float,
) -> tuple[float, float]:
    """Add to `counts` by cell, and to `sums` the weight and two moments of (value - centre) / scale.

    Return the least and the greatest value. They are NaN, and nothing is to be trusted, if a value is not finite.
    """
    last_bin = first_cell.size - 1
    per_scale = 1 / scale
    total_weight = 0.0
    first_moment = 0.0
    second_moment = 0.0
    low = np.inf
    high = -np.inf
    cells = np.empty(_STRIDE, np.uint32)
    # Short passes with one task each let the processor overlap the cache misses. An index is made unsigned, so that
    # numba need not check whether it counts from the end.
    for start in range(0, values.size, _STRIDE):
        part = values[start : start + _STRIDE]

        # Look up the first cell of each value's bin.
        for i in range(part.size):
            code = int(np.float64(part[i] - origin).view(np.int64) >> shift)
            bin_index = min(max(code - base, 0), last_bin)
            cells[i] = first_cell[np.uint64(bin_index)]

        # Sum the moments.
        for i in range(part.size):
            value = part[i]
            weight = 1.0 if weights is None else weights[start + i]
            deviation = (value - centre) * per_scale
            total_weight += weight
            first_moment += weight * deviation
            second_moment += weight * deviation * deviation
            low = value if value < low else low
            high = value if value > high else high
        # Any value that is not finite shows in the sum. An infinite one would send the search below past the last cut.
        if not np.isfinite(first_moment):
            return np.nan, np.nan

        # Count each value in its cell. Where a bin has several cells, search among them.
        for i in range(part.size):
            cell = np.uint64(cells[i])
            if cell >= SPLIT:
                cell -= SPLIT
                while part[i] >= cuts[cell]:
                    cell += np.uint64(1)
            counts[cell] += 1.0 if weights is None else weights[start + i]

    sums[0] += total_weight
    sums[1] += first_moment
    sums[2] += second_moment
    return low, high


def warm_up() -> None:
    """Make the first compiled call of this process. It sets numba up, which takes far longer than any later call."""
    record(
        values=np.empty(0),
        weights=None,
        counts=np.zeros(1),
        sums=np.zeros(3),
        cuts=np.zeros(1),
        first_cell=np.zeros(1, np.uint32),
        origin=0.0,
        shift=0,
        base=0,
        centre=0.0,
        scale=1.0,
    )
