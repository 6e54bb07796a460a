"""SciPy distributions as laws: the classic ones, such as `gamma(2)`, and the newer objects, such as `Mixture`.

SciPy gives some moments by a formula that has a value even where the moment is infinite: `invweibull(0.4).mean()` is
2.36. So which moments exist is read from the far tail of the density instead.
"""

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
_PROBES = np.geomspace(0.01, 100, 41)


def from_scipy(distribution: Any) -> Law:
    """Recognises the exponential law, since exponential gaps are what makes arrivals Poisson, and Pareto's."""
    try:
        low, high = (np.asarray(end, dtype=float).item() for end in distribution.support())
    except (TypeError, ValueError):
        raise InputError("give the distribution single numbers as parameters, as in scipy.stats.gamma(2)") from None
    if math.isnan(low):
        raise ImpossibleModel("SciPy does not accept these parameters of the distribution")
    if low < 0:
        raise ImpossibleModel(f"the distribution starts at {low:g}; it should take no value below 0")
    with np.errstate(all="ignore"):
        if _is_discrete(distribution):
            return _discrete(distribution, low, high)
        law = SciPyLaw(distribution)
    named = Pareto(shape=law.moments, mean=law.mean) if law.moments < math.inf else Exponential(mean=law.mean)
    sizes = law.mean * _PROBES
    return named if np.allclose(named.survival(sizes), law.survival(sizes), rtol=1e-11, atol=1e-15) else law


def _is_classic(distribution: Any) -> bool:
    return hasattr(distribution, "rvs")


def _is_discrete(distribution: Any) -> bool:
    if _is_classic(distribution):
        return hasattr(distribution, "pmf")
    return bool(np.isinf(distribution.pdf(distribution.icdf(np.array([0.3, 0.7])))).all())


def _survival(distribution: Any, sizes: Floats | float) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray((distribution.sf if _is_classic(distribution) else distribution.ccdf)(sizes), dtype=float)


def _mean(distribution: Any) -> float:
    if not 0 < (mean := float(distribution.mean())) < math.inf:
        raise ImpossibleModel(f"its mean is {mean:g}; it should be finite and greater than 0")
    return mean


def _discrete(distribution: Any, low: float, high: float) -> Law:
    family, count = getattr(distribution, "dist", distribution), 16
    if hasattr(family, "xk"):
        return Empirical(family.xk + (low - family.xk.min()), family.pk)
    _mean(distribution)
    while low + count < high and _survival(distribution, low + count) > 1e-18:
        if (count := 2 * count) > _MOST_VALUES:
            raise InputError(f"it has more than {_MOST_VALUES:,} likely values; use a continuous distribution")
    if family is not distribution:
        # Without its `loc`: SciPy subtracts that, and gives no mass where rounding then leaves a fraction.
        shapes = {key: value for key, value in distribution.kwds.items() if key != "loc"}
        distribution = family(*distribution.args[: family.numargs], **shapes)
    steps = np.arange(count + 1)
    return Empirical(low + steps, distribution.pmf(distribution.support()[0] + steps))


def _tail_index(distribution: Any) -> float:
    """α, if the density falls like x^-(α + 1). Infinite if it falls faster than any power.

    On log axes a power is a straight line, while a lighter tail, even a lognormal one, keeps getting steeper.
    """
    low, high = distribution.support()
    if high < math.inf:
        return math.inf
    unit = float(distribution.median() - low)
    logs = np.arange(0, 600 - max(math.log(unit), 0), 0.5)
    densities = distribution.logpdf(low + unit * np.exp(logs)) + math.log(unit)
    # Past this, a density that SciPy does not compute in logarithms underflows.
    last = int(np.flatnonzero((densities > -700) & (densities < math.inf)).max(initial=0))
    places = [last // 2, 3 * last // 4, last]
    near, far = -np.diff(densities[places]) / np.diff(logs[places]) - 1
    return float(f"{far:.6g}") if last >= 16 and math.isfinite(near) and far < 1.05 * near else math.inf


class SciPyLaw(Law):
    name = "scipy"

    def __init__(self, distribution: Any) -> None:
        self._distribution, self._moments = distribution, _tail_index(distribution)
        if self._moments <= 1:
            raise ImpossibleModel(f"its tail falls like 1 / x^{self._moments:g}, so its mean is infinite")
        self.mean, self.scv = _mean(distribution), math.inf
        if self._moments > 2:
            variance = float(distribution.var() if _is_classic(distribution) else distribution.variance())
            if variance == math.inf:
                self._moments = 2.0
            elif not variance >= 0:
                raise ImpossibleModel(f"SciPy gives its variance as {variance:g}; use another form of this law")
            self.scv = variance / self.mean**2
        self._far, self._far_ratio = self._where_scipy_fails()

    def _weight(self, sizes: Floats) -> Floats:
        """The density on a log axis. Far in the tail, the survival function is nearly in proportion to it."""
        with np.errstate(all="ignore"):
            weights: Floats = (sizes - self.support[0]) * np.exp(self._distribution.logpdf(sizes))
        return np.nan_to_num(weights, posinf=0)

    def _where_scipy_fails(self) -> tuple[float, float]:
        """The size from which to use `_weight` for the survival function, and their ratio there.

        Where SciPy computes the survival function as 1 − cdf, its far tail is rounding noise, which ruins the moments.
        """
        low, high = self.support
        sizes = low + (self.mean - low) * 2.0 ** np.arange(0, 100, 0.5)
        weights = self._weight(sizes)
        if high < math.inf or weights[-1] > 1e-8:
            return math.inf, 0.0
        survival = _survival(self._distribution, sizes)
        # A narrow part of a mixture can hide between these sizes, but it shows in the survival function.
        far = max(np.flatnonzero(weights > 1e-8).max(initial=0) + 1, np.argmax(survival < 1e-8))
        survival, weights = survival[far:], weights[far:]
        if ((survival <= 2 * weights + 1e-250) & ((survival > 0) | (weights < 1e-250))).all():
            return math.inf, 0.0
        return float(sizes[far]), float(np.clip(survival[0] / (weights[0] or 1), 0, 1))

    @property
    def moments(self) -> float:
        return self._moments

    @property
    def support(self) -> tuple[float, float]:
        low, high = self._distribution.support()
        return float(low), float(high)

    def survival(self, sizes: Floats) -> Floats:
        near = _survival(self._distribution, np.minimum(sizes, self._far))
        if self._far == math.inf:
            return near
        return np.where(sizes > self._far, self._far_ratio * self._weight(sizes), near)

    def sample(self, rng: Generator, count: int) -> Floats:
        if _is_classic(self._distribution):
            return np.asarray(self._distribution.rvs(size=count, random_state=rng), dtype=float)
        return np.asarray(self._distribution.sample(count, rng=rng), dtype=float)

    def __repr__(self) -> str:
        """Named by its values, because a histogram or a subclass has no arguments that tell it from another."""
        digest = hashlib.sha256(np.round(self.survival(self.mean * _PROBES), 10).tobytes()).hexdigest()[:8]
        family = getattr(self._distribution, "dist", self._distribution)
        return f"scipy.{getattr(family, 'name', type(family).__name__)}(<mean {self.mean:.12g}, {digest}>)"
