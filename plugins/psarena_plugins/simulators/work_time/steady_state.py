"""Draws the steady state of the closed model: the number of jobs jᵢ that each class has at the processor.

It is π(j) ∝ |j|! Π C(Nᵢ, jᵢ) rᵢ^jᵢ with rᵢ = λᵢ/μᵢ. Writing |j|! as ∫ u^|j| exp(−u) du makes that a mixture: draw u
with density ∝ exp(−u) Π (1 + u rᵢ)^Nᵢ, and then each jᵢ is binomial, with odds u rᵢ. So no states are listed, however
many the classes. One class has so few states that a table of them is quicker.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from psarena import Floats
from psarena_plugins.queues import ClosedQueue
from psarena_plugins.simulators.strata import spread_shares

# States are drawn in blocks of so many numbers, which stay in the processor's cache.
_NUMBERS_AT_ONCE = 2**14
_LONGEST_TABLE = 10**5


class SteadyState:
    """This is the steady state with so many `terminals` of each class. `typical` is a likely number of jobs of each."""

    def __init__(self, queue: ClosedQueue, terminals: Sequence[int]) -> None:
        self.terminals = np.array(terminals, dtype=np.int64)
        self._ratios = np.divide(queue.think_rate, queue.service_rate)
        self._mixing = _MixingVariable(self.terminals, self._ratios)
        typical_odds = (self._mixing.mode + self._mixing.width) * self._ratios
        self.typical = self.terminals * (1 - 1 / (1 + typical_odds))
        self._table: Floats | None = None
        if self.terminals.size == 1 and self.terminals[0] <= _LONGEST_TABLE:
            self._table = _cdf_of_one_class(self.terminals[0], self._ratios[0])

    def draw(self, rng: Generator, count: int) -> Iterator[np.ndarray]:
        """Yield `count` states in blocks, each indexed [state, class]."""
        at_once = math.ceil(_NUMBERS_AT_ONCE / self.terminals.size)
        for done in range(0, count, at_once):
            levels = spread_shares(rng, min(at_once, count - done))
            if self._table is not None:
                yield np.searchsorted(self._table, levels, "right")[:, None]
            else:
                odds = np.outer(self._mixing.quantiles(levels), self._ratios)
                yield rng.binomial(self.terminals, odds / (1 + odds))


def _cdf_of_one_class(terminals: int, ratio: float) -> Floats:
    """Return P(j ≤ k) for each k below the number of terminals."""
    thinking = np.arange(terminals, 0, -1)
    log_masses = np.append(0, np.cumsum(np.log(thinking * ratio)))
    cumulative = np.cumsum(np.exp(log_masses - log_masses.max()))
    return np.asarray(cumulative[:-1] / cumulative[-1])


class _MixingVariable:
    """This is u. Its density is log-concave, with its top at `mode` and about this `width`."""

    def __init__(self, terminals: np.ndarray, ratios: Floats) -> None:
        from scipy.optimize import brentq
        from scipy.stats.sampling import NumericalInversePolynomial

        def slope_of_log_density(u: float) -> float:
            return float(terminals @ (1 / (u + 1 / ratios))) - 1

        self.mode = 0.0
        if slope_of_log_density(0) > 0:
            self.mode = float(brentq(slope_of_log_density, 0, terminals.sum() + 1.0, maxiter=2000))
        self._terminals = terminals
        self._slope_per_terminal = 1 / (self.mode + 1 / ratios)
        curvature = terminals @ self._slope_per_terminal**2
        steepness = math.hypot(slope_of_log_density(self.mode), math.sqrt(curvature))
        # The density is a mixture of gamma distributions, none narrower than 1.
        self.width = max(1 / steepness, 1.0)
        domain = max(-self.mode / self.width, -12.0), 60.0
        self._inverse = NumericalInversePolynomial(self, center=0.25, domain=domain, u_resolution=1e-10)

    def pdf(self, z: float) -> float:
        """Return the density at u = mode + width × z, over that at the mode. SciPy's inversion calls this."""
        offset = self.width * z
        growth = np.maximum(offset * self._slope_per_terminal, 1e-16 - 1)  # Its logarithm has to stay finite.
        return math.exp(self._terminals @ np.log1p(growth) - offset)

    def quantiles(self, levels: Floats) -> Floats:
        """Return the value of u at each level of its distribution function."""
        return np.asarray(np.maximum(self.mode + self.width * self._inverse.ppf(levels), 0))
