"""The models that are fitted to a log. Each sees only what `holdout` leaves to it."""

import contextvars
import functools
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from psarena import Declined, Estimate, Floats, Prediction, Statistic, approximation, solve
from psarena_plugins.logs.log import Log
from psarena_plugins.queues import Empirical, Exponential, Law, OpenQueue, Sojourn
from psarena_plugins.traces.model import Trace
from psarena_plugins.traces.modulated import Modulated, fit_modulated
from psarena_plugins.traces.periods import Periods, fit_periods
from psarena_plugins.traces.synthetic import Ordered, replayed

FEWEST_REQUESTS = 50


@approximation("fitted-mm1")
def fitted_mm1(trace: Trace, sojourn: Sojourn, rng: Generator | None = None) -> Prediction:
    """Poisson arrivals and exponential sizes, with the log's rate and mean size. On one ideal server, M/M/1."""
    mean, count = float(trace.service_times.mean()), len(trace._fitted)
    if not trace._serving.is_ideal:
        return _with_poisson_arrivals(trace, lambda rng: rng.exponential(mean, count), rng)
    return solve("eps-mm1", _poisson_queue(trace, Exponential(mean=mean)), sojourn)


@approximation("fitted-mg1")
def fitted_mg1(trace: Trace, sojourn: Sojourn, rng: Generator | None = None) -> Prediction:
    """Poisson arrivals at the log's rate, with its own sizes. On one ideal server, M/G/1."""
    if not trace._serving.is_ideal:
        return _with_poisson_arrivals(trace, lambda rng: rng.permutation(trace.service_times), rng)
    sizes, counts = _distinct_sizes(trace._fitted)
    return _ExactOrSimulated(_poisson_queue(trace, Empirical(sizes / trace.capacity, counts)), sojourn)


def _with_poisson_arrivals(trace: Trace, sizes: Callable[[Generator], Floats], seed: Generator | None) -> Prediction:
    """Other servers have no exact law, so they get synthetic traffic."""
    log, rng = _enough(trace), np.random.default_rng(seed)
    return _simulated(trace, lambda: (np.cumsum(rng.exponential(log.span / len(log), len(log))), sizes(rng)), rng)


class _ExactOrSimulated(Prediction):
    """Among so many atoms the transform now and then cannot place a quantile. The simulator then does."""

    def __init__(self, queue: OpenQueue, sojourn: Sojourn) -> None:
        super().__init__()
        self._exact, study = solve("eps-transform", queue, sojourn), contextvars.copy_context()
        self._simulated = functools.cache(lambda: study.run(solve, "virtual-time", queue, sojourn))

    def answer(self, statistic: Statistic) -> Estimate:
        try:
            return self._exact.answer(statistic)
        except Declined:
            return self._simulated().answer(statistic)

    def cdf(self, points: Floats) -> Floats:
        return self._exact.cdf(points)

    def quantiles(self, levels: Floats) -> Floats:
        return self._exact.quantiles(levels)


@approximation("fitted-renewal")
def fitted_renewal(trace: Trace, sojourn: Sojourn, rng: Generator) -> Prediction:
    """Renewal arrivals: the log's own gaps and sizes, each in a random order. Simulated."""
    gaps, sizes = np.diff(_enough(trace).arrivals), trace.service_times

    def draw() -> tuple[Floats, Floats]:
        return np.append(0, np.cumsum(rng.permutation(gaps))), rng.permutation(sizes)

    return _simulated(trace, draw, rng)


@approximation("fitted-varying")
def fitted_varying(trace: Trace, sojourn: Sojourn, rng: Generator) -> Prediction:
    """Poisson arrivals whose rate and sizes change from period to period, as the log's do. Simulated."""
    periods, sizes = _periods(_enough(trace)), trace.service_times
    return _simulated(trace, lambda: periods.draw(rng, sizes), rng)


@approximation("fitted-fluid")
def fitted_fluid(trace: Trace, sojourn: Sojourn) -> Prediction:
    """The fluid limit of `fitted-varying`, in the manner of uniform acceleration."""
    from psarena_plugins.traces.fluid import sojourn_times

    if not trace._serving.is_ideal:
        raise Declined("the fluid limit is for one server with one core, and no limit or losses")
    periods, sizes, count = _periods(_enough(trace)), trace.service_times, _length(trace)
    starts = [0] if count == sizes.size else [sizes.size * tenth // 10 for tenth in range(10)]
    parts = ((periods.part(start, count), np.resize(np.roll(sizes, -start), count)) for start in starts)
    return Ordered(np.mean([np.sort(sojourn_times(*part)) for part in parts], axis=0)[None])


@approximation("fitted-bursts")
def fitted_bursts(trace: Trace, sojourn: Sojourn, rng: Generator) -> Prediction:
    """Markov-modulated Poisson arrivals, fitted to the index of dispersion at every time scale. Simulated."""
    process, sizes = _modulated(_enough(trace)), trace.service_times
    return _simulated(trace, lambda: (process.draw(rng, sizes.size), rng.permutation(sizes)), rng)


def _length(trace: Trace) -> int:
    """The requests to predict. Two halves may differ by one."""
    fitted, scored = len(trace._fitted), len(trace._replayed)
    return scored if abs(scored - fitted) > 1 else fitted


def _simulated(trace: Trace, draw: Callable[[], tuple[Floats, Floats]], rng: Generator) -> Prediction:
    return replayed(draw, len(trace._fitted), _length(trace), trace.synthetic_requests, rng, trace._serving)


def _poisson_queue(trace: Trace, sizes: Law) -> OpenQueue:
    load = trace.load * trace.traffic if trace.holdout is None else trace._fitted.demand / trace.capacity
    if load >= 1:
        raise Declined(f"a steady state needs a load below 1, and the log's is {load:.3g}")
    return OpenQueue(load=load, sizes=sizes)


def _enough(trace: Trace) -> Log:
    log = trace._fitted
    if len(log) < FEWEST_REQUESTS or not log.span:
        raise Declined(f"a fit of the arrivals needs {FEWEST_REQUESTS} requests, and not all at one instant")
    return log


@functools.lru_cache(maxsize=1)
def _distinct_sizes(log: Log) -> tuple[Floats, Floats]:
    """With their counts; past 300, in groups 0.5% wide.

    The transform's cost grows with their number; a group at its mean keeps the load exact.
    """
    sizes, counts = np.unique(log.sizes, return_counts=True)
    if sizes.size <= 300:
        return sizes, counts.astype(float)
    groups = np.floor(np.log(np.maximum(sizes, 1e-300)) / np.log(1.005))
    firsts = np.flatnonzero(np.diff(groups, prepend=-np.inf))
    totals = np.add.reduceat(counts, firsts).astype(float)
    return np.add.reduceat(sizes * counts, firsts) / totals, totals


@functools.lru_cache(maxsize=1)
def _periods(log: Log) -> Periods:
    return fit_periods(log.arrivals, log.sizes)


@functools.lru_cache(maxsize=1)
def _modulated(log: Log) -> Modulated:
    return fit_modulated(log.arrivals, log.sizes)
