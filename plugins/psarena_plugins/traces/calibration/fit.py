"""Least squares for a speed curve, a limit and the weights of the size columns; see docs/background/calibration.md.

For a curve and a limit, the log itself gives the service that each request attained. That should equal its size.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from psarena import Floats
from psarena_plugins.logs.log import Log
from psarena_plugins.traces.company import Company
from psarena_plugins.traces.serving import Serving

BLOCKS = 12
_MOST_ROWS = 4000
# Residuals are logarithms. Beyond this size they count less and less, so that a few stalled requests do not decide.
_USUAL_RESIDUAL = 0.1
# A limit has to make this many requests wait, and to cut the loss to this share.
_FEWEST_WAITING, _EARNED = 10, 0.6
_CLEARLY, _COMPARABLE, _MOST_LEVELLING = 0.9, 1.3, 1.15


@dataclass(frozen=True)
class Curve:
    """A family of stretches, which are 1 for a request alone. `starts` gives first guesses, from the most jobs seen."""

    stretch: Callable[..., Floats]
    text: str
    bounds: tuple[tuple[float, float], ...]
    starts: Callable[[int], Sequence[tuple[float, ...]]]


_CURVES = (
    Curve(
        lambda jobs, cores: np.maximum(jobs / cores, 1),
        "cores({0:.4g})",
        ((1, 1e6),),
        lambda most: [(cores,) for cores in np.geomspace(1.0001, max(most, 2), 24)],
    ),
    Curve(
        lambda jobs, share, power: 1 - share + share * jobs**power,
        "batching(base={2:.6g}, per_job={0:.4g}, power={1:.3g})",
        ((1e-6, 1), (0.1, 2)),
        lambda most: [(share, power) for share in (0.003, 0.03, 0.2, 0.9) for power in (0.5, 1)],
    ),
)
# Where the number in service hardly varies, as in one closed-loop test, the loss cannot tell curves apart. It may pick
# one that is saturated there, whose replay magnifies every error. The throughput of this one never stops growing.
_GENTLE = Curve(
    lambda jobs, share: 1 - share + share * jobs**0.5,
    "batching(base={1:.6g}, per_job={0:.4g}, power=0.5)",
    ((1e-6, 1),),
    lambda most: [(0.03,), (0.2,), (0.9,)],
)


@dataclass(frozen=True)
class Fit:
    """`weights` are the seconds for a unit of each size column, and then for a request as such.

    losses, waited: for each fitted request, its part of the loss, and whether the limit made it wait.
    """

    loss: float
    curve: Curve
    shape: tuple[float, ...]
    limit: int | None
    weights: Floats
    losses: Floats
    waited: np.ndarray

    @property
    def speed(self) -> str:
        return self.curve.text.format(*self.shape, 1 - float(f"{self.shape[0]:.4g}"))

    def replay(self, log: Log) -> Floats:
        return Serving(self.speed, self.limit).serve(log.arrivals, self.weights @ columns_of(log))


def held_out(log: Log) -> np.ndarray:
    """Every third of some stretches of the log, so that both parts see all its loads."""
    return np.asarray(np.arange(len(log)) * BLOCKS // len(log) % 3 == 1)


def columns_of(log: Log) -> Floats:
    """Its size columns and a column of ones, as rows."""
    return np.vstack([log.sizes if log.amounts is None else log.amounts, np.ones(len(log))])


def durations_of(log: Log) -> Floats:
    assert log.durations is not None
    return log.durations


def best_fit(logs: Sequence[Log]) -> Fit:
    """The limit is chosen by the loss, and then the curve by how closely its replay follows the fitted requests."""
    problem = _Problem(logs)
    limit = _limit(problem, logs)
    fits = problem.fits(limit, (*_CURVES, _GENTLE), problem.best(limit), finely=True)
    # Cores are the plainest, so another curve has to be clearly better.
    fits[0] = replace(fits[0], loss=_CLEARLY * fits[0].loss)
    best, *others = (_levelled(fit, logs) for fit in sorted(fits, key=lambda fit: fit.loss))

    def error(fit: Fit) -> float:
        pairs = ((fit.replay(log)[~held_out(log)], durations_of(log)[~held_out(log)]) for log in logs)
        tails = [abs(math.log(np.quantile(own, 0.99) / np.quantile(measured, 0.99))) for own, measured in pairs]
        return misfit(fit, logs) + float(np.mean(tails))

    other = min((each for each in others if each.loss < _COMPARABLE * best.loss), key=error, default=best)
    return other if error(other) < _CLEARLY**2 * error(best) else best


def misfit(fit: Fit, logs: Sequence[Log], held: bool = False) -> float:
    """The mean of |log(replayed / measured)| over the fitted requests, or the others, weighted by their durations."""
    found = []
    for log in logs:
        rows = (held_out(log) == held) & (durations_of(log) > 0)
        measured = durations_of(log)[rows]
        found.append(np.abs(np.log(np.maximum(fit.replay(log)[rows] / measured, 1e-6))) @ measured / measured.sum())
    return float(np.mean(found))


def unfairness(fit: Fit, logs: Sequence[Log]) -> float:
    """How much further the attained service is from the size for requests with company than for those with hardly any.

    Noise in the size columns is the same for both. A server that favours some requests shows only in company.
    """
    stretch, parts = Serving(fit.speed).farm.speed.stretch, []
    for log in logs:
        company = Company(log.arrivals, durations_of(log), fit.limit)
        with np.errstate(all="ignore"):
            gaps = np.abs(np.log(company.attained(stretch) / (fit.weights @ columns_of(log))))
        parts.append(np.array([np.minimum(gaps, 2), company.average(), durations_of(log)])[:, np.isfinite(gaps)])
    gaps, jobs, durations = np.hstack(parts)
    alone, crowded = jobs < 1.1, jobs >= 1.5
    if min(alone.sum(), crowded.sum()) < 30:
        return 0.0
    return float(
        np.average(gaps[crowded], weights=durations[crowded]) - np.average(gaps[alone], weights=durations[alone])
    )


def _levelled(fit: Fit, logs: Sequence[Log]) -> Fit:
    """With all sizes scaled so that the replay has the measured mean. A robust loss misses the slowest's work."""

    def excess(scale: float) -> float:
        scaled = replace(fit, weights=scale * fit.weights)
        ratios = [scaled.replay(log)[~held_out(log)].sum() / durations_of(log)[~held_out(log)].sum() for log in logs]
        return float(np.log(ratios).mean())

    low, high = 1 / _MOST_LEVELLING, _MOST_LEVELLING
    scale = low if excess(low) > 0 else high if excess(high) < 0 else optimize.brentq(excess, low, high, xtol=1e-4)
    return replace(fit, weights=scale * fit.weights)


