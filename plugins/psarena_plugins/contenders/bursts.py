"""The GI/GI/1 sojourn time, as that of M/G/1 at an effective load that depends on the job's size.

The mean slowdown is 1 + (1 + r)ρ/(1 − ρ). Poisson arrivals have r = 0, and for exponential sizes r follows from
GI/M/1's root σ. For other sizes that r is multiplied by a weight: the gaps are taken to add the same mean work whatever
the size law, as they do in heavy traffic, and work is conserved, E work = λ∫T(x)B̄(x)dx. If the extra jobs that a job of
age x has beside it fade like g(x) = B̄((1 − ρ)x), the weight is E S·∫g·B̄ / ∫g(x)∫ₓ^∞B̄. That is exact for batches in
light traffic, and tends to the true 2/(1 + c²ₛ) in heavy traffic.

The extra time is shared among sizes in proportion to ∫₀ˣ B̄ + (g − B̄)(2 − ρ)/ρ, which gives GI/M/1's smallest jobs their
true slowdown. If the sizes vary less than exponential ones, g fades faster here: in heavy traffic a queue forgets at
the rate (1 − ρ)/(mean residual size).

Given x, the law is an atom at x and a gamma law, as for M/G/1 at the load that has this mean. Its
variance is Yashkov's, with the waiting time's tail at y taken as ρ·P(residual size > (1 − ρ)y), which is exact for
M/M/1.
"""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

from psarena import Declined, Floats, Prediction, approximation
from psarena_plugins.numerics.any_size import over_sizes
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule, survival_moments
from psarena_plugins.numerics.skewed import Skewed
from psarena_plugins.queues import Law, OpenQueue, Sojourn

# For a given size, as a share of the delay with Poisson arrivals. GI/M/1's smallest jobs are exact, and may have less.
_LEAST_DELAY = 0.25


@approximation("effective-load")
def effective_load(queue: OpenQueue, sojourn: Sojourn) -> Prediction:
    """Interpolates between light and heavy traffic, with the exact mean for M/G/1 and GI/M/1."""
    if sojourn.seen is not None:
        raise Declined("does not condition on the jobs seen")
    stay = _Stay(queue)
    if sojourn.size is None:
        return over_sizes(stay.given, queue.sizes, stay.mean)
    law = stay.given(np.array(sojourn.size))
    # The delay is that of Poisson arrivals less a correction. Where the two nearly cancel, what is left means nothing.
    share = (float(law.mean) / sojourn.size - 1) * (1 - queue.load) / queue.load
    anchored = queue.exponential_sizes and 0.75 < share / max(1 + stay.excess, 1e-300) < 1.5
    if min(share, 1 + stay.excess) < _LEAST_DELAY and not anchored:
        raise Declined("the arrivals are so regular that it cannot tell how much a job of this size is delayed")
    return law.prediction()


def idle_on_arrival(gaps: Law, load: float) -> float:
    """1 − σ, where σ = E exp(−(1 − σ)G/ρ) for gaps G of mean 1."""
    values, weights = integration_rule(gaps, np.append(0, geometric_edges(1e-12 * gaps.mean, 1e15 * gaps.mean, 1.5)))

    def excess(log_idle: float) -> float:
        idle = math.exp(log_idle)
        return float(weights @ -np.expm1(-idle * values / (gaps.mean * load))) / idle - 1

    if excess(-25) <= 0:
        raise Declined("the gaps are so variable, or the load so near 1, that the mean stay cannot be resolved")
    return 1.0 if excess(0) >= 0 else math.exp(brentq(excess, -25, 0, xtol=1e-14))


class _Stay:
    """The integrals of B̄ are tabulated on a fine logarithmic grid."""

    def __init__(self, queue: OpenQueue) -> None:
        self._load, law = queue.load, queue.sizes
        self._unit = law.mean
        self._edges = edges = np.append(0, geometric_edges(1e-8 * law.mean, 1e14 * law.mean, 1.02))
        cells = np.diff(edges) * survival_moments(law, edges, 1)[:, 0]
        self._served = np.append(0, np.cumsum(cells))
        residual = np.append(np.cumsum(cells[::-1])[::-1], 0.0) + max(law.mean - self._served[-1], 0.0) * (
            law.moments < 2
        )
        twice = cumulative_trapezoid(cumulative_trapezoid(residual / law.mean, edges, initial=0), edges)
        self._correlation = 2 * twice / edges[1:] ** 2

        self._fade = (1 - queue.load) / (1 + queue.load * (min(law.scv, 1) - 1) / 2)
        fading = np.diff(self._stretched(edges, 1 - queue.load))
        weight = law.mean * (fading / np.diff(edges)) @ cells / (fading @ (residual[1:] + residual[:-1]) / 2)
        crowd = queue.load / (1 - queue.load)
        self.excess = _excess(queue, 1.0 if queue.exponential_sizes else float(weight))
        extra = law.mean * crowd * self.excess
        self.mean = law.mean * (1 + crowd) + extra
        self._height = extra / ((np.diff(self._shares(edges)) / np.diff(edges)) @ cells)

    def _stretched(self, sizes: Floats, rate: float) -> Floats:
        """∫₀ˣ B̄(rate × y) dy."""
        return np.asarray(np.interp(rate * sizes, self._edges, self._served) / rate)

    def _shares(self, sizes: Floats) -> Floats:
        own = np.interp(sizes, self._edges, self._served)
        return np.asarray(own + (self._stretched(sizes, self._fade) - own) * (2 - self._load) / self._load)

    def given(self, sizes: Floats) -> Skewed:
        mean = np.maximum(sizes / (1 - self._load) + self._height * self._shares(sizes), sizes * (1 + 1e-9))
        idle = sizes / mean
        variance = (1 - idle) * mean**2 * np.interp(idle * sizes, self._edges[1:], self._correlation)
        alone = idle * np.exp(-(1 - idle) * sizes / self._unit)
        return Skewed.fit(mean, variance, None, (sizes, np.inf), [(sizes, alone)])


def _excess(queue: OpenQueue, weight: float) -> float:
    """r."""
    if queue.poisson_arrivals:
        return 0.0
    exponential = (1 / idle_on_arrival(queue.arrivals, queue.load) - 1) * (1 - queue.load) / queue.load - 1
    heavy = (queue.arrivals.scv - 1) / 2
    if weight <= 1 or exponential >= 0 or heavy >= 0:
        return max(weight * exponential, -1.0)
    # With regular gaps and sizes the product could pass -1, so only its heavy-traffic part is weighted.
    return max(1 + weight * heavy, 0) * (1 + exponential) / (1 + heavy) - 1
