"""The GI/GI/1 sojourn time, as that of M/G/1 at an effective load that depends on the job's size.

Let ρ be the load, S a size, and B̄ its survival function. The mean slowdown is 1 + (1 + r)ρ/(1 − ρ). Poisson arrivals
have r = 0, and for exponential sizes r follows from GI/M/1's root σ. For other sizes that r is multiplied by a weight:
the gaps are taken to add the same mean work whatever the size distribution, as they do in heavy traffic, and work is
conserved, E work = λ∫T(x)B̄(x)dx. If the extra jobs that a job of age x has beside it fade like g(x) = B̄((1 − ρ)x), the
weight is E S·∫g·B̄ / ∫g(x)∫ₓ^∞B̄. That is exact for batches in light traffic, and tends to the true 2/(1 + c²ₛ) in heavy
traffic.

The extra time is shared among sizes in proportion to ∫₀ˣ B̄ + (g − B̄)(2 − ρ)/ρ, which gives GI/M/1's smallest jobs their
true slowdown. If the sizes vary less than exponential ones, g fades faster here: in heavy traffic a queue forgets at
the rate (1 − ρ)/(mean residual size).

Given x, the sojourn time has an atom at x and a gamma distribution, as for M/G/1 at the load that has this mean. Its
variance is Yashkov's, with the waiting time's tail at y taken as ρ·P(residual size > (1 − ρ)y), which is exact for
M/M/1.
"""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

from psarena import Declined, Floats, Prediction, approximation
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule_around_mean, survival_integrals
from psarena_plugins.numerics.size_mixture import over_sizes
from psarena_plugins.numerics.skewed import Skewed
from psarena_plugins.queues import Law, OpenQueue, Sojourn

# For a given size, as a share of the delay with Poisson arrivals. GI/M/1's smallest jobs are exact, and may have less.
_LEAST_DELAY = 0.25
# The logarithm of the smallest 1 − σ that is looked for.
_LEAST_LOG_IDLE = -25


@approximation("effective-load")
def effective_load(queue: OpenQueue, sojourn: Sojourn) -> Prediction:
    """Interpolates between light and heavy traffic, with the exact mean for M/G/1 and GI/M/1."""
    if sojourn.seen is not None:
        raise Declined("does not condition on the jobs seen")
    times = _SojournTimes(queue)
    if sojourn.size is None:
        return over_sizes(times.given, queue.sizes, times.mean)
    distribution = times.given(np.array(sojourn.size))
    _check_delay(queue, slowdown=float(distribution.mean) / sojourn.size, correction=times.correction)
    return distribution.prediction()


def _check_delay(queue: OpenQueue, slowdown: float, correction: float) -> None:
    """The delay is that of Poisson arrivals less a correction. Where the two nearly cancel, the rest means nothing."""
    # Both are shares of the delay with Poisson arrivals.
    of_this_size = (slowdown - 1) * (1 - queue.load) / queue.load
    of_all_jobs = 1 + correction
    near_exact_mean = queue.exponential_sizes and 0.75 < of_this_size / max(of_all_jobs, 1e-300) < 1.5
    if min(of_this_size, of_all_jobs) < _LEAST_DELAY and not near_exact_mean:
        raise Declined("the arrivals are so regular that it cannot tell how much a job of this size is delayed")


def idle_on_arrival(gaps: Law, load: float) -> float:
    """Return the chance 1 − σ that an arrival finds GI/M/1 empty. For gaps G of mean 1, σ = E exp(−(1 − σ)G/ρ)."""
    values, weights = integration_rule_around_mean(gaps, 1e-12, 1e15, ratio=1.5)

    def imbalance(log_idle: float) -> float:
        idle = math.exp(log_idle)
        implied = float(weights @ -np.expm1(-idle * values / (gaps.mean * load)))
        return implied / idle - 1

    if imbalance(_LEAST_LOG_IDLE) <= 0:
        raise Declined("the gaps are so variable, or the load so near 1, that the mean sojourn time cannot be resolved")
    if imbalance(0) >= 0:
        return 1.0
    return math.exp(brentq(imbalance, _LEAST_LOG_IDLE, 0, xtol=1e-14))


