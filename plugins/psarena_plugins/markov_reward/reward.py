"""The distribution of the reward that a chain accumulates in a given time.

Sericola's recursion gives it as polynomials, exact everywhere, at a cost of states × rewards × steps². Where that is
too much the chain changes often, so the distribution is nearly smooth, and its transform is inverted.
"""

import contextlib
from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from psarena import Declined, Estimate, Floats, Prediction, Statistic
from psarena_plugins.markov_reward import uniformised
from psarena_plugins.markov_reward.inversion import Inversion, heaviest_crowded_atom
from psarena_plugins.numerics.atoms import SAME_POINT, Atoms
from psarena_plugins.numerics.chains import Chain
from psarena_plugins.numerics.pointwise import Bounded, Pointwise, Side

QUICK_RECURSION = 3e8
"""Up to this much work, the recursion is always used."""
LONGEST_RECURSION = 4e9
"""Up to this much, it is used where inversion would be slow or has fallen short."""
# The probability of more steps than the recursion takes.
_POISSON_TAIL = 1e-22


class Truncated(NamedTuple):
    """This is a chain with some states cut away, and a bound on the probability of leaving it."""

    chain: Chain
    lost: float


class Reward(Pointwise):
    """This is an accumulated reward. A subclass gives the moments and the chain.

    time: for how long it accumulates.
    whole: the starting states, none cut away. Each transition changes the reward, so the atoms are paths with none.
    least, most: the range of the reward, whatever is cut away.
    """

    def __init__(self, time: float, whole: Chain, least: float, most: float) -> None:
        super().__init__()
        self.time = time
        self.least = least
        self.most = most
        rewards, level = np.unique(whole.rewards, return_inverse=True)
        never_moving = whole.start * np.exp(-whole.exits * time)
        self.atoms = Atoms(rewards * time, np.bincount(level, never_moving).astype(float))
        self._polynomials: dict[Side, Floats] = {}

    @abstractmethod
    def truncated(self) -> Truncated:
        """Return a chain that serves for the whole distribution."""

    def chain_until(self, reward: float) -> Chain:
        """Return a chain that serves for rewards up to this."""
        return self.truncated().chain

    @cached_property
    def recursion_work(self) -> float:
        """Estimate the cost of Sericola's recursion."""
        return uniformised.bernstein_work(self.truncated().chain, self.time)

    @cached_property
    def inversion(self) -> Prediction | None:
        """Return the inverted transform, or None where the recursion is the better way."""
        # Atoms slow the inversion, most of all if they are many or the chain has several dimensions.
        chain = self.truncated().chain
        several_dimensions = chain.rates.nnz > 2 * chain.start.size
        has_atoms = self.atoms.masses.sum() > 1e-6
        has_crowded_atoms = heaviest_crowded_atom(self.atoms, self.time, np.inf) > 1e-9
        slow_to_invert = (several_dimensions and has_atoms) or has_crowded_atoms
        if self.recursion_work <= (LONGEST_RECURSION if slow_to_invert else QUICK_RECURSION):
            return None
        # With the recursion to fall back on, inversion is worth about half of its time.
        budget = 3 * self.recursion_work if self.recursion_work <= LONGEST_RECURSION else np.inf
        return Inversion(self.chain_until, self.time, self.atoms, self.least, self.mean(), self.variance(), budget)

    def answer(self, statistic: Statistic) -> Estimate:
        """Compute one statistic, by inversion where that is quicker and accurate, or else by the recursion."""
        if statistic.kind in ("cdf", "tail"):
            at = statistic.at * (1 + SAME_POINT)
            if at < self.least:
                return Estimate(float(statistic.kind == "tail"))
            if at >= self.most:
                return Estimate(float(statistic.kind == "cdf"))
        if statistic.kind not in ("cdf", "tail", "quantile") or self.inversion is None:
            return super().answer(statistic)
        if self.recursion_work > LONGEST_RECURSION:
            return self.inversion.answer(statistic)
        with contextlib.suppress(Declined):
            estimate = self.inversion.answer(statistic)
            if not estimate.note:
                return estimate
        return super().answer(statistic)

    def cdf(self, points: Floats) -> Floats:
        """Return the cdf at many points, roughly."""
        return super().cdf(points) if self.inversion is None else self.inversion.cdf(points)

    def quantiles(self, levels: Floats) -> Floats:
        """Find many quantiles, roughly."""
        return super().quantiles(levels) if self.inversion is None else self.inversion.quantiles(levels)

    def atom_points(self) -> Floats:
        """Return the totals of the paths whose rate of reward never changes."""
        return self.atoms.points

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        """Return the probability by the recursion."""
        if side == "pmf":
            return self.atoms.at(at), 0.0
        if side == "cdf":
            # The tail's table usually serves for both. Only a small cdf, wanted to all its digits, needs its own.
            tail, _ = self._from_polynomials("tail", at)
            least_complement = 1e-4 if good_enough < 1e-12 else 0.0
            if 1 - tail > least_complement:
                return 1 - tail, 1e-13
        return self._from_polynomials(side, at)

    @cached_property
    def _breakpoints(self) -> Floats:
        """The cdf is one polynomial between each two of these."""
        return np.asarray(np.unique(self.truncated().chain.rewards) * self.time)

    def _from_polynomials(self, side: Side, at: float) -> Bounded:
        chain, lost = self.truncated()
        interval = int(np.searchsorted(self._breakpoints, at * (1 + SAME_POINT), side="right")) - 1
        if interval < 0:
            return float(side == "tail"), lost
        if interval >= self._breakpoints.size - 1:
            return float(side == "cdf"), lost
        if side not in self._polynomials:
            self._polynomials[side] = uniformised.bernstein(chain, self.time, tail=side == "tail")
        left, right = self._breakpoints[interval : interval + 2]
        position = max(at - left, 0.0) / (right - left)
        return _bernstein_value(self._polynomials[side][interval], position), lost + _POISSON_TAIL


def _bernstein_value(coefficients: Floats, x: float) -> float:
    """Σ coefficients[k] × C(n, k) xᵏ(1 − x)ⁿ⁻ᵏ. The basis adds up to 1, so n! can be left out of its logarithms."""
    k = np.arange(coefficients.size)
    n_less_k = k[::-1]
    logs = special.xlogy(k, x) + special.xlog1py(n_less_k, -x)
    logs -= special.gammaln(k + 1) + special.gammaln(n_less_k + 1)
    basis = np.exp(logs - logs.max())
    return float(basis @ coefficients / basis.sum())
