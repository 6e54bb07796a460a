"""Finite Markov chains that earn a reward, and the Poisson weights that uniformise them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from psarena import Floats
from psarena_plugins.numerics.band import TooCostly
from psarena_plugins.numerics.fourier import Complexes

Rows = tuple[np.ndarray, np.ndarray, Floats]
"""A sparse matrix for a compiled loop: where each row starts, the columns, and the values. Indices are unsigned."""
MOST_WORK = 4e9
"""Transitions times steps: about ten seconds."""
_OVERHEAD = 100  # Counted for each step, so that the steps of a small chain fit in memory.


@dataclass(frozen=True)
class Chain:
    """`rates[i, j]` is from state i to another. Where states were cut away, `exits` exceeds the sum of its row.

    delayed: for paths that begin with some reward Y₀, beside those of `start`. Given several s, it returns for each a
        row of E[exp(−s Y₀); the path begins in each state].
    """

    rates: sparse.csr_array
    exits: Floats
    rewards: Floats
    start: Floats
    delayed: Callable[[Complexes], Complexes] | None = None

    def within(self, kept: np.ndarray) -> "Chain":
        """Paths that leave the `kept` states are lost."""
        return self.reordered(np.flatnonzero(kept))

    def reordered(self, index: np.ndarray) -> "Chain":
        whole = self.delayed
        delayed = (lambda s: whole(s)[:, index]) if whole else None
        return Chain(self.rates[index][:, index], self.exits[index], self.rewards[index], self.start[index], delayed)


def poisson_steps(mean: float) -> int:
    """A Poisson count exceeds this with a probability below 1e-22."""
    return math.ceil(mean + 10 * math.sqrt(mean) + 25)


def poisson_weights(mean: float) -> Floats:
    """P(N = k) for k up to `poisson_steps`. Ratios from the mode outward keep the digits that log-gamma loses."""
    mode, counts = int(mean), np.arange(1.0, poisson_steps(mean) + 1)
    weights = np.concatenate([np.cumprod(counts[:mode][::-1] / mean)[::-1], [1.0], np.cumprod(mean / counts[mode:])])
    return np.asarray(weights / weights.sum())


def rows(matrix: sparse.sparray) -> Rows:
    compressed = sparse.csr_array(matrix)
    return compressed.indptr.astype(np.uint32), compressed.indices.astype(np.uint32), compressed.data.astype(float)


def check_work(chain: Chain, steps: float) -> None:
    if not (work := steps * (chain.rates.nnz + chain.start.size + _OVERHEAD)) <= MOST_WORK:
        raise TooCostly(
            f"it would take {steps:.1e} steps of a chain of {chain.start.size:,} states: "
            f"{work:.1e} operations, where the limit is {MOST_WORK:.0e}"
        )
