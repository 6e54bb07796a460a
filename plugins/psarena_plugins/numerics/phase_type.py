"""The time until a Markov chain is absorbed, by uniformisation. Even far tails keep their digits."""

from functools import cached_property

import numpy as np

from psarena import Floats
from psarena_plugins.numerics.absorption import time_probability
from psarena_plugins.numerics.chains import Chain, Rows, check_work, rows
from psarena_plugins.numerics.generators import factored
from psarena_plugins.numerics.pointwise import UNDERFLOW, Bounded, Pointwise, Side


class PhaseType(Pointwise):
    """This is the time until a chain is absorbed. The chain's rewards play no part.

    ends: each state's rate of absorption, which is part of its `exits`.
    lost: a bound on the probability of leaving the chain in any other way.
    instant: the probability of a time of 0, which `start` leaves out.
    """

    def __init__(self, chain: Chain, ends: Floats, lost: float = 0.0, instant: float = 0.0) -> None:
        super().__init__()
        self._chain = chain
        self._ends = ends
        self._lost = lost
        self._step_rate = float(chain.exits.max())
        # The probability of each state after the steps taken so far, and two totals for each number of steps.
        self._masses = chain.start.copy()
        self._absorbed = np.array([instant])
        self._surviving = np.array([chain.start.sum() if instant else 1.0])

    @cached_property
    def _raw_moments(self) -> tuple[float, float]:
        solve = factored(self._chain.rates, self._chain.exits).solve
        means = solve(np.ones(self._ends.size))
        half_squares = solve(means)
        return float(self._chain.start @ means), 2 * float(self._chain.start @ half_squares)

    def mean(self) -> float:
        """Return the mean, from the chain's linear equations."""
        return self._raw_moments[0]

    def variance(self) -> float:
        """Return the variance, from the chain's linear equations."""
        first, second = self._raw_moments
        return second - first**2

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        """Return the probability, taking further steps of the chain if this time needs them."""
        if side == "pmf":
            mass = float(self._absorbed[0]) if at == 0 else 0.0
            return mass, 0.0
        error = self._lost + UNDERFLOW if at > 0 else 0.0
        return time_probability(self._steps, side, self._step_rate * at), error

    def _steps(self, last: int) -> tuple[Floats, Floats]:
        missing = last + 1 - self._absorbed.size
        if missing > 0:
            check_work(self._chain, last)
            self._take_steps(missing)
        return self._absorbed[: last + 1], self._surviving[: last + 1]

    def _take_steps(self, count: int) -> None:
        from psarena_plugins.numerics.survival_steps import survive

        absorbed = np.empty(count)
        surviving = np.empty(count)
        survive(*self._one_step, self._masses, absorbed, surviving)
        self._absorbed = np.append(self._absorbed, self._absorbed[-1] + np.cumsum(absorbed))
        self._surviving = np.append(self._surviving, surviving)

    @cached_property
    def _one_step(self) -> tuple[Rows, Floats, Floats]:
        into = rows(self._chain.rates.T / self._step_rate)
        stay = 1 - self._chain.exits / self._step_rate
        leave = self._ends / self._step_rate
        return into, stay, leave
