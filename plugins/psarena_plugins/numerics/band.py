"""A law's cdf over one octave of times, at increasing levels of refinement."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import brentq

from psarena import Declined, Floats
from psarena_plugins.numerics.atoms import SAME_POINT, Atoms
from psarena_plugins.numerics.fourier import PERIODS, Complexes, Series, line, transform_of

_FIRST_TERMS = 96
_LAST_LEVEL = 9
_MOST_ATOMS = 50_000
# For whole curves. The estimates of error are five times or more on the safe side.
CURVE_LEVELS, _CURVE_AIM, _CURVE_WORST = 3, 5e-4, 2e-2


class TooCostly(Declined):
    """The transform cannot be computed with this effort."""


class Effort(NamedTuple):
    """A higher `level` asks for a more accurate transform. `patience` multiplies the limit on work."""

    level: int
    patience: int = 1


class Transformed(Protocol):
    """A law on [least, ∞) that is known by its transform."""

    least: float
    scale: float
    """A typical value."""

    def transform(self, s: Complexes, horizon: float, effort: Effort) -> Complexes:
        """E exp(−sV) of any law that agrees with this one up to `horizon`.

        It leaves out the part that `explicit` gives.
        """

    def explicit(self, t: Floats) -> Floats:
        """The cdf of a part of the law that is known outright, and would only slow the inversion."""

    def atoms(self, horizon: float) -> Atoms:
        """Those up to `horizon`, or as many of them as can be found."""

    def kinks(self, atoms: Atoms, start: float, stop: float) -> Floats | None:
        """The points from `start` to `stop` at which the cdf is not smooth; None if they are too many or not known."""

    def mean(self) -> float: ...

    def variance(self) -> float: ...


class Band:
    """Serves times up to a little over `top`, and is most accurate from half of that on."""

    def __init__(self, law: Transformed, top: float) -> None:
        self._law, self.top = law, top
        self._horizon = PERIODS * top / 2
        self.atoms = law.atoms(self._horizon).heaviest(_MOST_ATOMS, lightest=1e-16)
        self._kinks = law.kinks(self.atoms, top / 4, self._horizon)
        self._series: dict[Effort, Series | None] = {}

    def levels(self, last: int = _LAST_LEVEL, insist: Callable[[], bool] = lambda: False) -> Iterator[Series]:
        """Each has twice the terms of the one before. Level 0 only serves to estimate the error of level 1.

        They end at the usual limit on work or, while `insist` says that the answer is still poor, at ten times that.
        """
        for level in range(last + 1):
            series = self._at(Effort(level)) or (self._at(Effort(level, 10)) if level <= 1 or insist() else None)
            if series is None:
                if level <= 1:
                    raise TooCostly("the transform takes too much work to resolve at this time")
                return
            if level:
                yield series

    def _at(self, effort: Effort) -> Series | None:
        if effort not in self._series:
            s = line(self.top, _FIRST_TERMS * 2**effort.level)
            coarser = (self._series.get(Effort(effort.level - 1, patience)) for patience in (1, 10))
            try:
                rest = self._law.transform(s, self._horizon, effort) - transform_of(self.atoms, s)
                self._series[effort] = Series(s, rest, next(filter(None, coarser), None))
            except TooCostly:
                self._series[effort] = None
        return self._series[effort]

    def cdf(self, series: Series, t: float, good_enough: float) -> tuple[float, float]:
        """The value and an estimate of its error."""
        least = self._law.least
        if t <= least * (1 + SAME_POINT):
            return float(self.atoms.upto(t)), 0.0
        value, error = direct, direct_error = tuple(float(result[0]) for result in series.direct(np.array([t])))
        if error > good_enough and self._kinks is not None:
            ends = np.concatenate([[self.top / 4], self._kinks, [self._horizon]])
            # On a kink, either side will do: what is left without the atoms is continuous.
            for index in set(np.searchsorted(ends, [t * (1 - 1e-12), t * (1 + 1e-12)])):
                other, other_error = series.from_within(t, ends[index - 1], ends[index])
                if other_error < error and abs(other - direct) <= direct_error + other_error:
                    value, error = other, other_error
        return value + float(self._known(np.array([t]))[0]), error + self.atoms.error

    def _known(self, t: Floats) -> Floats:
        return self.atoms.upto(t) + self._law.explicit(t)

    def curve(self, points: Floats) -> Floats:
        """The cdf at many points, roughly. NaN where this band cannot tell."""
        own = points > self.top / 2.001
        try:
            for series in self.levels(CURVE_LEVELS):
                rest, errors = series.direct(points)
                if errors[own].max(initial=0) <= _CURVE_AIM:
                    break
        except TooCostly:
            return np.full(points.size, np.nan)
        cdf = np.clip(rest + self._known(points), 0, 1)
        return np.where(errors <= np.where(own, _CURVE_WORST, np.minimum(_CURVE_AIM, cdf / 10)), cdf, np.nan)

    def quantile(self, series: Series, level: float, good_enough: float) -> float:
        """The smallest t at which `cdf` reaches the level; NaN if that is outside the band."""

        def excess(t: float) -> float:
            return self.cdf(series, t, good_enough)[0] - level

        low, high = max(0.4 * self.top, self._law.least), 1.1 * self.top
        if excess(low) >= 0:
            return low if low == self._law.least else math.nan
        if excess(high) < 0:
            return math.nan
        points = self.atoms.points[(self.atoms.points > low) & (self.atoms.points < high)]
        while points.size:
            middle = points.size // 2
            if excess(points[middle]) >= 0:
                high, points = float(points[middle]), points[:middle]
            else:
                low, points = float(points[middle]), points[middle + 1 :]
        before = high * (1 - 2 * SAME_POINT)
        if before <= low or excess(before) < 0:
            return high
        return float(brentq(excess, low, before, xtol=1e-12 * low))
