"""The law of the reward that a chain accumulates in a given time.

Sericola's recursion gives it as polynomials, exact everywhere, at a cost of states × rewards × steps². Where that is
too much the chain changes often, so the law is nearly smooth, and its transform is inverted.
"""

import contextlib
from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy import special

from psarena import Declined, Estimate, Floats, Prediction, Statistic
from psarena_plugins.markov_reward import uniformised
from psarena_plugins.markov_reward.inversion import Inversion, crowded
from psarena_plugins.numerics.atoms import SAME_POINT, Atoms
from psarena_plugins.numerics.chains import Chain
from psarena_plugins.numerics.pointwise import Bounded, Pointwise, Side

_QUICK, _WORTHWHILE = 3e8, 4e9
_POISSON_TAIL = 1e-22


class Reward(Pointwise):
    """Subclasses give the moments and the chain.

    time: for how long it accumulates.
    whole: the starting states, none cut away. Each transition changes the reward, so the atoms are paths with none.
    least, most: the range of the reward, whatever is cut away.
    """

    def __init__(self, time: float, whole: Chain, least: float, most: float) -> None:
        super().__init__()
        self.time, self.least, self._most = time, least, most
        rewards, level = np.unique(whole.rewards, return_inverse=True)
        self._atoms = Atoms(rewards * time, np.bincount(level, whole.start * np.exp(-whole.exits * time)).astype(float))
        self._polynomials: dict[Side, Floats] = {}

    @abstractmethod
    def truncated(self) -> tuple[Chain, float]:
        """A chain for the whole law, and a bound on the probability of leaving it."""

    def until(self, reward: float) -> Chain:
        """A chain that serves for rewards up to this."""
        return self.truncated()[0]

    @cached_property
    def _recursion_work(self) -> float:
        return uniformised.bernstein_work(self.truncated()[0], self.time)

    @cached_property
    def _inversion(self) -> Prediction | None:
        """Atoms slow the inversion, most of all if they are many or the chain has several dimensions."""
        chain = self.truncated()[0]
        branching = chain.rates.nnz > 2 * chain.start.size and self._atoms.masses.sum() > 1e-6
        rough = branching or crowded(self._atoms, self.time, np.inf) > 1e-9
        if self._recursion_work <= (_WORTHWHILE if rough else _QUICK):
            return None
        # With the recursion to fall back on, inversion is worth about half of its time.
        budget = 3 * self._recursion_work if self._recursion_work <= _WORTHWHILE else np.inf
        return Inversion(self.until, self.time, self._atoms, self.least, self.mean(), self.variance(), budget)

    def answer(self, statistic: Statistic) -> Estimate:
        if statistic.kind in ("cdf", "tail") and not self.least <= statistic.at * (1 + SAME_POINT) < self._most:
            return Estimate(float((statistic.at * (1 + SAME_POINT) < self.least) == (statistic.kind == "tail")))
        if statistic.kind not in ("cdf", "tail", "quantile") or self._inversion is None:
            return super().answer(statistic)
        if self._recursion_work > _WORTHWHILE:
            return self._inversion.answer(statistic)
        with contextlib.suppress(Declined):
            if not (estimate := self._inversion.answer(statistic)).note:
                return estimate
        return super().answer(statistic)

    def cdf(self, points: Floats) -> Floats:
        return super().cdf(points) if self._inversion is None else self._inversion.cdf(points)

    def quantiles(self, levels: Floats) -> Floats:
        return super().quantiles(levels) if self._inversion is None else self._inversion.quantiles(levels)

    def atom_points(self) -> Floats:
        return self._atoms.points

    @cached_property
    def _corners(self) -> Floats:
        return np.asarray(np.unique(self.truncated()[0].rewards) * self.time)

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        if side == "pmf":
            return self._atoms.at(at), 0.0
        if side == "cdf" and (complement := 1 - self.probability("tail", at, 0.0)[0]) > 1e-4 * (good_enough < 1e-12):
            return complement, 1e-13  # One table usually serves for both.
        corners, lost = self._corners, self.truncated()[1]
        stretch = int(np.searchsorted(corners, at * (1 + SAME_POINT), side="right")) - 1
        if not 0 <= stretch < corners.size - 1:
            return float((stretch < 0) == (side == "tail")), lost
        if side not in self._polynomials:
            self._polynomials[side] = uniformised.bernstein(self.truncated()[0], self.time, side == "tail")
        coefficients = self._polynomials[side][stretch]
        within = max(at - corners[stretch], 0.0) / (corners[stretch + 1] - corners[stretch])
        k = np.arange(coefficients.size)
        logs = special.xlogy(k, within) + special.xlog1py(k[::-1], -within)
        logs -= special.gammaln(k + 1) + special.gammaln(k[::-1] + 1)
        basis = np.exp(logs - logs.max())
        return float(basis @ coefficients / basis.sum()), lost + _POISSON_TAIL
