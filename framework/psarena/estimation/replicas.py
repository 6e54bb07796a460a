"""Averages an estimator's `Replicas` until the tails and the quantiles are as precise as the study asks."""

import contextlib
import math
from collections.abc import Callable

import numpy as np
from scipy import special

from psarena.core.arrays import SAME_POINT, Floats
from psarena.core.errors import Declined
from psarena.core.prediction import Prediction
from psarena.core.sampler import Replicas
from psarena.core.statistic import Estimate, Statistic
from psarena.estimation.batches import Tick, in_order
from psarena.estimation.stopping import Goal, Monitor

_FIRST_ROUND, _MOST_REPLICAS, _POINTS = 32, 4096, 2500
# Their estimates are skewed. With fewer than this many that count, the spread says too little of the error.
_FEWEST_EFFECTIVE = 16


class Replicated(Prediction):
    """`tails` has a row for each replica: its estimate of the tail at each of the `points`."""

    def __init__(self, points: Floats, tails: Floats, goal: Goal, samples: int) -> None:
        super().__init__()
        self._points, self._tails, self._goal, self.samples = points, tails, goal, samples

    def answer(self, statistic: Statistic) -> Estimate:
        if statistic.kind not in ("tail", "cdf", "quantile") or statistic not in self._goal.statistics:
            raise Declined("gives only the tails and the quantiles that the study asks for")
        value, se = self._quantile(1 - statistic.at) if statistic.kind == "quantile" else self._tail(statistic.at)
        value = 1 - value if statistic.kind == "cdf" else value
        if 1.96 * se <= self._goal.precision * value:
            return Estimate(value, se)
        return Estimate(value, se, converged=False, note="stopped at max_samples before reaching the precision")

    def _tail(self, point: float) -> tuple[float, float]:
        own = self._tails[:, np.searchsorted(self._points, point)]
        if not own.any():
            raise Declined("no path got that far: the probability is zero, or out of its reach")
        own, mean = own / own.mean(), float(own.mean())
        if own.sum() ** 2 < _FEWEST_EFFECTIVE * (own @ own):
            raise Declined("a few paths decide its estimate, so it cannot say how far off that is; raise max_samples")
        spread, quantile = math.sqrt((own - 1) @ (own - 1)), special.stdtrit(own.size - 1, 0.975)
        # As for any simulation, skewness lengthens one side of the interval, and both get that length.
        skew = abs(np.sum(((own - 1) / spread) ** 3)) if spread else 0.0
        half_width = (quantile + skew * (2 * quantile**2 + 1) / 6) * spread / math.sqrt(own.size * (own.size - 1))
        return min(mean, 1.0), mean * math.hypot(half_width / 1.96, 1e-3)

    def _quantile(self, share: float) -> tuple[float, float]:
        """By inverting the interval of the tail there."""
        falling = -self._tails.mean(axis=0)

        def place(tail: float) -> int:
            if (found := int(np.searchsorted(falling, -tail))) == falling.size:
                raise Declined("its paths were not followed far enough for this quantile; raise max_samples")
            return max(found, 1)

        at = place(share)
        tail, se = self._tail(self._points[at - 1])
        low, high = (self._points[place(share * math.exp(sign * 1.96 * se / tail)) - (sign > 0)] for sign in (1, -1))
        value = float(self._points[at - 1 : at + 1].mean())
        return value, max(high - value, value - low) / 1.96


def replicate(
    replicas: Replicas, goal: Goal, generator: Callable[..., np.random.Generator], monitor: Monitor
) -> Replicated:
    """`generator(round, index)` gives each replica its own stream, so their order does not matter."""
    asked = [each for each in goal.statistics if each.kind in ("tail", "cdf", "quantile")]
    if not asked:
        raise Declined("gives only tails and quantiles")
    points = [each.at for each in asked if each.kind != "quantile"]
    levels = [1 - each.at for each in asked if each.kind == "quantile"]
    draw = replicas.plan(generator(0, 0), points, levels, goal.max_samples)
    grid = np.unique(points)
    if levels:
        values, _, _ = draw(generator(0, 1))
        top = 2 * float(values[np.isfinite(values)].max(initial=1e-300))
        grid = np.unique([0, *grid, *np.linspace(0, top, _POINTS), *np.geomspace(top * 1e-8, top, 2 * _POINTS)])
    rows: list[Floats] = []

    def tails(index: int, tick: Tick) -> tuple[Floats, int]:
        tick()
        values, weights, jobs = draw(generator(1, done + index))
        by_point = np.bincount(np.searchsorted(grid * (1 + SAME_POINT), values), weights, grid.size + 1)
        return np.cumsum(by_point[::-1], dtype=float)[::-1][1:], jobs

    wanted, samples = _FIRST_ROUND, 0
    while (done := len(rows)) < wanted:
        results = in_order(tails, wanted - done, monitor.threads, lambda: monitor.advance(len(rows) / wanted))  # noqa: B023
        with contextlib.closing(results):
            for row, jobs in results:
                rows.append(row)
                samples += jobs
        found = Replicated(grid, np.array(rows), goal, samples)
        growth = max(_growth(found, statistic, goal, len(rows)) for statistic in asked)
        wanted = int(min(len(rows) * min(growth, 4), goal.max_samples / max(samples, 1) * len(rows), _MOST_REPLICAS))
    return found


def _growth(found: Replicated, statistic: Statistic, goal: Goal, done: int) -> float:
    """How many times as many replicas it needs. Aiming past that keeps the run from stopping on a lucky low error."""
    try:
        estimate = found.answer(statistic)
    except Declined:
        return 2 if done < 8 * _FIRST_ROUND else 1
    wanted = goal.precision * estimate.value
    return 1 if estimate.converged else 1.25 * (1.96 * estimate.se / max(wanted, estimate.se)) ** 2
