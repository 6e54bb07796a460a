"""The simulator's hottest draw, compiled. Importing this module imports numba."""

import numpy as np
from numpy.random import Generator

from psarena import Floats, compiled


@compiled
def exponentials(rng: Generator, mean: float, count: int) -> Floats:
    """The numbers of `rng.exponential(mean, count)`, in about half the time."""
    draws = np.empty(count)
    for i in range(count):
        draws[i] = mean * rng.standard_exponential()
    return draws
