"""Normal laws as predictions."""

import math

from scipy import special, stats

from psarena import Estimate, Prediction, Statistic


def normal(mean: float, variance: float) -> Prediction:
    """With no variance, the one value."""
    return Prediction(stats.norm(mean, math.sqrt(variance))) if variance else Prediction(atoms={mean: 1.0})


def normal_count(mean: float, variance: float) -> Prediction:
    """For a count: `pmf` of a whole number is the mass within a half of it."""
    return _NormalCount(mean, math.sqrt(variance)) if variance else normal(mean, 0.0)


class _NormalCount(Prediction):
    def __init__(self, mean: float, sd: float) -> None:
        super().__init__(stats.norm(mean, sd))
        self._mean, self._sd = mean, sd

    def answer(self, statistic: Statistic) -> Estimate:
        if statistic.kind != "pmf" or not statistic.at.is_integer():
            return super().answer(statistic)
        distance = abs(statistic.at - self._mean)
        return Estimate(float(special.ndtr((0.5 - distance) / self._sd) - special.ndtr((-0.5 - distance) / self._sd)))
