"""Maximum likelihood for a server whose requests also spend time elsewhere.

The log then no longer shows who was at the server, so each trial server replays it. What is left of each duration
should follow the law in `delay_likelihood`. Least squares would ignore a delay's sharp lower edge, which says
most about the work.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from psarena import Call, Floats
from psarena_plugins.traces.calibration.attained_fit import fit_attained
from psarena_plugins.traces.calibration.delay_likelihood import (
    UNKNOWNS,
    first_guess,
    log_densities,
    maximise,
    roughness_of,
)
from psarena_plugins.traces.calibration.measurements import Fit, Measurements
from psarena_plugins.traces.closed_loop import is_closed_loop
from psarena_plugins.traces.delays import Delay, DelayTable, with_delay

# Log-likelihoods. A further constant has to gain this much, and a server within this much of the best is plausible.
_CONSTANT_EARNS = 6.0
_PLAUSIBLE = 2.0
# A delay below this share of the work is left in the work, which errs on the slow side.
_LEAST_DELAY = 0.15
_MOST_ROWS = 16_000


@dataclass(frozen=True)
class DelayFit:
    """Holds the likeliest server with a delay, and how well the log determines it.

    roughness: the error of the size columns, as a share of a request's time at the server.
    work_error: the relative standard error of the mean work.
    cores: the fewest and the most cores that are plausible, if the speed is one of whole cores.
    """

    fit: Fit
    roughness: float
    work_error: float
    cores: tuple[float, float] | None


@dataclass(frozen=True)
class _Form:
    """A form of server to try. `curve` gives its speed from its free constants, which start at `shape`."""

    curve: Callable[..., Call]
    shape: tuple[float, ...] = ()
    limit: int | None = None
    fixed_work: bool = False
    delay_first: bool = False

    @property
    def constants(self) -> int:
        return len(self.shape) + (self.limit is not None) + self.fixed_work


@dataclass(frozen=True)
class _Solution:
    form: _Form
    fit: Fit
    log_likelihood: float
    roughness: float
    work_error: float

    @property
    def merit(self) -> float:
        return self.log_likelihood - _CONSTANT_EARNS * self.form.constants


def fit_delay(logs: Sequence[Measurements], plain: Fit) -> DelayFit | None:
    """Return the server with a delay, if that explains the logs better than the `plain` fit without one."""
    if any(is_closed_loop(log.log) for log in logs):
        return None  # There the concurrency hardly varies, and so cannot tell work from delay.

    problem = _Problem([log.shortened(_MOST_ROWS // len(logs)) for log in logs])
    most_present = max(int(log.concurrency().found.max()) + 1 for log in logs)
    best, plausible = _likeliest_cores(problem, most_present, delay_first=False)
    if isinstance(problem.delay_of(best), DelayTable):  # Where a constant delay comes makes no difference.
        before, plausible_before = _likeliest_cores(problem, most_present, delay_first=True)
        if before.merit > best.merit:
            best, plausible = before, plausible_before

    # A replay from the ends has seen the durations, so its likelihood is too rough for so fine a choice.
    if not best.form.delay_first:
        for form in _other_curves(best.form, plausible[0]):
            best = _better(best, problem.solve(form))
    best = _better(best, problem.solve(replace(best.form, fixed_work=True)))
    delay = problem.delay_of(best)
    limit = None if isinstance(delay, DelayTable) else _limit_beside(delay, logs)
    if limit:
        best = _better(best, problem.solve(replace(best.form, limit=limit)))

    if best.merit < problem.log_likelihood_of(plain) or not problem.has_notable_delay(best.fit):
        return None
    fit = replace(best.fit, speed=_rounded(best.fit.speed), delay=problem.delay_of(best))
    return DelayFit(fit, best.roughness, best.work_error, None if best.form.shape else plausible)


def _better(first: _Solution, second: _Solution) -> _Solution:
    return second if second.merit > first.merit else first


def _limit_beside(delay: float, logs: Sequence[Measurements]) -> int | None:
    """With a constant delay taken off, the log shows who was at the server, and so shows a limit sharply."""
    if not all(0 < delay < np.median(log.durations) for log in logs):
        return None
    return fit_attained([Measurements(with_delay(log.log, delay)) for log in logs]).limit


def _likeliest_cores(problem: _Problem, most: int, delay_first: bool) -> tuple[_Solution, tuple[float, float]]:
    """The best solution with a whole number of cores, and the fewest and the most that are plausible."""

    @functools.cache
    def solve(cores: int) -> _Solution:
        return problem.solve(_Form(lambda: Call("cores", {}, (cores,)), delay_first=delay_first))

    def likelihood(cores: int) -> float:
        return solve(cores).log_likelihood

    # A grid, which is made finer beside its best point until that is a peak.
    tried = set(np.geomspace(1, most, 2 + round(2 * math.log(most))).round().astype(int).tolist())
    while True:
        grid = sorted(tried)
        best = max(grid, key=likelihood)
        place = grid.index(best)
        between = {(best + each) // 2 for each in grid[max(place - 1, 0) : place + 2]}
        if between <= tried:
            break
        tried |= between

    plausible = [cores for cores in grid if likelihood(cores) > likelihood(best) - _PLAUSIBLE]
    if plausible[-1] == most:  # The log shows only that there are enough cores, so the fewest is the safe guess.
        return solve(plausible[0]), (plausible[0], math.inf)
    return solve(best), (plausible[0], plausible[-1])


def _other_curves(form: _Form, cores: float) -> list[_Form]:
    """Cores that are not whole, and batching. The optimiser's constants have no bounds, and are mapped into range."""

    def part_cores(more: float) -> Call:
        return Call("cores", {}, (1 + math.exp(min(more, 12)),))

    def batching(share: float, power: float) -> Call:
        per_job = float(special.expit(share))
        return Call("batching", {"base": 1 - per_job, "per_job": per_job, "power": 0.1 + special.expit(power) * 1.9})

    return [
        replace(form, curve=part_cores, shape=(math.log(cores - 0.9),)),
        replace(form, curve=batching, shape=(-0.5, 0.0)),
    ]


