"""Stratified random numbers. A batch that starts from them varies less, and is as unbiased and as independent."""

import numpy as np
from numpy.random import Generator

from psarena import Floats

# One in so many is left plain. Otherwise a statistic that the start nearly decides would owe its variance to events too
# rare for a run to meet, and its standard error would be too small.
_PLAIN = 16


def spread_shares(rng: Generator, count: int) -> Floats:
    """Draw numbers of which one taken at random is uniform from 0 to 1.

    Most lie each in a stratum of its own, in decreasing order.
    """
    shares = rng.random(count)
    strata = count - 1 - count // _PLAIN
    lower_edges = np.arange(strata - 1, -1, -1.0)
    shares[:strata] = (lower_edges + shares[:strata]) / max(strata, 1)
    return shares


def spread_exponentials(rng: Generator, count: int) -> Floats:
    """Draw numbers of which one taken at random is exponential with mean 1."""
    return -np.log(np.maximum(spread_shares(rng, count), 1e-300))
