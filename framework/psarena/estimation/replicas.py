"""Averages an estimator's `Replicas` until the tails and the quantiles are as precise as the study asks."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from psarena.core.arrays import SAME_POINT, Floats
from psarena.core.errors import Declined
from psarena.core.prediction import Prediction
from psarena.core.sampler import Replica, Replicas
from psarena.core.statistic import Estimate, Statistic
from psarena.estimation.batches import Tick, in_order
from psarena.estimation.goal import Goal, Monitor
from psarena.estimation.intervals import NORMAL_HALF_WIDTH

# The kinds of statistic that follow from a tail.
_KINDS = ("tail", "cdf", "quantile")
# How many replicas there are at first, and at most.
_FIRST_ROUND = 32
# A forecast is multiplied by this, so that a run does not stop just when its standard error happens to be low.
_OVERSHOOT = 1.25
_MOST_REPLICAS = 4096
# One round multiplies their number by at most this.
_MOST_GROWTH = 4
# For a statistic that is declined, their number is doubled until there are so many.
_MOST_IF_DECLINED = 8 * _FIRST_ROUND
# Their estimates are skewed. With fewer than this many that count, the spread says too little of the error.
_FEWEST_EFFECTIVE = 16
# However well they agree, no smaller relative standard error is claimed.
_LEAST_RELATIVE_SE = 1e-3
# A quantile is looked for among so many evenly spaced points, and twice as many on a logarithmic scale.
_POINTS = 2500


class Replicated(Prediction):
    """The average of the replicas. `tails` has a row for each: its estimate of the tail at each of the `points`."""

    def __init__(self, points: Floats, tails: Floats, goal: Goal, samples: int) -> None:
        super().__init__()
        self.samples = samples
        self._points = points
        self._tails = tails
        self._goal = goal

    def answer(self, statistic: Statistic) -> Estimate:
        """Return the estimate with its standard error, and with a note if it falls short of the precision."""
        if statistic.kind not in _KINDS or statistic not in self._goal.statistics:
            raise Declined("gives only the tails and the quantiles that the study asks for")
        if statistic.kind == "quantile":
            value, se = self._quantile(1 - statistic.at)
        else:
            tail, se = self._tail(statistic.at)
            value = 1 - tail if statistic.kind == "cdf" else tail
        if NORMAL_HALF_WIDTH * se <= self._goal.precision * value:
            return Estimate(value, se)
        return Estimate(value, se, converged=False, note="stopped at max_samples before reaching the precision")

    def _tail(self, point: float) -> tuple[float, float]:
        """Return the probability beyond the point, and its standard error."""
        estimates = self._tails[:, np.searchsorted(self._points, point)]
        if not estimates.any():
            raise Declined("no path got that far: the probability is zero, or out of its reach")
        mean = float(estimates.mean())
        # Relative to their mean, even tiny estimates can be squared and cubed.
        ratios = estimates / mean
        if _effective_count(ratios) < _FEWEST_EFFECTIVE:
            raise Declined("a few paths decide its estimate, so it cannot say how far off that is; raise max_samples")
        relative_se = math.hypot(_half_width(ratios - 1) / NORMAL_HALF_WIDTH, _LEAST_RELATIVE_SE)
        return min(mean, 1.0), mean * relative_se

    def _quantile(self, wanted_tail: float) -> tuple[float, float]:
        """Return the point with this tail, and a standard error that comes from inverting the tail's interval."""
        after = self._first_point_within(wanted_tail)
        tail, se = self._tail(self._points[after - 1])
        log_half_width = NORMAL_HALF_WIDTH * se / tail
        low = self._points[self._first_point_within(wanted_tail * math.exp(log_half_width)) - 1]
        high = self._points[self._first_point_within(wanted_tail * math.exp(-log_half_width))]
        value = float(self._points[after - 1 : after + 1].mean())
        return value, max(high - value, value - low) / NORMAL_HALF_WIDTH

    def _first_point_within(self, tail: float) -> int:
        """Return the index of the first point whose tail is no more than this. There is always a point before it."""
        mean_tails = self._tails.mean(axis=0)
        index = int(np.searchsorted(-mean_tails, -tail))  # Negated, since the search needs rising values.
        if index == mean_tails.size:
            raise Declined("its paths were not followed far enough for this quantile; raise max_samples")
        return max(index, 1)


def _half_width(deviations: Floats) -> float:
    """Return the 95% half-width of a mean, from the deviations of its terms."""
    count = deviations.size
    spread = math.sqrt(deviations @ deviations)
    student = special.stdtrit(count - 1, 0.975)
    # As for any simulation, skewness lengthens one side of the interval, and both get that length.
    skew = abs(np.sum((deviations / spread) ** 3)) if spread else 0.0
    standard_errors = student + skew * (2 * student**2 + 1) / 6
    return float(standard_errors * spread / math.sqrt(count * (count - 1)))


