"""A distribution that is computed one probability at a time, and how such a probability states its accuracy."""

import bisect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from psarena import Declined, Estimate, Floats, Prediction, Statistic
from psarena_plugins.numerics.atoms import SAME_POINT

Side = Literal["cdf", "tail", "pmf"]
Bounded = tuple[float, float]
"""A probability, and its absolute error."""

UNDERFLOW = 1e-290
"""Errors up to this come from the range of floating point."""
SILENT = 1e-6
"""An error up to this needs no note."""
WORST = 1e-3
"""A value with a larger relative error is rounded or declined."""
# The error that is good enough for a whole curve.
_ROUGHLY = 1e-5


def stated(value: float, error: float, tail: bool) -> Estimate:
    """Return a probability with a note if its error matters.

    If it is mostly error it is rounded or, being a tail, declined.
    """
    value = min(max(value, 0.0), 1.0)
    if error <= WORST * value or not error:
        return Estimate(value, note=f"accurate to {error:.0e}" if error > SILENT else "")
    if error <= UNDERFLOW:
        return Estimate(0.0, note=f"below {UNDERFLOW / WORST:.0e}, at the end of the range of floating point")
    if tail and error > 0.02 * value:
        raise Declined(f"the tail is below {value + error:.1e}, too small for the method, whose error is {error:.0e}")
    decimals = -math.floor(math.log10(2 * error))
    return Estimate(round(value, decimals), note=f"accurate to {error:.0e}")


class Computed(Prediction, ABC):
    """This is a distribution whose statistics are each computed when they are asked for."""

    @abstractmethod
    def mean(self) -> float:
        """Return the mean."""

    @abstractmethod
    def variance(self) -> float:
        """Return the variance."""

    @abstractmethod
    def quantile_estimate(self, level: float) -> Estimate:
        """Return the smallest value at which the cdf reaches the level."""

    @abstractmethod
    def probability_estimate(self, side: Side, at: float) -> Estimate:
        """Return the cdf, the tail or the mass at a point."""

    def answer(self, statistic: Statistic) -> Estimate:
        """Compute one statistic, by the method for its kind."""
        match statistic.kind:
            case "mean":
                return Estimate(self.mean())
            case "variance":
                return Estimate(self.variance())
            case "sd":
                return Estimate(math.sqrt(self.variance()))
            case "quantile":
                return self.quantile_estimate(statistic.at)
            case side:
                return self.probability_estimate(side, statistic.at)