def _rounded(speed: str) -> str:
    call = Call.parse(speed)
    keywords = {key: float(f"{value:.4g}") for key, value in call.keywords.items()}
    return str(Call(call.name, keywords, tuple(float(f"{value:.4g}") for value in call.positional)))


class _Problem:
    """The fitted requests of all the logs. Times are in units of their mean duration."""

    def __init__(self, logs: Sequence[Measurements]) -> None:
        self._logs = logs
        durations = np.concatenate([log.sojourns[log.fitted] for log in logs])
        self._unit = float(durations.mean())
        self._measured = durations / self._unit
        columns = np.hstack([log.columns[:, log.fitted] for log in logs])
        self._means = np.where(columns.any(axis=1), columns.mean(axis=1), math.inf)
        # The slopes of the durations on the size columns give each column's first share of the work. They include the
        # slowdown, so they are halved, and the first replay is not overloaded.
        centred = columns[:-1] / self._means[:-1, None] - 1
        slopes = optimize.nnls(centred.T, self._measured - 1)[0]
        self._first_shares = np.maximum(slopes, 1e-3) / 2

    def _replayed(self, fit: Fit) -> Floats:
        return np.asarray(np.concatenate([fit.sojourns(log)[log.fitted] for log in self._logs]) / self._unit)

    def _likeliest_law(self, replayed: Floats) -> tuple[Floats, float]:
        left = self._measured - replayed
        return maximise(lambda law: log_densities(left, replayed, law), first_guess(left, replayed))[:2]

    def log_likelihood_of(self, fit: Fit) -> float:
        """Of a server that is given, with the likeliest law for what is left."""
        return self._likeliest_law(self._replayed(fit))[1]

    def solve(self, form: _Form) -> _Solution:
        """The unknowns are the logarithms of the shares of the work, the speed's constants, and the delay's law."""
        first_shares = self._first_shares
        if form.fixed_work:
            first_shares = np.append(first_shares, 0.1 * first_shares.sum())
        count = first_shares.size

        def fit_at(unknowns: Sequence[float]) -> Fit:
            shares = np.zeros(self._means.size)
            shares[:count] = np.exp(np.minimum(unknowns[:count], 1))
            speed = str(form.curve(*unknowns[count:]))
            return Fit(speed, form.limit, shares * self._unit / self._means, delay_first=form.delay_first)

        @functools.lru_cache(maxsize=16)
        def replayed_at(*unknowns: float) -> Floats:
            return self._replayed(fit_at(unknowns))

        def deviations(unknowns: Floats) -> Floats:
            left = self._measured - replayed_at(*unknowns)
            return np.asarray(left - left.mean())

        def densities(unknowns: Floats) -> Floats:
            replayed = replayed_at(*unknowns[:-UNKNOWNS])
            return log_densities(self._measured - replayed, replayed, unknowns[-UNKNOWNS:])

        guess = [*np.log(first_shares), *form.shape]
        rough = optimize.least_squares(deviations, guess, diff_step=1e-4, ftol=1e-3, max_nfev=15).x
        start = np.append(rough, self._likeliest_law(replayed_at(*rough))[0])
        unknowns, log_likelihood, information = maximise(densities, start)

        shares = np.exp(np.minimum(unknowns[:count], 1))
        covariance = np.linalg.inv(information)[:count, :count]
        work_error = math.sqrt(shares @ covariance @ shares) / shares.sum()
        fit = fit_at(unknowns[:-UNKNOWNS].tolist())
        return _Solution(form, fit, log_likelihood, roughness_of(unknowns[-UNKNOWNS:]), work_error)

    def has_notable_delay(self, fit: Fit) -> bool:
        mean_size = np.mean([fit.sizes(log).mean() for log in self._logs]) / self._unit
        return bool(np.mean(self._measured - self._replayed(fit)) >= _LEAST_DELAY * mean_size)

    def delay_of(self, solution: _Solution) -> Delay:
        """One number, if the error of the size columns accounts for the spread of what is left. Otherwise a table."""
        replayed = self._replayed(solution.fit)
        left = self._measured - replayed
        short = np.quantile(replayed, 0.25)
        low, middle, high = np.quantile(left[replayed <= short], [0.02, 0.5, 0.98])
        if high - low < 0.1 * middle + 4 * solution.roughness * short:
            return float(f"{max(middle, 0) * self._unit:.4g}")
        return DelayTable.of(left * self._unit)
