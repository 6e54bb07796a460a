"""Least squares for a speed curve, a limit and the weights of the size columns, where all of a duration is work.

For a curve and a limit, the log itself gives the service that each request attained. That should equal its size.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from psarena import Floats
from psarena_plugins.traces.calibration.measurements import Fit, Measurements
from psarena_plugins.traces.concurrency import Concurrency

_MOST_ROWS = 4000
# Residuals are logarithms. Beyond this size they count less and less, so that a few stalled requests do not decide.
_USUAL_RESIDUAL = 0.1
# A limit has to make this many requests wait, and to cut the loss to this share.
_FEWEST_WAITING = 10
_LIMIT_EARNS = 0.6
# One curve is clearly better than another at this share of its loss, and comparable up to this multiple.
_CLEARLY = 0.9
_COMPARABLE = 1.3
_MOST_RESCALING = 1.15


@dataclass(frozen=True)
class CurveFamily:
    """Holds speed curves with a few constants, their `shape`. Each has a speed of 1 for a request alone.

    slowdown: of a request, from the number in service and the shape.
    notation: the curve of a shape, as a user would write it.
    bounds: of each constant, from the most requests that were in service.
    guesses: shapes to start from, from the same.
    """

    slowdown: Callable[..., Floats]
    notation: Callable[..., str]
    bounds: Callable[[int], Sequence[tuple[float, float]]]
    guesses: Callable[[int], Sequence[tuple[float, ...]]]


def _batching(share: float, power: float = 0.5) -> str:
    """The curve whose slowdown is 1 − share + share × n^power."""
    per_job = float(f"{share:.4g}")
    return f"batching(base={1 - per_job:.6g}, per_job={per_job:.4g}, power={power:.3g})"


# A log shows no more cores than it had requests in service.
_CORES = CurveFamily(
    lambda jobs, cores: np.maximum(jobs / cores, 1),
    lambda cores: f"cores({cores:.4g})",
    lambda most: [(1, most + 1e-3)],
    lambda most: [(cores,) for cores in np.geomspace(1.0001, most + 1e-4, 24)],
)
_BATCHING = CurveFamily(
    lambda jobs, share, power: 1 - share + share * jobs**power,
    _batching,
    lambda most: [(1e-6, 1), (0.1, 2)],
    lambda most: [(share, power) for share in (0.003, 0.03, 0.2, 0.9) for power in (0.5, 1)],
)
# Where the number in service hardly varies, as in one closed-loop test, the loss cannot tell curves apart. It may pick
# one that is saturated there, whose replay magnifies every error. The throughput of this one never stops growing.
_SQUARE_ROOT = CurveFamily(
    lambda jobs, share: 1 - share + share * jobs**0.5,
    _batching,
    lambda most: [(1e-6, 1)],
    lambda most: [(0.03,), (0.2,), (0.9,)],
)


@dataclass(frozen=True)
class _Solution:
    """The best fit of one family with one limit.

    losses, waited: for each fitted request, its part of the loss, and whether the limit made it wait.
    """

    fit: Fit
    loss: float
    losses: Floats
    waited: np.ndarray


def fit_attained(logs: Sequence[Measurements]) -> Fit:
    """Fit a server with no delay. The loss chooses the limit, and the closest replay chooses among similar curves."""
    problem = _Problem(logs)
    limit = _limit(problem, logs)
    cores, *curves = problem.solutions(limit, (_CORES, _BATCHING, _SQUARE_ROOT), problem.best(limit), finely=True)
    # Cores are the plainest, so another curve has to be clearly better.
    best, *others = sorted([replace(cores, loss=_CLEARLY * cores.loss), *curves], key=lambda each: each.loss)
    chosen = _rescaled(best.fit, logs)
    rivals = [_rescaled(each.fit, logs) for each in others if each.loss < _COMPARABLE * best.loss]
    rival = min(rivals, key=lambda fit: _replay_error(fit, logs), default=chosen)
    return rival if _replay_error(rival, logs) < _CLEARLY**2 * _replay_error(chosen, logs) else chosen


def misfit(predicted: Floats, measured: Floats) -> float:
    """Return the mean of |log(predicted / measured)|, in which each request counts by its measured time."""
    errors = np.abs(np.log(np.maximum(predicted / measured, 1e-6)))
    return float(np.average(errors, weights=measured))


def _replay_error(fit: Fit, logs: Sequence[Measurements]) -> float:
    """How far the replay is from the fitted requests, one by one and in p99."""
    errors = []
    for log in logs:
        predicted = fit.sojourns(log)[log.fitted]
        measured = log.sojourns[log.fitted]
        in_p99 = abs(math.log(np.quantile(predicted, 0.99) / np.quantile(measured, 0.99)))
        errors.append(misfit(predicted, measured) + in_p99)
    return float(np.mean(errors))


def _rescaled(fit: Fit, logs: Sequence[Measurements]) -> Fit:
    """With all sizes scaled so that the replay has the measured mean. A robust loss misses the slowest's work."""

    def excess(scale: float) -> float:
        scaled = replace(fit, weights=scale * fit.weights)
        ratios = [scaled.sojourns(log)[log.fitted].sum() / log.sojourns[log.fitted].sum() for log in logs]
        return float(np.log(ratios).mean())

    if excess(1 / _MOST_RESCALING) > 0:
        scale = 1 / _MOST_RESCALING
    elif excess(_MOST_RESCALING) < 0:
        scale = _MOST_RESCALING
    else:
        scale = optimize.brentq(excess, 1 / _MOST_RESCALING, _MOST_RESCALING, xtol=1e-4)
    return replace(fit, weights=scale * fit.weights)


