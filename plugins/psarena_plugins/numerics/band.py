"""A cdf over one octave of times, from its transform, at increasing levels of refinement."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import brentq

from psarena import Declined, Floats
from psarena_plugins.numerics.atoms import SAME_POINT, Atoms
from psarena_plugins.numerics.fourier import PERIODS, Complexes, Series, line, transform_of

# The terms of the series at level 0. Each level doubles them.
_FIRST_TERMS = 96
_LAST_LEVEL = 9
# Lighter atoms than the heaviest so many are left to the series.
_MOST_ATOMS = 50_000
# The limit on work is multiplied by this while there is no fair answer.
_MORE_PATIENCE = 10

CURVE_LEVELS = 3
"""The last level that is used for a whole curve."""
# A curve is refined until its estimated error is this. The estimates are five times or more on the safe side.
_CURVE_AIM = 5e-4
# A point of a curve with a larger estimated error is left out.
_CURVE_WORST = 2e-2


class TooCostly(Declined):
    """The transform cannot be computed with this effort."""


class Effort(NamedTuple):
    """A higher `level` asks for a more accurate transform. `patience` multiplies the limit on work."""

    level: int
    patience: int = 1


class Transformed(Protocol):
    """This is a distribution on [least, ∞) that is known by its transform."""

    least: float
    scale: float
    """A typical value."""

    def transform(self, s: Complexes, horizon: float, effort: Effort) -> Complexes:
        """Return E exp(−sV) for any distribution that agrees with this one up to `horizon`.

        It leaves out the part that `explicit` gives.
        """

    def explicit(self, t: Floats) -> Floats:
        """Return the cdf of a part of the distribution that is known outright, and would only slow the inversion."""

    def atoms(self, horizon: float) -> Atoms:
        """Return the atoms up to `horizon`, or as many of them as can be found."""

    def kinks(self, atoms: Atoms, start: float, stop: float) -> Floats | None:
        """Return the points from `start` to `stop` where the cdf is not smooth, or None if too many or not known."""

    def mean(self) -> float:
        """Return the mean."""

    def variance(self) -> float:
        """Return the variance."""


class Band:
    """A band gives the cdf at times up to a little over `top`, and is most accurate from half of that on."""

    def __init__(self, source: Transformed, top: float) -> None:
        self.top = top
        self._source = source
        self._horizon = PERIODS * top / 2
        self.atoms = source.atoms(self._horizon).heaviest(_MOST_ATOMS, lightest=1e-16)
        self._kinks = source.kinks(self.atoms, top / 4, self._horizon)
        # None stands for an effort that was too costly.
        self._series: dict[Effort, Series | None] = {}

    def levels(self, last: int = _LAST_LEVEL, insist: Callable[[], bool] = lambda: False) -> Iterator[Series]:
        """Yield series from level 1 on, each with twice the terms of the one before.

        They end at the usual limit on work or, while `insist` says that the answer is still poor, at ten times that.
        Level 0 only serves to estimate the error of level 1.
        """
        for level in range(last + 1):
            indispensable = level <= 1
            series = self._series_at(Effort(level))
            if series is None and (indispensable or insist()):
                series = self._series_at(Effort(level, _MORE_PATIENCE))
            if series is None:
                if indispensable:
                    raise TooCostly("the transform takes too much work to resolve at this time")
                return
            if level > 0:
                yield series

    def _series_at(self, effort: Effort) -> Series | None:
        if effort not in self._series:
            try:
                self._series[effort] = self._new_series(effort)
            except TooCostly:
                self._series[effort] = None
        return self._series[effort]

    def _new_series(self, effort: Effort) -> Series:
        s = line(self.top, _FIRST_TERMS * 2**effort.level)
        without_atoms = self._source.transform(s, self._horizon, effort) - transform_of(self.atoms, s)
        coarser = self._series.get(Effort(effort.level - 1))
        if coarser is None:
            coarser = self._series.get(Effort(effort.level - 1, _MORE_PATIENCE))
        return Series(s, without_atoms, coarser)

    def cdf(self, series: Series, t: float, good_enough: float) -> tuple[float, float]:
        """Return the cdf at t, and an estimate of its error."""
        if t <= self._source.least * (1 + SAME_POINT):
            return float(self.atoms.upto(t)), 0.0
        value, error = self._continuous_part(series, t, good_enough)
        known = float(self._known_part(np.array([t]))[0])
        return value + known, error + self.atoms.error

    def _continuous_part(self, series: Series, t: float, good_enough: float) -> tuple[float, float]:
        """The series itself or, if a kink spoils that, its extrapolation from the smooth side."""
        values, errors = series.direct(np.array([t]))
        direct = float(values[0])
        direct_error = float(errors[0])
        best, best_error = direct, direct_error
        if direct_error > good_enough and self._kinks is not None:
            ends = np.concatenate([[self.top / 4], self._kinks, [self._horizon]])
            # On a kink, either side will do: what is left without the atoms is continuous.
            for index in set(np.searchsorted(ends, [t * (1 - 1e-12), t * (1 + 1e-12)])):
                value, error = series.from_within(t, ends[index - 1], ends[index])
                agrees = abs(value - direct) <= direct_error + error
                if error < best_error and agrees:
                    best, best_error = value, error
        return best, best_error

    def _known_part(self, t: Floats) -> Floats:
        return self.atoms.upto(t) + self._source.explicit(t)

    def in_own_octave(self, points: Floats) -> np.ndarray:
        """Say which points are too high for the band below this one."""
        return points > self.top / 2.001

    def curve(self, points: Floats) -> Floats:
        """Return the cdf at many points, roughly. It is NaN where this band cannot tell."""
        own = self.in_own_octave(points)
        try:
            for series in self.levels(CURVE_LEVELS):
                continuous, errors = series.direct(points)
                if errors[own].max(initial=0) <= _CURVE_AIM:
                    break
        except TooCostly:
            return np.full(points.size, np.nan)
        cdf = np.clip(continuous + self._known_part(points), 0, 1)
        # Lower points have a band of their own to fall back on, so more is asked of them.
        allowed = np.where(own, _CURVE_WORST, np.minimum(_CURVE_AIM, cdf / 10))
        return np.where(errors <= allowed, cdf, np.nan)

    def quantile(self, series: Series, level: float, good_enough: float) -> float:
        """Find the smallest t at which `cdf` reaches the level. It is NaN if that is outside the band."""

        def excess(t: float) -> float:
            return self.cdf(series, t, good_enough)[0] - level

        low = max(0.4 * self.top, self._source.least)
        high = 1.1 * self.top
        if excess(low) >= 0:
            return low if low == self._source.least else math.nan
        if excess(high) < 0:
            return math.nan

        # Bisect among the atoms first, so that the cdf is continuous on what is left.
        between = self.atoms.points[(self.atoms.points > low) & (self.atoms.points < high)]
        while between.size:
            middle = between.size // 2
            if excess(between[middle]) >= 0:
                high = float(between[middle])
                between = between[:middle]
            else:
                low = float(between[middle])
                between = between[middle + 1 :]
        just_below = high * (1 - 2 * SAME_POINT)
        if just_below <= low or excess(just_below) < 0:
            return high
        return float(brentq(excess, low, just_below, xtol=1e-12 * low))