def _effective_count(estimates: Floats) -> float:
    """Return how many equal estimates these are worth: their number over 1 + their squared coefficient of variation.

    Skewed estimates look most alike just when they have missed their rare large values, and so are too low. Their
    median and 80th percentile depend little on that luck. So the variation is also taken to be at least that of the
    lognormal distribution with the same two, for which 1 + cv² = exp(σ²). Estimates near 0 hide nothing, and play no
    part.
    """
    observed = float(estimates.sum() ** 2 / (estimates @ estimates))
    median, high = np.quantile(estimates, [0.5, 0.8])
    if median == 0:
        return 0.0
    sigma = (math.log(high) - math.log(median)) / special.ndtri(0.8)
    return min(observed, estimates.size * math.exp(-(sigma**2)))


def replicate(
    replicas: Replicas, goal: Goal, generator: Callable[..., np.random.Generator], monitor: Monitor
) -> Replicated:
    """Draw replicas in rounds until the goal is met or its budget is spent.

    `generator(1, index)` gives each replica its own stream, so their order does not matter. The streams
    `generator(0, ...)` serve to prepare them.
    """
    asked = [each for each in goal.statistics if each.kind in _KINDS]
    if not asked:
        raise Declined("gives only tails and quantiles")
    points = [each.at for each in asked if each.kind != "quantile"]
    tails_of_quantiles = [1 - each.at for each in asked if each.kind == "quantile"]
    draw = replicas.plan(generator(0, 0), points, tails_of_quantiles, goal.max_samples)
    grid = np.unique(points)
    if tails_of_quantiles:
        pilot, _, _ = draw(generator(0, 1))
        grid = _with_points_for_quantiles(grid, pilot)

    drawn = _Drawn(draw, grid, generator, monitor)
    wanted = _FIRST_ROUND
    while True:
        drawn.extend_to(wanted)
        count = len(drawn.tails)
        result = Replicated(grid, np.array(drawn.tails), goal, drawn.jobs)
        growth = max(_growth_needed(result, statistic, goal, count) for statistic in asked)
        affordable = goal.max_samples / max(drawn.jobs, 1) * count
        wanted = int(min(count * min(growth, _MOST_GROWTH), affordable, _MOST_REPLICAS))
        if wanted <= count:
            return result


def _with_points_for_quantiles(points: Floats, pilot: Floats) -> Floats:
    """Add a fine grid from 0 to twice the largest value of one replica."""
    finite = pilot[np.isfinite(pilot)]
    top = 2 * float(finite.max(initial=1e-300))
    even = np.linspace(0, top, _POINTS)
    logarithmic = np.geomspace(top * 1e-8, top, 2 * _POINTS)
    return np.unique([0, *points, *even, *logarithmic])


@dataclass
class _Drawn:
    """The replicas so far: the tails of each at the points of the grid, and the jobs that they have simulated."""

    draw: Replica
    grid: Floats
    generator: Callable[..., np.random.Generator]
    monitor: Monitor
    tails: list[Floats] = field(default_factory=list)
    jobs: int = 0

    def extend_to(self, wanted: int) -> None:
        done = len(self.tails)

        def replica(index: int, tick: Tick) -> tuple[Floats, int]:
            tick()
            values, weights, jobs = self.draw(self.generator(1, done + index))
            return _weight_beyond(self.grid, values, weights), jobs

        def tell_progress() -> None:
            self.monitor.advance(len(self.tails) / wanted)

        with contextlib.closing(in_order(replica, wanted - done, self.monitor.threads, tell_progress)) as results:
            for tails, jobs in results:
                self.tails.append(tails)
                self.jobs += jobs


def _weight_beyond(points: Floats, values: Floats, weights: Floats) -> Floats:
    """Sum the weights of the values that exceed each point by more than rounding."""
    points_exceeded = np.searchsorted(points * (1 + SAME_POINT), values)
    weight_by_count = np.bincount(points_exceeded, weights, minlength=points.size + 1)
    from_the_top = np.cumsum(weight_by_count[::-1], dtype=float)[::-1]
    return from_the_top[1:]


def _growth_needed(result: Replicated, statistic: Statistic, goal: Goal, count: int) -> float:
    """Forecast how many times as many replicas this statistic needs."""
    try:
        estimate = result.answer(statistic)
    except Declined:
        return 2 if count < _MOST_IF_DECLINED else 1
    if estimate.converged:
        return 1
    # The standard error stands in where the value is near 0, which would make the forecast boundless.
    wanted_half_width = max(goal.precision * estimate.value, estimate.se)
    return _OVERSHOOT * (NORMAL_HALF_WIDTH * estimate.se / wanted_half_width) ** 2
