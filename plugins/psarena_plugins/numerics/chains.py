"""Finite Markov chains that earn a reward, and the Poisson weights that uniformise them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from psarena import Floats


@dataclass(frozen=True)
class Chain:
    """`rates[i, j]` is from state i to another. Where states were cut away, `exits` exceeds the sum of its row."""

    rates: sparse.csr_array
    exits: Floats
    rewards: Floats
    start: Floats

    def within(self, kept: np.ndarray) -> "Chain":
        """Paths that leave the `kept` states are lost."""
        return self.reordered(np.flatnonzero(kept))

    def reordered(self, index: np.ndarray) -> "Chain":
        return Chain(self.rates[index][:, index], self.exits[index], self.rewards[index], self.start[index])


def poisson_steps(mean: float) -> int:
    """A Poisson count exceeds this with a probability below 1e-22."""
    return math.ceil(mean + 10 * math.sqrt(mean) + 25)


def poisson_weights(mean: float) -> Floats:
    """P(N = k) for k up to `poisson_steps`. Ratios from the mode outward keep the digits that log-gamma loses."""
    mode, counts = int(mean), np.arange(1.0, poisson_steps(mean) + 1)
    weights = np.concatenate([np.cumprod(counts[:mode][::-1] / mean)[::-1], [1.0], np.cumprod(mean / counts[mode:])])
    return np.asarray(weights / weights.sum())
