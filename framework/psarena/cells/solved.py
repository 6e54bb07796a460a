"""What `solve` returns: a prediction that can also be used by hand, as a SciPy law can."""

import contextlib
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from psarena.core.arrays import Floats
from psarena.core.errors import Declined, InputError
from psarena.core.prediction import Prediction
from psarena.core.statistic import Estimate, Statistic
from psarena.estimation.stopping import Simulated


class Solved(Prediction):
    """Each value is as accurate as the method's answers are. What it cannot give raises `Declined`.

    in_a_study: `cdf` of an array is then the quick one of `Prediction`, as studies ask for hundreds of points.
    """

    def __init__(self, prediction: Prediction, about: str, in_a_study: bool) -> None:
        self.prediction, self._about, self._in_a_study = prediction, about, in_a_study

    def __getattr__(self, name: str) -> Any:
        if name == "prediction" or not hasattr(self.prediction, name):
            raise AttributeError(
                f"a solved law has no {name}; it has mean, std, var, median, cdf, sf, pmf, ppf and isf"
            )
        return getattr(self.prediction, name)

    def answer(self, statistic: Statistic) -> Estimate:
        return self.prediction.answer(statistic)

    def quantiles(self, levels: Floats) -> Floats:
        return self.prediction.quantiles(levels)

    def mean(self) -> float:
        return self._value(Statistic("mean", label="mean"))

    def std(self) -> float:
        return self._value(Statistic("sd", label="sd"))

    def var(self) -> float:
        return self._value(Statistic("variance", label="variance"))

    def median(self) -> float:
        return float(self.ppf(0.5))

    @overload
    def cdf(self, points: float) -> float: ...
    @overload
    def cdf(self, points: Floats | Sequence[float]) -> Floats: ...
    def cdf(self, points: ArrayLike) -> Any:
        if not np.ndim(points):
            return _each(lambda point: self._probability("cdf", point), points)
        with contextlib.suppress(Declined):
            if not self._in_a_study:
                return _each(lambda point: self._probability("cdf", point), points)
        return self.prediction.cdf(np.asarray(points, dtype=float))

    def sf(self, points: ArrayLike) -> Any:
        return _each(lambda point: self._probability("tail", point), points)

    def pmf(self, points: ArrayLike) -> Any:
        return _each(lambda point: self._probability("pmf", point), points)

    def ppf(self, levels: ArrayLike) -> Any:
        def quantile(level: float) -> float:
            if not 0 <= level <= 1:
                raise InputError(f"ppf({level:g}): give a level strictly between 0 and 1")
            if level in (0, 1):
                raise Declined("the ends of its range are not known")
            return self._value(Statistic("quantile", level, f"p{100 * level:.10g}"))

        return _each(quantile, levels)

    def isf(self, tails: ArrayLike) -> Any:
        return self.ppf(1 - np.asarray(tails, dtype=float))

    def _probability(self, kind: Any, point: float) -> float:
        """A simulation has its histogram for this, and a statistic has no negative point."""
        if 0 <= point < math.inf and not isinstance(self.prediction, Simulated):
            return self._value(Statistic(kind, point, f"{kind}({point:g})"))
        near = np.array([point - 1e-8 * abs(point) - 1e-300, point])
        before, upto = self.prediction.cdf(near) if math.isfinite(point) else [float(point > 0)] * 2
        return float({"cdf": upto, "tail": 1 - upto, "pmf": upto - before}[kind])

    def _value(self, statistic: Statistic) -> float:
        found = self.answer(statistic)
        if not found.converged:
            warnings.warn(f"{statistic.label} has not converged: {found.note}", stacklevel=3)
        return float(found.value)

    def __repr__(self) -> str:
        known = []
        for label in ("mean", "sd", "p99"):
            with contextlib.suppress(Declined):
                found = self.answer(Statistic.parse(label))
                known.append(f"{label} {found.value:.5g}" + f" ± {1.96 * found.se:.2g}" * bool(found.se))
        return f"<{': '.join(filter(None, [self._about, ', '.join(known)]))}>"


def _each(function: Callable[[float], float], points: ArrayLike) -> Any:
    """Of an array, the points that it declines are NaN, with a warning, unless it declines them all."""
    given, refusals = np.asarray(points, dtype=float), []
    found = np.full(given.shape, math.nan)
    for at in map(tuple, np.argwhere(~np.isnan(given))):
        try:
            found[at] = function(float(given[at]))
        except Declined as refusal:
            refusals.append(refusal)
    if refusals and np.isnan(found).all():
        raise refusals[0]
    if refusals:
        warnings.warn(f"{len(refusals)} of the values are NaN: {refusals[0]}", stacklevel=3)
    return found if given.ndim else float(found)
