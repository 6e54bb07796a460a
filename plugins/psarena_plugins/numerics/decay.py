"""Integrals of an exponentially decaying correlation, from which a time average's moments follow."""

import numpy as np
from numpy.typing import ArrayLike

from psarena import Floats

# Below this the closed forms cancel, and their series take over.
_SMALL = 0.01


def two_point(y: ArrayLike) -> Floats:
    """Return the average of exp(−y|s − t|) over the unit square."""
    small = np.minimum(y, _SMALL)
    large = np.maximum(y, _SMALL)
    series = 1 - small / 3 * (1 - small / 4 * (1 - small / 5 * (1 - small / 6)))
    closed_form = 2 / large * (1 + np.expm1(-large) / large)
    return np.where(np.less(y, _SMALL), series, closed_form)


def three_point(y: ArrayLike) -> tuple[Floats, Floats]:
    """Return the averages of exp(−y(g + h)) and exp(−y(2g + h)), for the gaps g and h of three points in [0, 1]."""
    small = np.minimum(y, _SMALL)
    even_series = 1 - small / 2 + 3 * small**2 / 20
    uneven_series = 1 - 3 * small / 4 + 7 * small**2 / 20

    large = np.maximum(y, _SMALL)
    even = 6 * (2 * large + (large + 2) * np.expm1(-large)) / large**3
    uneven = 3 * (two_point(large) - two_point(2 * large)) / large

    is_small = np.less(y, _SMALL)
    return np.where(is_small, even_series, even), np.where(is_small, uneven_series, uneven)
