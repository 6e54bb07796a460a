"""Exponential slowdown in heavy traffic.

Near saturation the queue hardly changes during a sojourn, so a job of size S stays S·θ·E, where E is exponential with
mean 1 and θ is the mean queue length. The mean work is E[S](c_a² + c_s²)/(2(1 − ρ)), by Kingman's limit, and each job
present holds E[S](1 + c_s²)/2 of it, so θ = (c_a² + c_s²)/((1 + c_s²)(1 − ρ)). For Poisson arrivals θ = 1/(1 − ρ).
"""

import math

import numpy as np
from scipy.optimize import brentq

from psarena import Declined, Floats, Prediction, approximation
from psarena_plugins.numerics.legendre import integration_rule_around_mean
from psarena_plugins.queues import Law, OpenQueue, Sojourn


@approximation("heavy-traffic-slowdown")
def heavy_traffic_slowdown(queue: OpenQueue, sojourn: Sojourn) -> Prediction:
    """A job's slowdown is exponential, as it is near saturation."""
    if sojourn.seen is not None:
        raise Declined("does not condition on the jobs seen")
    variability = 1 + (queue.arrivals.scv - 1) / (1 + queue.sizes.scv)
    slowdown = variability / (1 - queue.load)
    if not 0 < slowdown < math.inf:
        raise Declined("needs gaps of finite variance, and some randomness in the gaps or the sizes")
    if sojourn.size is not None:
        return Prediction(_Exponential(slowdown * sojourn.size))
    return Prediction(_ExponentialMultiple(queue.sizes, slowdown))


class _Exponential:
    """As `stats.expon(scale=mean)`, which takes a hundred times as long to build and ask."""

    def __init__(self, mean: float) -> None:
        self._mean = mean

    def mean(self) -> float:
        return self._mean

    def var(self) -> float:
        return self._mean * self._mean

    def sf(self, t: float) -> float:
        return math.exp(-max(t, 0) / self._mean)

    def cdf(self, t: Floats | float) -> Floats:
        return np.asarray(-np.expm1(-np.maximum(t, 0) / self._mean))

    def ppf(self, level: float) -> float:
        return -self._mean * math.log1p(-level) if level < 1 else math.inf


class _ExponentialMultiple:
    """The distribution of S·θ·E, with the methods of a SciPy distribution that a prediction uses."""

    def __init__(self, law: Law, slowdown: float) -> None:
        self._law = law
        self._slowdown = slowdown
        sizes, self._weights = integration_rule_around_mean(law, 1e-100, 1e20, ratio=1.7)
        self._means = slowdown * sizes
        self._mass_at_zero = float(1 - law.survival(np.zeros(1))[0])

    def mean(self) -> float:
        return self._slowdown * self._law.mean

    def var(self) -> float:
        return (1 + 2 * self._law.scv) * self.mean() ** 2

    def sf(self, t: float) -> float:
        return max(float(np.exp(-t / self._means) @ self._weights), 0.0)

    def cdf(self, t: Floats | float) -> Floats:
        by_size = -np.expm1(-np.divide.outer(np.maximum(t, 0), self._means))
        at_zero = np.where(np.greater_equal(t, 0), self._mass_at_zero, 0.0)
        return np.asarray(np.clip(at_zero + by_size @ self._weights, 0, 1))

    def pmf(self, t: float) -> float:
        return self._mass_at_zero if t == 0 else 0.0

    def ppf(self, level: float) -> float:
        if level <= self._mass_at_zero:
            return 0.0

        def excess(log_multiple: float) -> float:
            """The cdf less the level, at a multiple of the mean."""
            return float(self.cdf(self.mean() * math.exp(log_multiple))) - level

        if excess(-200) >= 0:
            raise Declined("this quantile is too close to 0 to compute")
        return self.mean() * math.exp(brentq(excess, -200, 50))
