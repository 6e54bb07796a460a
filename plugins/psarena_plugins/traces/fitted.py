"""The models that are fitted to a log. Each sees only what `holdout` leaves to it."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats, Prediction, approximation, solve
from psarena_plugins.logs.log import Log
from psarena_plugins.numerics.first_of import FirstOf
from psarena_plugins.queues import Empirical, Exponential, Law, OpenQueue, Sojourn
from psarena_plugins.traces.model import Trace, scenario_of
from psarena_plugins.traces.modulated import Modulated, fit_modulated
from psarena_plugins.traces.periods import Periods, fit_periods
from psarena_plugins.traces.serving import FEATURES
from psarena_plugins.traces.synthetic import AverageStretch, replayed

FEWEST_REQUESTS = 50


@approximation("fitted-mm1", handles=FEATURES)
def fitted_mm1(trace: Trace, sojourn: Sojourn, rng: Generator | None = None) -> Prediction:
    """Poisson arrivals and exponential sizes, with the log's rate and mean size. On one ideal server, M/M/1."""
    sizes = trace.service_times
    mean = float(sizes.mean())
    if not _is_ideal(trace):
        return _with_poisson_arrivals(trace, lambda rng: rng.exponential(mean, sizes.size), rng)
    return solve("eps-mm1", _poisson_queue(trace, Exponential(mean=mean)), sojourn)


@approximation("fitted-mg1", handles=FEATURES)
def fitted_mg1(trace: Trace, sojourn: Sojourn, rng: Generator | None = None) -> Prediction:
    """Poisson arrivals at the log's rate, with its own sizes. On one ideal server, M/G/1."""
    if not _is_ideal(trace):
        return _with_poisson_arrivals(trace, lambda rng: rng.permutation(trace.service_times), rng)
    sizes, counts = _distinct_sizes(scenario_of(trace).fitted)
    queue = _poisson_queue(trace, Empirical(sizes / trace.capacity, counts))
    # Among so many atoms the transform now and then cannot place a quantile. The simulator then does.
    return FirstOf([functools.partial(solve, method, queue, sojourn) for method in ("eps-transform", "virtual-time")])


def _is_ideal(trace: Trace) -> bool:
    """Whether it is one processor-sharing server of speed 1, and no request spends time elsewhere."""
    scenario = scenario_of(trace)
    return scenario.serving.is_ideal and scenario.whole.delays is None


def _with_poisson_arrivals(trace: Trace, sizes: Callable[[Generator], Floats], seed: Generator | None) -> Prediction:
    """Other servers have no exact law, so they get synthetic traffic."""
    log = _enough(trace)
    rng = np.random.default_rng(seed)

    def draw() -> tuple[Floats, Floats]:
        return np.cumsum(rng.exponential(log.span / len(log), len(log))), sizes(rng)

    return _simulated(trace, draw, rng)


@approximation("fitted-renewal", handles=FEATURES)
def fitted_renewal(trace: Trace, sojourn: Sojourn, rng: Generator) -> Prediction:
    """Renewal arrivals: the log's own gaps and sizes, each in a random order. Simulated."""
    gaps = np.diff(_enough(trace).arrivals)
    sizes = trace.service_times

    def draw() -> tuple[Floats, Floats]:
        return np.append(0, np.cumsum(rng.permutation(gaps))), rng.permutation(sizes)

    return _simulated(trace, draw, rng)


@approximation("fitted-varying", handles=FEATURES)
def fitted_varying(trace: Trace, sojourn: Sojourn, rng: Generator) -> Prediction:
    """Poisson arrivals whose rate and sizes change from period to period, as the log's do. Simulated."""
    periods = _periods(_enough(trace))
    sizes = trace.service_times
    return _simulated(trace, lambda: periods.draw(rng, sizes), rng)


@approximation("fitted-fluid", handles=[])
def fitted_fluid(trace: Trace, sojourn: Sojourn) -> Prediction:
    """The fluid limit of `fitted-varying`, in the manner of uniform acceleration."""
    from psarena_plugins.traces.fluid import sojourn_times

    if not _is_ideal(trace):
        raise Declined("the fluid limit is for one server with one core, and no limit or losses")
    periods = _periods(_enough(trace))
    sizes = trace.service_times
    count = _length(trace)
    starts = [0] if count == sizes.size else [sizes.size * tenth // 10 for tenth in range(10)]
    parts = ((periods.part(start, count), np.resize(np.roll(sizes, -start), count)) for start in starts)
    return AverageStretch(np.mean([np.sort(sojourn_times(*part)) for part in parts], axis=0)[None])


@approximation("fitted-bursts", handles=FEATURES)
def fitted_bursts(trace: Trace, sojourn: Sojourn, rng: Generator) -> Prediction:
    """Markov-modulated Poisson arrivals, fitted to the index of dispersion at every time scale. Simulated."""
    process = _modulated(_enough(trace))
    sizes = trace.service_times
    return _simulated(trace, lambda: (process.draw(rng, sizes.size), rng.permutation(sizes)), rng)


def _length(trace: Trace) -> int:
    """The requests to predict. Two halves may differ by one."""
    fitted, scored = map(len, scenario_of(trace).parts())
    return scored if abs(scored - fitted) > 1 else fitted


def _simulated(trace: Trace, draw: Callable[[], tuple[Floats, Floats]], rng: Generator) -> Prediction:
    """Each synthetic request gets the delay of one of the log's, at random."""
    scenario = scenario_of(trace)
    log = scenario.fitted

    def serve(arrivals: Floats, sizes: Floats) -> Floats:
        delays = None if log.delays is None else rng.choice(log.delays, sizes.size)
        return scenario.serving.serve(arrivals, sizes, delays)

    return replayed(draw, serve, len(log), _length(trace), trace.synthetic_requests, rng)


def _poisson_queue(trace: Trace, sizes: Law) -> OpenQueue:
    load = trace.load * trace.traffic if trace.holdout is None else scenario_of(trace).fitted.demand / trace.capacity
    if load >= 1:
        raise Declined(f"a steady state needs a load below 1, and the log's is {load:.3g}")
    return OpenQueue(load=load, sizes=sizes)


def _enough(trace: Trace) -> Log:
    log = scenario_of(trace).fitted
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