def _limit(problem: "_Problem", logs: Sequence[Log]) -> int | None:
    free = problem.best(None)
    # Among more than this, too few requests would have waited to show a limit.
    most = max(int(np.sort(Company(log.arrivals, durations_of(log)).found)[-_FEWEST_WAITING]) for log in logs)
    if most < 1:
        return None
    tried = functools.cache(lambda limit: problem.best(limit, free))
    candidates = np.unique(np.geomspace(1, most, 3 + round(4 * math.log(most))).round().astype(int)).tolist()
    while True:  # The minimum is sharp, so the grid is made finer around the best point until it is whole.
        at = min(range(len(candidates)), key=lambda place: tried(candidates[place]).loss)
        best, around = candidates[at], candidates[max(at - 1, 0) : at + 2]
        if around[-1] - around[0] < len(around):
            break
        candidates = sorted({*around, *((best + each) // 2 for each in around)})
    limited = problem.best(best)
    # A limit that few requests meet shows only among those, and must do so far beyond chance.
    before, after = free.losses[limited.waited], limited.losses[limited.waited]
    among_them = before.size >= 3 * _FEWEST_WAITING and after.sum() < _EARNED * before.sum()
    among_them = among_them and (before - after).mean() > 5 * (before - after).std() / math.sqrt(before.size)
    return best if limited.loss < (1 if among_them else _EARNED) * free.loss else None


class _Problem:
    def __init__(self, logs: Sequence[Log]) -> None:
        self._logs, self._rows = logs, []
        for log in logs:
            rows = np.flatnonzero(~held_out(log) & (durations_of(log) > 0))
            self._rows.append(rows[:: rows.size * len(logs) // _MOST_ROWS + 1])
        columns = np.hstack([columns_of(log)[:, rows] for log, rows in zip(logs, self._rows, strict=True)])
        self._scales = np.where(columns.any(axis=1), columns.mean(axis=1), math.inf)
        self._columns = columns / self._scales[:, None]
        # Long requests say more of the curve. Each log counts alike, however busy it was.
        own = [durations_of(log)[rows] for log, rows in zip(logs, self._rows, strict=True)]
        self._durations = np.concatenate(own)
        self._importance = np.concatenate([np.sqrt(each / each.sum()) for each in own])
        self._importance *= math.sqrt(self._durations.size / len(logs))

    def best(self, limit: int | None, near: Fit | None = None) -> Fit:
        return min(self.fits(limit, _CURVES, near, finely=near is None), key=lambda fit: fit.loss)

    def fits(self, limit: int | None, curves: Sequence[Curve], near: Fit | None, finely: bool) -> list[Fit]:
        """`near` has weights to start from."""
        companies = [Company(log.arrivals, durations_of(log), limit) for log in self._logs]
        most = max(int(each.found.max()) + 1 for each in companies)
        return [self._fit(curve, companies, min(most, limit or most), limit, near, finely) for curve in curves]

    def _fit(
        self, curve: Curve, companies: list[Company], most: int, limit: int | None, near: Fit | None, finely: bool
    ) -> Fit:
        count = len(curve.bounds)

        @functools.lru_cache(maxsize=4)
        def attained(*shape: float) -> Floats:
            pairs = zip(companies, self._rows, strict=True)
            found = np.concatenate([each.attained(lambda n: curve.stretch(n, *shape), rows) for each, rows in pairs])
            return np.asarray(np.log(np.maximum(found, 1e-6 * self._durations)))

        def gaps(shape: Sequence[float], shares: Floats) -> Floats:
            return np.asarray(attained(*shape) - np.log(shares @ self._columns + 1e-12))

        shares = (
            np.full(self._scales.size, 1.0) if near is None else near.weights * np.nan_to_num(self._scales, posinf=0)
        )
        shares = 0.98 * shares / shares.sum() + 0.02 / shares.size

        def spread(shape: tuple[float, ...]) -> float:
            found = gaps(shape, shares)
            return float(np.abs(found - np.median(found)) @ self._importance)

        start = min(curve.starts(most), key=spread)
        level = float(np.median(gaps(start, shares)))
        lows, highs = np.log(curve.bounds).T
        found = optimize.least_squares(
            lambda x: self._importance * (gaps(np.exp(x[:count]).tolist(), x[count:]) - level),
            [*np.log(start), *shares],
            bounds=([*lows, *np.zeros(shares.size)], [*highs, *np.full(shares.size, np.inf)]),
            loss="soft_l1",
            f_scale=_USUAL_RESIDUAL,
            ftol=1e-8 if finely else 1e-4,
            max_nfev=200 if finely else 15,
        )
        weights = found.x[count:] * math.exp(level) / self._scales
        # With no noise at all, what is left of two losses is rounding, and no ground to prefer one.
        loss = found.cost / self._durations.size + 1e-8
        waited = np.concatenate([each.waits[rows] > 0 for each, rows in zip(companies, self._rows, strict=True)])
        losses = np.hypot(1, found.fun / _USUAL_RESIDUAL) - 1
        return Fit(loss, curve, tuple(np.exp(found.x[:count]).tolist()), limit, weights, losses, waited)
