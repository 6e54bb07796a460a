"""The departures that a job sees in M/M/1, as a mixed Poisson count.

By reversibility they are distributed as the arrivals it sees. In work time those come at rate λ(1 + N), where N is a
linear birth and death process that relaxes at rate a = 1 − ρ. So for a job of size x, in units of the mean size, the
count has the mean m = ρx/a, and exactly the variance m + m²·c, where c is the average of exp(−a|s − t|) over [0, x]².
Take the negative binomial distribution with these two moments, and mix it over the exponential size.
"""

import numpy as np
from scipy import special

from psarena import Declined, Floats, Prediction, approximation
from psarena_plugins.numerics.decay import two_point
from psarena_plugins.queues import ArrivalsSeen, DeparturesSeen, OpenQueue

# The trapezoid rule in log x converges geometrically. It reaches down to the sizes that see one job at any load.
_STEP = 0.04
_SIZES = np.exp(np.arange(-45, 6.6, _STEP))
_WEIGHTS = _STEP * _SIZES * np.exp(-_SIZES)


@approximation("mixed-poisson")
def mixed_poisson(queue: OpenQueue, count: DeparturesSeen | ArrivalsSeen) -> Prediction:
    """Takes a negative binomial count for each size, with the exact mean and variance."""
    if not (queue.poisson_arrivals and queue.exponential_sizes):
        raise Declined("needs Poisson arrivals and exponential sizes")
    if count.seen is not None:
        raise Declined("does not condition on the jobs seen")
    return Prediction(_Count(queue.load))


class _Count:
    """The mixture, with the methods of a SciPy distribution that a prediction uses.

    At each size, P(k) = C(shape + k − 1, k) × odds^k / (1 + odds)^(shape + k).
    """

    def __init__(self, load: float) -> None:
        self._load = load
        self._shape = 1 / two_point((1 - load) * _SIZES)
        self._odds = self.mean() * _SIZES / self._shape

    def mean(self) -> float:
        return self._load / (1 - self._load)

    def var(self) -> float:
        return self.mean() + self.mean() ** 2 * (1 + 2 / (2 - self._load))

    def pmf(self, count: float) -> float:
        if count != int(count):
            return 0.0
        log_binomial = -special.betaln(self._shape, count + 1) - np.log(self._shape + count)
        log_masses = log_binomial + count * np.log(self._odds) - (self._shape + count) * np.log1p(self._odds)
        return float(_WEIGHTS @ np.exp(log_masses))

    def sf(self, counts: Floats | float) -> Floats:
        whole = np.floor(np.maximum(counts, 0) * (1 + 1e-12))
        by_size = special.betainc(whole[..., None] + 1, self._shape, self._odds / (1 + self._odds))
        return np.where(np.less(counts, 0), 1.0, np.minimum(by_size @ _WEIGHTS, 1))

    def cdf(self, counts: Floats | float) -> Floats:
        return np.asarray(1 - self.sf(counts))

    def ppf(self, level: float) -> float:
        """Double a bracket until it holds the quantile, and then bisect it."""
        low, high = -1, 1
        while self.cdf(high) < level:
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            if self.cdf(float(middle)) < level:
                low = middle
            else:
                high = middle
        return float(high)
