"""The compiled loop that adds observations to a sketch."""

import numpy as np

from psarena.core.arrays import Floats
from psarena.core.compiled import compiled
from psarena.estimation.layout import SPLIT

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

    Returns the least and the greatest value; NaN, and nothing is to be trusted, if one is not finite.
    """
    last_bin = first_cell.size - 1
    per_scale = 1 / scale
    total = first = second = 0.0
    low, high = np.inf, -np.inf
    cells = np.empty(_STRIDE, np.uint32)
    for start in range(0, values.size, _STRIDE):
        # Short passes with one task each let the processor overlap the cache misses.
        part = values[start : start + _STRIDE]
        for i in range(part.size):
            code = int(np.float64(part[i] - origin).view(np.int64) >> shift) - base
            cells[i] = first_cell[np.uint64(min(max(code, 0), last_bin))]
        for i in range(part.size):
            value = part[i]
            weight = 1.0 if weights is None else weights[start + i]
            deviation = (value - centre) * per_scale
            total += weight
            first += weight * deviation
            second += weight * deviation * deviation
            low = value if value < low else low
            high = value if value > high else high
        if not abs(first) < np.inf:
            return np.nan, np.nan
        for i in range(part.size):
            cell = np.uint64(cells[i])
            if cell >= SPLIT:
                cell -= SPLIT
                while part[i] >= cuts[cell]:
                    cell += np.uint64(1)
            counts[cell] += 1.0 if weights is None else weights[start + i]
    sums[0] += total
    sums[1] += first
    sums[2] += second
    return low, high


def warm_up() -> None:
    """The first compiled call in a process sets numba up, which takes far longer than any later one."""
    record(np.empty(0), None, np.zeros(1), np.zeros(3), np.zeros(1), np.zeros(1, np.uint32), 0.0, 0, 0, 0.0, 1.0)
