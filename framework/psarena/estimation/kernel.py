"""The compiled loop that adds observations to a sketch."""

import numpy as np

from psarena.core.arrays import Floats
from psarena.core.compiled import compiled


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
    for i in range(values.size):
        value = values[i]
        weight = 1.0 if weights is None else weights[i]
        if not abs(value) < np.inf:
            return np.nan, np.nan
        code = (np.float64(value - origin).view(np.int64) >> shift) - base
        cell = np.uint64(first_cell[np.uint64(min(max(code, 0), last_bin))])
        while value >= cuts[cell]:
            cell += np.uint64(1)
        counts[cell] += weight
        deviation = (value - centre) * per_scale
        total += weight
        first += weight * deviation
        second += weight * deviation * deviation
        low = value if value < low else low
        high = value if value > high else high
    sums[0] += total
    sums[1] += first
    sums[2] += second
    return low, high