class Pointwise(Computed):
    """A subclass gives the moments and `probability`, and this finds the quantiles and whole curves from them.

    A count is asked only at whole numbers of 0 or more.
    """

    discrete = False
    """Whether it is a count."""
    least = 0.0
    """No value is smaller."""

    @abstractmethod
    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        """Return the cdf, the tail or the mass at a point, with its error.

        It has relative accuracy where that can be had, unless an error of `good_enough` is cheaper.
        """

    def atom_points(self) -> Floats:
        """Return the atoms in increasing order. A count need not list its own."""
        return np.empty(0)

    def search_scale(self) -> tuple[float, float]:
        """Return where the search for a quantile starts, and its first step: roughly the mean and the sd."""
        return self.mean(), math.sqrt(self.variance())

    def quantile_estimate(self, level: float) -> Estimate:
        """Find the quantile as accurately as the probabilities allow."""
        return Estimate(self._quantile(level, 0.0))

    def probability_estimate(self, side: Side, at: float) -> Estimate:
        """Return the probability, with a note on its error if that matters."""
        value, error = self._probability_anywhere(side, at, 0.0)
        return stated(value, error, tail=side == "tail")

    def cdf(self, points: Floats) -> Floats:
        """Return the cdf at many points, roughly. It is NaN from the first point that is declined."""
        places = np.floor(points * (1 + SAME_POINT)) if self.discrete else points
        distinct, position = np.unique(places, return_inverse=True)
        values = np.full(distinct.size, np.nan)
        for index, point in enumerate(distinct):
            try:
                value, _ = self._probability_anywhere("cdf", point, _ROUGHLY)
            except Declined:
                break  # Farther points cost more.
            values[index] = min(max(value, 0.0), 1.0)
        return np.asarray(values[position])

    def quantiles(self, levels: Floats) -> Floats:
        """Find many quantiles, roughly. A level that is declined is NaN, and in the upper tail so are all after it."""
        points = np.full(levels.size, np.nan)
        for index, level in enumerate(levels):
            try:
                points[index] = self._quantile(level, 1e-3 * _ROUGHLY)
            except Declined:
                if level > 0.5:  # Farther levels cost more.
                    break
        return points

    def _probability_anywhere(self, side: Side, point: float, good_enough: float) -> Bounded:
        """As `probability`, but also below the least value, and between the whole numbers of a count."""
        if point * (1 + SAME_POINT) < self.least:
            return float(side == "tail"), 0.0
        if not self.discrete:
            return self.probability(side, point, good_enough)
        if abs(point - round(point)) <= SAME_POINT * point:
            return self.probability(side, round(point), good_enough)
        if side == "pmf":
            return 0.0, 0.0
        return self.probability(side, math.floor(point), good_enough)

    def _quantile(self, level: float, good_enough: float) -> float:
        # The smaller of the cdf and the tail is the one that keeps its digits.
        side: Side = "tail" if level > 0.5 else "cdf"
        target = min(level, 1 - level)

        def excess(point: float) -> float:
            """The cdf less the level."""
            value, error = self._probability_anywhere(side, point, max(good_enough, 1e-9 * target))
            if error > WORST * target:
                raise Declined(f"the level is too far out for the method, whose error is {error:.0e}")
            return target - value if side == "tail" else value - target

        def reached(point: float) -> bool:
            return excess(point) >= -1e-12 * target

        low, high = self._bracket(reached)
        if low == high:
            return low
        if self.discrete:
            counts = range(int(low), int(high))
            return float(int(low) + bisect.bisect(counts, False, key=reached))

        # Narrow the bracket to two neighbouring atoms, between which the cdf is continuous.
        atoms = self.atom_points()
        atoms = atoms[(atoms > low) & (atoms <= high * (1 + 2 * SAME_POINT))]
        first_reached = bisect.bisect(atoms.tolist(), False, key=reached)
        if first_reached > 0:
            low = float(atoms[first_reached - 1])
        if first_reached < atoms.size:
            atom = float(atoms[first_reached])
            high = atom * (1 - 2 * SAME_POINT)
            if not reached(high):
                return atom
        if excess(high) <= 0:
            return high
        tolerance = 1e-7 if good_enough else 1e-13
        return float(brentq(excess, low, high, xtol=1e-300, rtol=tolerance, maxiter=1000))

    def _bracket(self, reached: Callable[[float], bool]) -> tuple[float, float]:
        """A point below the quantile and one at or above it. Both are the least value, if that is the quantile."""
        centre, step = self.search_scale()
        start = max(centre, self.least)
        if self.discrete:
            start = round(start)
            step = math.ceil(step) or 1
        elif not step:
            step = abs(start)

        if reached(start):
            high = float(start)
            while high > self.least:
                low = max(high - step, self.least)
                if not reached(low):
                    return low, high
                high = low
                step = self._longer(step)
            return high, high
        low = float(start)
        while not reached(low + step):
            low += step
            step = self._longer(step)
        return low, low + step

    def _longer(self, step: float) -> float:
        return step + math.ceil(step / 2) if self.discrete else 1.5 * step


class Tabulated(Pointwise):
    """This is a count with the given probabilities, from 0 on. Each sum of them is right to `error`."""

    discrete = True

    def __init__(self, masses: Floats, error: float) -> None:
        super().__init__()
        self._masses = masses
        self._error = error
        # The tails are summed from the far end, so that small ones keep their digits.
        tails = np.append(np.cumsum(masses[:0:-1])[::-1], 0.0)
        self._by_side = {"cdf": np.cumsum(masses), "tail": tails, "pmf": masses}

    def mean(self) -> float:
        """Return the mean of the table."""
        return float(self._masses @ np.arange(self._masses.size))

    def variance(self) -> float:
        """Return the variance of the table."""
        deviations = np.arange(self._masses.size) - self.mean()
        return max(float(self._masses @ deviations**2), 0.0)

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        """Look the probability up. No mass lies beyond the table."""
        if at >= self._masses.size:
            return float(side == "cdf"), self._error
        return float(self._by_side[side][int(at)]), self._error
