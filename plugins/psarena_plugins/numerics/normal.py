"""Normal distributions as predictions."""

import math

from scipy import special, stats

from psarena import Estimate, Prediction, Statistic


def normal(mean: float, variance: float) -> Prediction:
    """Return the normal distribution, or the one value if there is no variance."""
    if not variance:
        return Prediction(atoms={mean: 1.0})
    return Prediction(stats.norm(mean, math.sqrt(variance)))


def normal_count(mean: float, variance: float) -> Prediction:
    """Return the normal distribution for a count: `pmf` of a whole number is the mass within a half of it."""
    if not variance:
        return Prediction(atoms={mean: 1.0})
    return _NormalCount(mean, math.sqrt(variance))


class _NormalCount(Prediction):
    def __init__(self, mean: float, sd: float) -> None:
        super().__init__(stats.norm(mean, sd))
        self._mean = mean
        self._sd = sd

    def answer(self, statistic: Statistic) -> Estimate:
        if statistic.kind != "pmf" or not statistic.at.is_integer():
            return super().answer(statistic)
        # By symmetry the lower tail serves for both sides, and there the difference keeps its digits.
        distance = abs(statistic.at - self._mean)
        upper = special.ndtr((0.5 - distance) / self._sd)
        lower = special.ndtr((-0.5 - distance) / self._sd)
        return Estimate(float(upper - lower))