def _limit(problem: _Problem, logs: Sequence[Measurements]) -> int | None:
    """The limit with the least loss, if it earns its place. At light load the bare minimum finds false ones."""
    # With a higher limit than this, too few requests would have waited to show it.
    highest = max(int(np.sort(log.concurrency().found)[-_FEWEST_WAITING]) for log in logs)
    if highest < 1:
        return None
    unlimited = problem.best(None)
    limit = _sharp_minimum(functools.cache(lambda limit: problem.best(limit, unlimited).loss), highest)
    limited = problem.best(limit)
    if limited.loss < _LIMIT_EARNS * unlimited.loss:
        return limit

    # A limit that few requests meet shows only among those, and must do so far beyond chance.
    before = unlimited.losses[limited.waited]
    after = limited.losses[limited.waited]
    if before.size < 3 * _FEWEST_WAITING or limited.loss >= unlimited.loss:
        return None
    gains = before - after
    beyond_chance = gains.mean() > 5 * gains.std() / math.sqrt(gains.size)
    return limit if beyond_chance and after.sum() < _LIMIT_EARNS * before.sum() else None


def _sharp_minimum(loss: Callable[[int], float], highest: int) -> int:
    """Searches the whole numbers up to `highest` on a grid, which is made finer around its best point."""
    points = 3 + round(4 * math.log(highest))
    grid: list[int] = np.unique(np.geomspace(1, highest, points).round().astype(int)).tolist()
    while True:
        best = min(grid, key=loss)
        place = grid.index(best)
        around = grid[max(place - 1, 0) : place + 2]
        if around[-1] - around[0] < len(around):
            return best
        grid = sorted({*around, *((best + each) // 2 for each in around)})


class _Problem:
    """The fitted requests of all the logs, thinned to at most `_MOST_ROWS`."""

    def __init__(self, logs: Sequence[Measurements]) -> None:
        self._logs = logs
        self._rows = []
        for log in logs:
            rows = np.flatnonzero(log.fitted)
            self._rows.append(rows[:: rows.size * len(logs) // _MOST_ROWS + 1])
        chosen = list(zip(logs, self._rows, strict=True))
        columns = np.hstack([log.columns[:, rows] for log, rows in chosen])
        # With each column over its mean, a weight is that column's share of the work.
        self._means = np.where(columns.any(axis=1), columns.mean(axis=1), math.inf)
        self._columns = columns / self._means[:, None]
        sojourns = [log.sojourns[rows] for log, rows in chosen]
        self._sojourns = np.concatenate(sojourns)
        # Long requests say more of the curve. Each log counts alike, however busy it was.
        self._importance = np.concatenate([np.sqrt(each / each.sum()) for each in sojourns])
        self._importance *= math.sqrt(self._sojourns.size / len(logs))

    def best(self, limit: int | None, near: _Solution | None = None) -> _Solution:
        solutions = self.solutions(limit, (_CORES, _BATCHING), near, finely=near is None)
        return min(solutions, key=lambda each: each.loss)

    def solutions(
        self, limit: int | None, families: Sequence[CurveFamily], near: _Solution | None, finely: bool
    ) -> list[_Solution]:
        """One for each family. `near` has weights to start from."""
        concurrencies = [log.concurrency(limit) for log in self._logs]
        shares = np.ones(self._means.size) if near is None else near.fit.weights * np.nan_to_num(self._means, posinf=0)
        shares = 0.98 * shares / shares.sum() + 0.02 / shares.size  # Off the bound at 0.
        return [self._solve(family, concurrencies, limit, shares, finely) for family in families]

    def _solve(
        self, family: CurveFamily, concurrencies: list[Concurrency], limit: int | None, shares: Floats, finely: bool
    ) -> _Solution:
        chosen = list(zip(concurrencies, self._rows, strict=True))
        most = min(max(int(each.found.max()) + 1 for each in concurrencies), limit or math.inf)
        lows, highs = np.log(family.bounds(int(most))).T

        @functools.lru_cache(maxsize=4)
        def log_attained(*shape: float) -> Floats:
            parts = [each.attained(lambda jobs: family.slowdown(jobs, *shape), rows) for each, rows in chosen]
            return np.asarray(np.log(np.maximum(np.concatenate(parts), 1e-6 * self._sojourns)))

        def gaps(shape: Sequence[float], shares: Floats) -> Floats:
            return np.asarray(log_attained(*shape) - np.log(shares @ self._columns + 1e-12))

        def spread(shape: tuple[float, ...]) -> float:
            found = gaps(shape, shares)
            return float(np.abs(found - np.median(found)) @ self._importance)

        guess = min(family.guesses(int(most)), key=spread)
        log_mean_size = float(np.median(gaps(guess, shares)))

        def residuals(unknowns: Floats) -> Floats:
            log_shape, shares = np.split(unknowns, [lows.size])
            return np.asarray(self._importance * (gaps(np.exp(log_shape).tolist(), shares) - log_mean_size))

        found = optimize.least_squares(
            residuals,
            [*np.log(guess), *shares],
            bounds=([*lows, *np.zeros(shares.size)], [*highs, *np.full(shares.size, np.inf)]),
            loss="soft_l1",
            f_scale=_USUAL_RESIDUAL,
            ftol=1e-8 if finely else 1e-4,
            max_nfev=200 if finely else 15,
        )
        log_shape, shares = np.split(found.x, [lows.size])
        weights = shares * math.exp(log_mean_size) / self._means
        return _Solution(
            Fit(family.notation(*np.exp(log_shape)), limit, weights),
            # With no noise at all, what is left of two losses is rounding, and no ground to prefer one.
            loss=found.cost / self._sojourns.size + 1e-8,
            losses=np.hypot(1, found.fun / _USUAL_RESIDUAL) - 1,
            waited=np.concatenate([each.waits[rows] > 0 for each, rows in chosen]),
        )
