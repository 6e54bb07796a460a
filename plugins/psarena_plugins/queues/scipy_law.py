"""Frozen SciPy distributions as laws."""

import hashlib
import math
from typing import Any

import numpy as np
from numpy.random import Generator

from psarena import Floats, ImpossibleModel, InputError
from psarena_plugins.queues.continuous import Exponential, Pareto
from psarena_plugins.queues.discrete import Empirical
from psarena_plugins.queues.laws import Law

_MOST_VALUES = 10**6


def from_scipy(frozen: Any) -> Law:
    """Recognises the exponential law, since exponential gaps are what makes arrivals Poisson."""
    try:
        low, high = map(float, frozen.support())
        mean = float(frozen.mean())
    except TypeError:
        raise InputError("freeze the distribution with single numbers, as in scipy.stats.gamma(2)") from None
    if not low >= 0:
        raise ImpossibleModel(f"the distribution starts at {low:g}; it should take no value below 0")
    if not 0 < mean < math.inf:
        raise ImpossibleModel(f"its mean is {mean:g}; it should be finite and greater than 0")
    family = getattr(frozen, "dist", frozen)
    if hasattr(family, "xk"):
        return Empirical(family.xk + (low - family.xk.min()), family.pk)
    if hasattr(family, "pmf"):
        return _on_integers(frozen, low, high)
    if family.name == "expon" and low == 0:
        return Exponential(mean=mean)
    if family.name == "pareto":
        shape = float(frozen.args[0] if frozen.args else frozen.kwds["b"])
        if math.isclose(low, mean * (shape - 1) / shape, rel_tol=1e-12):
            return Pareto(shape=shape, mean=mean)
    return SciPyLaw(frozen)


def _on_integers(frozen: Any, low: float, high: float) -> Law:
    count = 16
    while low + count < high and frozen.sf(low + count) > 1e-18:
        if (count := 2 * count) > _MOST_VALUES:
            raise InputError(f"it has more than {_MOST_VALUES:,} likely values; use a continuous distribution")
    values = low + np.arange(count + 1)
    return Empirical(values, frozen.pmf(values))


class SciPyLaw(Law):
    name = "scipy"

    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        mean, variance, skewness, kurtosis = map(float, frozen.stats("mvsk"))
        self.mean = mean
        self.scv = variance / mean**2 if 0 <= variance < math.inf else math.inf
        # SciPy does not always say that a moment is infinite, so the slope of the far tail has a say too.
        orders = [order for order, value in ((2, self.scv), (3, skewness), (4, kurtosis)) if not math.isfinite(value)]
        with np.errstate(all="ignore"):
            far, farther = frozen.logsf(mean * np.array([1e12, 1e14]))
            slope = float((far - farther) / math.log(100))
        self._moments = min([*orders, slope if 1 < slope <= 4 else math.inf])
        if self._moments <= 2:
            self.scv = math.inf

    @property
    def moments(self) -> float:
        return self._moments

    @property
    def support(self) -> tuple[float, float]:
        low, high = self._frozen.support()
        return float(low), float(high)

    def survival(self, sizes: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self._frozen.sf(sizes), dtype=float)

    def sample(self, rng: Generator, count: int) -> Floats:
        return np.asarray(self._frozen.rvs(size=count, random_state=rng), dtype=float)

    def __repr__(self) -> str:
        """Named by its values, because a histogram or a subclass has no arguments that tell it from another."""
        values = np.round(self.survival(self.mean * np.geomspace(0.01, 100, 41)), 10)
        digest = hashlib.sha256(values.tobytes()).hexdigest()[:8]
        return f"scipy.{getattr(self._frozen, 'dist', self._frozen).name}(<mean {self.mean:.12g}, {digest}>)"
