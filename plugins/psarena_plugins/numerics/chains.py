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
# This is counted for each step, so that the steps of a small chain fit in memory.
_OVERHEAD = 100


@dataclass(frozen=True)
class Chain:
    """This is a Markov chain in continuous time, which earns a reward at a rate that depends on its state.

    rates: `rates[i, j]` is from state i to another.
    exits: each state's total rate. Where states were cut away, it exceeds the sum of the state's row.
    rewards: each state's reward for a unit of time.
    start: the probability of starting in each state.
    delayed: for paths that begin with some reward Y₀, beside those of `start`. Given several s, it returns for each a
        row of E[exp(−s Y₀); the path begins in each state].
    """

    rates: sparse.csr_array
    exits: Floats
    rewards: Floats
    start: Floats
    delayed: Callable[[Complexes], Complexes] | None = None

    def within(self, kept: np.ndarray) -> Chain:
        """Return the chain on the states where `kept` is true. Paths that leave them are lost."""
        return self.reordered(np.flatnonzero(kept))

    def reordered(self, states: np.ndarray) -> Chain:
        """Return the chain on these states, in this order."""

        def delayed(s: Complexes) -> Complexes:
            assert self.delayed is not None
            return self.delayed(s)[:, states]

        return Chain(
            rates=self.rates[states][:, states],
            exits=self.exits[states],
            rewards=self.rewards[states],
            start=self.start[states],
            delayed=delayed if self.delayed else None,
        )


def poisson_steps(mean: float) -> int:
    """Return a number that a Poisson count with this mean exceeds with a probability below 1e-22."""
    return math.ceil(mean + 10 * math.sqrt(mean) + 25)


def poisson_weights(mean: float) -> Floats:
    """Return P(N = k) for k up to `poisson_steps`. Ratios from the mode outward keep digits that log-gamma loses."""
    mode = int(mean)
    counts = np.arange(1.0, poisson_steps(mean) + 1)
    below_mode = np.cumprod(counts[:mode][::-1] / mean)[::-1]
    above_mode = np.cumprod(mean / counts[mode:])
    weights = np.concatenate([below_mode, [1.0], above_mode])
    return np.asarray(weights / weights.sum())


def rows(matrix: sparse.sparray) -> Rows:
    """Convert a sparse matrix to the arrays that a compiled loop takes."""
    compressed = sparse.csr_array(matrix)
    return compressed.indptr.astype(np.uint32), compressed.indices.astype(np.uint32), compressed.data.astype(float)


def check_work(chain: Chain, steps: float) -> None:
    """Raise `TooCostly` if so many steps of the chain would take too long."""
    work = steps * (chain.rates.nnz + chain.start.size + _OVERHEAD)
    if not work <= MOST_WORK:
        raise TooCostly(
            f"it would take {steps:.1e} steps of a chain of {chain.start.size:,} states: "
            f"{work:.1e} operations, where the limit is {MOST_WORK:.0e}"
        )
