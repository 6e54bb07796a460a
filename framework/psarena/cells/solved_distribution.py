"""What `solve` returns: a prediction that can also be used by hand, as a SciPy distribution can."""

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from psarena.core.arrays import Floats
from psarena.core.errors import Declined, InputError
from psarena.core.prediction import Prediction
from psarena.core.statistic import Estimate, Kind, Statistic
from psarena.estimation.simulated import Simulated


class Solved(Prediction):
    """This wraps a method's prediction in the methods of a SciPy distribution.

    Each value is as accurate as the method's answers are. What it cannot give raises `Declined`.

    title: what it is the distribution of, for its `repr`.
    in_a_study: `cdf` of an array is then the quick one of `Prediction`, as studies ask for hundreds of points.
    """

    def __init__(self, prediction: Prediction, title: str, in_a_study: bool) -> None:
        self.prediction = prediction
        self._title = title
        self._in_a_study = in_a_study

    def __getattr__(self, name: str) -> Any:
        # While a copy is being made it has no `prediction` yet, and looking in that would never end.
        if name == "prediction" or not hasattr(self.prediction, name):
            raise AttributeError(
                f"a solved distribution has no {name}; it has mean, std, var, median, cdf, sf, pmf, ppf and isf"
            )
        return getattr(self.prediction, name)

    def answer(self, statistic: Statistic) -> Estimate:
        """Return one statistic, with its standard error and any caveat."""
        return self.prediction.answer(statistic)

    def quantiles(self, levels: Floats) -> Floats:
        """Return many quantiles quickly, accurate enough to draw."""
        return self.prediction.quantiles(levels)

    def mean(self) -> float:
        """Return the mean."""
        return self._value(Statistic("mean", label="mean"))

    def std(self) -> float:
        """Return the standard deviation."""
        return self._value(Statistic("sd", label="sd"))

    def var(self) -> float:
        """Return the variance."""
        return self._value(Statistic("variance", label="variance"))

    def median(self) -> float:
        """Return the median."""
        return float(self.ppf(0.5))

    @overload
    def cdf(self, points: float) -> float: ...
    @overload
    def cdf(self, points: Floats | Sequence[float]) -> Floats: ...
    def cdf(self, points: ArrayLike) -> Any:
        """Return P(X ≤ t), at one point or many."""
        accurate_cdf = functools.partial(self._probability, "cdf")
        if np.ndim(points) == 0:
            return _at_each(accurate_cdf, points)
        if not self._in_a_study:
            with contextlib.suppress(Declined):
                return _at_each(accurate_cdf, points)
        return self.prediction.cdf(np.asarray(points, dtype=float))

    def sf(self, points: ArrayLike) -> Any:
        """Return P(X > t), at one point or many."""
        return _at_each(functools.partial(self._probability, "tail"), points)

    def pmf(self, points: ArrayLike) -> Any:
        """Return P(X = t), at one point or many."""
        return _at_each(functools.partial(self._probability, "pmf"), points)

    def ppf(self, levels: ArrayLike) -> Any:
        """Return the quantile, at one level or many."""
        return _at_each(self._quantile, levels)

    def isf(self, tails: ArrayLike) -> Any:
        """Return the point that is exceeded with a given probability, for one probability or many."""
        return self.ppf(1 - np.asarray(tails, dtype=float))

    def _quantile(self, level: float) -> float:
        if not 0 <= level <= 1:
            raise InputError(f"ppf({level:g}): give a level strictly between 0 and 1")
        if level in (0, 1):
            raise Declined("the ends of its range are not known")
        return self._value(Statistic("quantile", level, f"p{100 * level:.10g}"))

    def _probability(self, kind: Kind, point: float) -> float:
        # A statistic has no negative or infinite point, and a simulation has its histogram for this.
        if 0 <= point < math.inf and not isinstance(self.prediction, Simulated):
            return self._value(Statistic(kind, point, f"{kind}({point:g})"))

        if math.isfinite(point):
            just_before = point - 1e-8 * abs(point) - 1e-300
            cdf_before, cdf = self.prediction.cdf(np.array([just_before, point]))
        else:
            cdf = 1.0 if point > 0 else 0.0
            cdf_before = cdf
        probabilities = {"cdf": cdf, "tail": 1 - cdf, "pmf": cdf - cdf_before}
        return float(probabilities[kind])

    def _value(self, statistic: Statistic) -> float:
        estimate = self.answer(statistic)
        if not estimate.converged:
            warnings.warn(f"{statistic.label} has not converged: {estimate.note}", stacklevel=3)
        return float(estimate.value)

    def __repr__(self) -> str:
        known = []
        for label in ("mean", "sd", "p99"):
            try:
                estimate = self.answer(Statistic.parse(label))
            except Declined:
                continue
            interval = f" ± {1.96 * estimate.se:.2g}" if estimate.se else ""
            known.append(f"{label} {estimate.value:.5g}{interval}")
        if not known:
            return f"<{self._title}>"
        return f"<{self._title}: {', '.join(known)}>"


def _at_each(function: Callable[[float], float], points: ArrayLike) -> Any:
    """Apply a function to a number, or to each number of an array.

    The points that it declines are NaN, with a warning, unless it declines them all.
    """
    given = np.asarray(points, dtype=float)
    values = np.full(given.shape, math.nan)
    declines = []
    for index, point in np.ndenumerate(given):
        if math.isnan(point):
            continue
        try:
            values[index] = function(float(point))
        except Declined as decline:
            declines.append(decline)

    if declines and np.isnan(values).all():
        raise declines[0]
    if declines:
        warnings.warn(f"{len(declines)} of the values are NaN: {declines[0]}", stacklevel=3)
    return values if given.ndim else float(values)