class _SojournTimes:
    """The sojourn time at each size, from integrals of B̄ on a fine logarithmic grid. `correction` is r."""

    def __init__(self, queue: OpenQueue) -> None:
        law = queue.sizes
        self._load = queue.load
        self._mean_size = law.mean
        self._edges = np.append(0, geometric_edges(1e-8 * law.mean, 1e14 * law.mean, 1.02))
        self._pieces = survival_integrals(law, self._edges)
        self._work_below = np.append(0, np.cumsum(self._pieces))  # ∫₀ˣ B̄
        self._work_above = np.append(np.cumsum(self._pieces[::-1])[::-1], 0.0)  # ∫ₓ^∞ B̄
        if law.moments < 2:
            # So heavy a tail has work even beyond the grid.
            self._work_above += max(law.mean - self._work_below[-1], 0.0)

        # For Yashkov's variance: the average of P(residual size > |s − t|) over [0, x]².
        once = cumulative_trapezoid(self._work_above / law.mean, self._edges, initial=0)
        twice = cumulative_trapezoid(once, self._edges)
        self._correlation = 2 * twice / self._edges[1:] ** 2

        self.correction = _correction(queue, 1.0 if queue.exponential_sizes else self._weight())
        poisson_jobs = queue.load / (1 - queue.load)
        extra_time = law.mean * poisson_jobs * self.correction
        self.mean = law.mean * (1 + poisson_jobs) + extra_time

        self._fade_rate = (1 - queue.load) / (1 + queue.load * (min(law.scv, 1) - 1) / 2)
        mean_share = (np.diff(self._shares(self._edges)) / np.diff(self._edges)) @ self._pieces
        self._extra_per_share = extra_time / mean_share

    def _weight(self) -> float:
        """E S·∫g·B̄ / ∫g(x)∫ₓ^∞B̄."""
        g_pieces = np.diff(self._faded_work(self._edges, 1 - self._load))
        numerator = self._mean_size * (g_pieces / np.diff(self._edges)) @ self._pieces
        denominator = g_pieces @ (self._work_above[1:] + self._work_above[:-1]) / 2
        return float(numerator / denominator)

    def _faded_work(self, sizes: Floats, rate: float) -> Floats:
        """∫₀ˣ B̄(rate × y) dy."""
        return np.asarray(np.interp(rate * sizes, self._edges, self._work_below) / rate)

    def _shares(self, sizes: Floats) -> Floats:
        """The extra time of each size is in proportion to this."""
        plain = np.interp(sizes, self._edges, self._work_below)
        faded = self._faded_work(sizes, self._fade_rate)
        return np.asarray(plain + (faded - plain) * (2 - self._load) / self._load)

    def given(self, sizes: Floats) -> Skewed:
        mean = sizes / (1 - self._load) + self._extra_per_share * self._shares(sizes)
        mean = np.maximum(mean, sizes * (1 + 1e-9))
        idle = sizes / mean
        load = 1 - idle  # The effective load: M/G/1 has this mean at this load.
        variance = load * mean**2 * np.interp(idle * sizes, self._edges[1:], self._correlation)
        alone_throughout = idle * np.exp(-load * sizes / self._mean_size)
        return Skewed.fit(mean, variance, third=None, support=(sizes, np.inf), atoms=[(sizes, alone_throughout)])


def _correction(queue: OpenQueue, weight: float) -> float:
    """r: the share by which the gaps raise the mean delay above that of Poisson arrivals."""
    if queue.poisson_arrivals:
        return 0.0
    gi_m_1_delay = 1 / idle_on_arrival(queue.arrivals, queue.load) - 1
    for_exponential_sizes = gi_m_1_delay * (1 - queue.load) / queue.load - 1
    in_heavy_traffic = (queue.arrivals.scv - 1) / 2
    if weight <= 1 or for_exponential_sizes >= 0 or in_heavy_traffic >= 0:
        return max(weight * for_exponential_sizes, -1.0)
    # With regular gaps and sizes the product could pass -1, so only its heavy-traffic part is weighted.
    return max(1 + weight * in_heavy_traffic, 0) * (1 + for_exponential_sizes) / (1 + in_heavy_traffic) - 1
