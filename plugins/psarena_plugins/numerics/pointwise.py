"""A law that is computed one probability at a time, and how such a probability states its accuracy."""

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
SILENT, WORST = 1e-6, 1e-3
_ROUGHLY = 1e-5


def stated(value: float, error: float, tail: bool) -> Estimate:
    """A probability with a note if its error matters, rounded if it is mostly error. Such a tail is declined."""
    value = min(max(value, 0.0), 1.0)
    if error <= WORST * value or not error:
        return Estimate(value, note=f"accurate to {error:.0e}" if error > SILENT else "")
    if error <= UNDERFLOW:
        return Estimate(0.0, note=f"below {UNDERFLOW / WORST:.0e}, at the end of the range of floating point")
    if tail and error > 0.02 * value:
        raise Declined(f"the tail is below {value + error:.1e}, too small for the method, whose error is {error:.0e}")
    return Estimate(round(value, -math.floor(math.log10(2 * error))), note=f"accurate to {error:.0e}")


class Computed(Prediction, ABC):
    """A law whose statistics are each computed when they are asked for."""

    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def variance(self) -> float: ...

    @abstractmethod
    def quantile_estimate(self, level: float) -> Estimate: ...

    @abstractmethod
    def probability_estimate(self, side: Side, at: float) -> Estimate: ...

    def answer(self, statistic: Statistic) -> Estimate:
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
    """Subclasses give the moments and `probability`. A count is asked only at whole numbers of 0 or more."""

    discrete = False
    least = 0.0
    """No value is smaller."""

    @abstractmethod
    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        """To relative accuracy where that can be had, unless an error of `good_enough` is cheaper."""

    def atom_points(self) -> Floats:
        """In increasing order, for a law that is not a count."""
        return np.empty(0)

    def quantile_estimate(self, level: float) -> Estimate:
        return Estimate(self._quantile(level, 0.0))

    def probability_estimate(self, side: Side, at: float) -> Estimate:
        return stated(*self._at(side, at, 0.0), tail=side == "tail")

    def cdf(self, points: Floats) -> Floats:
        places = np.floor(points * (1 + SAME_POINT)) if self.discrete else points
        distinct, position = np.unique(places, return_inverse=True)
        values = np.full(distinct.size, np.nan)
        for index, point in enumerate(distinct):
            try:
                values[index] = min(max(self._at("cdf", point, _ROUGHLY)[0], 0.0), 1.0)
            except Declined:
                break  # Farther points cost more.
        return np.asarray(values[position])

    def quantiles(self, levels: Floats) -> Floats:
        points = np.full(levels.size, np.nan)
        for index, level in enumerate(levels):
            try:
                points[index] = self._quantile(level, 1e-3 * _ROUGHLY)
            except Declined:
                break
        return points

    def _at(self, side: Side, point: float, good_enough: float) -> Bounded:
        if point * (1 + SAME_POINT) < self.least:
            return float(side == "tail"), 0.0
        if not self.discrete:
            return self.probability(side, point, good_enough)
        whole = round(point) if abs(point - round(point)) <= SAME_POINT * point else None
        if whole is None and side == "pmf":
            return 0.0, 0.0
        return self.probability(side, math.floor(point) if whole is None else whole, good_enough)

    def _quantile(self, level: float, good_enough: float) -> float:
        nearer = min(level, 1 - level)

        def excess(point: float) -> float:
            value, error = self._at("tail" if level > 0.5 else "cdf", point, max(good_enough, 1e-9 * nearer))
            if error > WORST * nearer:
                raise Declined(f"the level is too far out for the method, whose error is {error:.0e}")
            return nearer - value if level > 0.5 else value - nearer

        def reached(point: float) -> bool:
            return excess(point) >= -1e-12 * nearer

        low, high = self._bracket(reached)
        if low == high:
            return low
        if self.discrete:
            return float(int(low) + bisect.bisect(range(int(low), int(high)), False, key=reached))
        atoms = self.atom_points()
        atoms = atoms[(atoms > low) & (atoms <= high * (1 + 2 * SAME_POINT))]
        first = bisect.bisect(atoms.tolist(), False, key=reached)
        low = float(atoms[first - 1]) if first else low
        if first < atoms.size and not reached(high := float(atoms[first]) * (1 - 2 * SAME_POINT)):
            return float(atoms[first])
        if excess(high) <= 0:
            return high
        return float(brentq(excess, low, high, xtol=1e-300, rtol=1e-7 if good_enough else 1e-13, maxiter=1000))

    def _scale(self) -> tuple[float, float]:
        """Roughly the mean and the sd, to search from."""
        return self.mean(), math.sqrt(self.variance())

    def _bracket(self, reached: Callable[[float], bool]) -> tuple[float, float]:
        """A point below the quantile and one at or above it; or twice the least value, if that is the quantile."""
        centre, step = self._scale()
        start = max(centre, self.least)
        step, start = (math.ceil(step) or 1, round(start)) if self.discrete else (step or abs(start), start)
        low = high = float(start)
        if reached(start):
            while low > self.least and reached(low := max(low - step, self.least)):
                high, step = low, step + math.ceil(step / 2) if self.discrete else 1.5 * step
            return low, high
        while not reached(high := high + step):
            low, step = high, step + math.ceil(step / 2) if self.discrete else 1.5 * step
        return low, high


class Tabulated(Pointwise):
    """A count with the given probabilities, from 0 on. Each sum of them is right to `error`."""

    discrete = True

    def __init__(self, masses: Floats, error: float) -> None:
        super().__init__()
        self._masses, self._error = masses, error
        self._upto, self._beyond = np.cumsum(masses), np.append(np.cumsum(masses[:0:-1])[::-1], 0.0)

    def mean(self) -> float:
        return float(self._masses @ np.arange(self._masses.size))

    def variance(self) -> float:
        return max(float(self._masses @ (np.arange(self._masses.size) - self.mean()) ** 2), 0.0)

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        if at >= self._masses.size:
            return float(side == "cdf"), self._error
        return float({"cdf": self._upto, "tail": self._beyond, "pmf": self._masses}[side][int(at)]), self._error
