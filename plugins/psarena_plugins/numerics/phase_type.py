"""The time until a Markov chain is absorbed, by uniformisation. Even far tails keep their digits."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from psarena import Floats
from psarena_plugins.numerics.absorption import time_probability
from psarena_plugins.numerics.chains import Chain, Rows, check_work, rows
from psarena_plugins.numerics.pointwise import UNDERFLOW, Bounded, Pointwise, Side


def factored(rates: sparse.csr_array, exits: Floats) -> linalg.SuperLU:
    """Minus the generator. Its diagonal dominates, so it needs no pivots, and small entries keep their digits."""
    matrix = sparse.csc_array(sparse.diags_array(exits) - rates)
    return linalg.splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)


class PhaseType(Pointwise):
    """The chain's rewards play no part.

    ends: each state's rate of absorption, which is part of its `exits`.
    instant: the probability of a time of 0, which `start` leaves out.
    lost: a bound on the probability of leaving the chain in any other way.
    """

    def __init__(self, chain: Chain, ends: Floats, lost: float = 0.0, instant: float = 0.0) -> None:
        super().__init__()
        self._chain, self._ends, self._lost = chain, ends, lost
        self._rate, self._mass = float(chain.exits.max()), chain.start.copy()
        self._absorbed, self._surviving = np.array([instant]), np.array([chain.start.sum() if instant else 1.0])

    @cached_property
    def _moments(self) -> tuple[float, float]:
        solve = factored(self._chain.rates, self._chain.exits).solve
        times = solve(np.ones(self._ends.size))
        return float(self._chain.start @ times), 2 * float(self._chain.start @ solve(times))

    def mean(self) -> float:
        return self._moments[0]

    def variance(self) -> float:
        return self._moments[1] - self._moments[0] ** 2

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        if side == "pmf":
            return float(self._absorbed[0]) * (at == 0), 0.0
        return time_probability(self._steps, side, self._rate * at), (self._lost + UNDERFLOW) * (at > 0)

    def _steps(self, last: int) -> tuple[Floats, Floats]:
        if (more := last + 1 - self._absorbed.size) > 0:
            check_work(self._chain, last)
            from psarena_plugins.numerics.survival_steps import survive

            gone, left = np.empty(more), np.empty(more)
            survive(*self._step, self._mass, gone, left)
            self._absorbed = np.append(self._absorbed, self._absorbed[-1] + np.cumsum(gone))
            self._surviving = np.append(self._surviving, left)
        return self._absorbed[: last + 1], self._surviving[: last + 1]

    @cached_property
    def _step(self) -> tuple[Rows, Floats, Floats]:
        return rows(self._chain.rates.T / self._rate), 1 - self._chain.exits / self._rate, self._ends / self._rate
