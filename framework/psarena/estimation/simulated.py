"""The result of a simulation, and how far it falls short of the precision that was asked for."""

import functools
import math
from collections.abc import Sequence

from psarena.core.arrays import Floats
from psarena.core.errors import Declined
from psarena.core.prediction import Prediction
from psarena.core.statistic import Estimate, Statistic
from psarena.estimation.goal import Goal
from psarena.estimation.intervals import HALF_WIDTH, Interval, Intervals


class Simulated(Prediction):
    """The result of a simulation, as a prediction. `samples` is how much of `max_samples` it has used.

    siblings: the results of all that its run served, or the reason why one has none. It is empty unless the run was
        shared.
    """

    def __init__(self, intervals: Intervals, goal: Goal, samples: int, exhausted: bool) -> None:
        super().__init__()
        self.samples = samples
        self.distribution = intervals.distribution
        self.siblings: Sequence[Prediction] = ()
        self.interval = functools.cache(intervals.of)
        self._goal = goal
        self._exhausted = exhausted
        self._asked = set(goal.statistics)

    def answer(self, statistic: Statistic) -> Estimate:
        """Return the estimate with its standard error, and with a note if it falls short of the precision."""
        if statistic.is_probability and statistic not in self._asked:
            raise Declined("the simulation keeps only the probabilities that the study asks for")
        interval = self.interval(statistic)
        if shortfall_of(interval, self._goal.precision) <= 1:
            return Estimate(interval.value, interval.se)
        if interval.problem:
            note = interval.problem
        elif self._exhausted:
            note = "stopped at max_samples before reaching the precision"
        elif interval.stuck:
            note = "the level lies at the edge of an atom"
        elif self.siblings and not is_limited_by_resolution(interval, self._goal.precision):
            note = "it is small beside the largest on its curve, and is known only as closely as that"
        else:
            note = "the precision is finer than the sketch's resolution"
        return Estimate(interval.value, interval.se, converged=False, note=note)

    def cdf(self, points: Floats) -> Floats:
        """Return the share of the observations up to and including each point."""
        return self.distribution.cdf(points)

    def quantiles(self, levels: Floats) -> Floats:
        """Return the observed quantile at each level."""
        return self.distribution.quantiles(levels)


class Unobserved(Prediction):
    """This stands for a sibling of which a shared run observed nothing. It declines whatever it is asked."""

    def __init__(self, reason: Declined) -> None:
        super().__init__()
        self.siblings: Sequence[Prediction] = ()
        self._reason = str(reason)

    def answer(self, statistic: Statistic) -> Estimate:
        """Decline, with the reason."""
        raise Declined(self._reason)


def shortfall_of(interval: Interval, precision: float, least_scale: float = 0.0) -> float:
    """Return the half-width over the one that is asked for. Up to 1, the statistic is precise enough.

    The precision is a share of the value, or of `least_scale` if that is more.
    """
    if interval.problem:
        return math.inf
    if interval.se == 0:
        return 0.0
    scale = max(abs(interval.value), least_scale)
    return HALF_WIDTH * interval.se / (precision * scale) if scale else math.inf


def is_limited_by_resolution(interval: Interval, precision: float) -> bool:
    """Tell whether the width of the sketch's cells is nearly all of the error, and is itself more than is allowed."""
    is_nearly_all = interval.se < 1.1 * interval.resolution
    is_too_much = HALF_WIDTH * interval.resolution > precision * abs(interval.value)
    return is_nearly_all and is_too_much
