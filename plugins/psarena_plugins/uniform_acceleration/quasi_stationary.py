"""The quasi-stationary queue length with its first correction (Theorem 2.1).

With the lag ε = ρ′/(ημ),    P(Q = n) = (1 − ρ)ρⁿ + ε ρ^(n−1) (ρ/(1 − ρ)² − n(n + 1)/2).

These add up to 1 but can be negative, so they are not a distribution. Tails and moments are their sums, in closed form.
"""

import bisect
import math
from dataclasses import dataclass

from psarena import Declined, Statistic
from psarena_plugins.queues import TransientQueue
from psarena_plugins.uniform_acceleration.regimes import peak_load, regime

_TOO_LARGE = "the correction outweighs the first term here; it needs slower rates or more acceleration"


@dataclass(frozen=True)
class QuasiStationary:
    """Gives the corrected queue length from the load ρ and the lag ε at one moment."""

    load: float
    lag: float

    def answer(self, statistic: Statistic) -> float:
        """Return a statistic, and decline if the correction has given it an impossible value."""
        match statistic.kind:
            case "mean":
                return self._mean()
            case "variance":
                return self._variance()
            case "sd":
                return math.sqrt(self._variance())
            case "quantile":
                return float(self._quantile(statistic.at))
        value = self._probability(statistic)
        if not 0 <= value <= 1:
            raise Declined(f"it comes to {value:.6g}: {_TOO_LARGE}")
        return value

    def _mean(self) -> float:
        idle = 1 - self.load
        mean = self.load / idle - self.lag * (1 + self.load) / idle**4
        if mean < 0:
            raise Declined(_TOO_LARGE)
        return mean

    def _variance(self) -> float:
        load = self.load
        idle = 1 - load
        mean_square = load * (1 + load) / idle**2 - self.lag * (1 + 6 * load + 3 * load**2) / idle**5
        variance = mean_square - self._mean() ** 2
        if variance < 0:
            raise Declined(_TOO_LARGE)
        return variance

    def _quantile(self, level: float) -> int:
        allowed_tail = (1 - level) * (1 + 1e-12)
        if self._tail(0) <= allowed_tail:
            quantile = 0
        else:
            # The tail may rise once, and then it falls. So it crosses the allowed value only once.
            candidates = range(math.ceil(200 / (1 - self.load)))
            quantile = bisect.bisect_left(candidates, True, key=lambda n: self._tail(n) <= allowed_tail)
        if not 0 <= self._tail(0) <= 1 or self._tail(quantile) < 0:
            raise Declined(_TOO_LARGE)
        return quantile

    def _probability(self, statistic: Statistic) -> float:
        n = math.floor(statistic.at)
        if statistic.kind == "pmf":
            return self._pmf(n) if n == statistic.at else 0.0
        return self._tail(n) if statistic.kind == "tail" else 1 - self._tail(n)

    def _pmf(self, n: int) -> float:
        load = self.load
        idle = 1 - load
        return load**n * (idle + self.lag / idle**2) - self.lag * load ** max(n - 1, 0) * n * (n + 1) / 2

    def _tail(self, n: int) -> float:
        load = self.load
        idle = 1 - load
        return load**n * (load - self.lag * (n + 1) * ((n + 2) / (2 * idle) + load / idle**2))


def quasi_stationary(queue: TransientQueue, time: float) -> QuasiStationary:
    """Find the load and the lag at this time, and decline where the theorem does not apply."""
    state = regime(queue, time)
    if state != "underloaded":
        raise Declined(f"needs underload, and the queue is {state} at this time: ρ* = {peak_load(queue, time):.4g}")
    if _last_jump(queue, until=time * (1 + 1e-12)) >= time * (1 - 1e-12):
        raise Declined("the queue has had no time to settle: it starts, or a rate jumps, at this very time")
    service_rate = float(queue.service_rate(time))
    if service_rate == 0:
        raise Declined("the service rate is 0 at this time")

    load = float(queue.arrival_rate(time)) / service_rate
    # This is μρ′, by the quotient rule.
    net_slope = queue.arrival_rate.slope(time) - load * queue.service_rate.slope(time)
    return QuasiStationary(load, lag=net_slope / (queue.acceleration * service_rate**2))


def _last_jump(queue: TransientQueue, until: float) -> float:
    """When either rate last jumped, or else 0, when the queue started."""
    jumps = (queue.arrival_rate.jumps(until), queue.service_rate.jumps(until))
    return max(float(times.max(initial=0.0)) for times in jumps)
