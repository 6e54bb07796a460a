"""The models that are fitted to a log. Each sees only what `holdout` leaves to it."""

import functools

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats, Prediction, approximation, solve
from psarena_plugins.queues import Empirical, Exponential, Law, OpenQueue, Sojourn
from psarena_plugins.traces.log import Log
from psarena_plugins.traces.model import Trace
from psarena_plugins.traces.modulated import Modulated, fit_modulated
from psarena_plugins.traces.periods import Periods, fit_periods
from psarena_plugins.traces.synthetic import Ordered, replayed

FEWEST_REQUESTS = 50


@approximation("fitted-mm1")
def fitted_mm1(trace: Trace, sojourn: Sojourn) -> Prediction:
    """M/M/1 with the log's load and mean size."""
    return solve("eps-mm1", _poisson_queue(trace, Exponential(mean=float(trace.service_times.mean()))), sojourn)


@approximation("fitted-mg1")
def fitted_mg1(trace: Trace, sojourn: Sojourn) -> Prediction:
    """M/G/1 with the log's load and its empirical sizes."""
    return solve("eps-transform", _poisson_queue(trace, Empirical(trace.service_times)), sojourn)


@approximation("fitted-renewal")
def fitted_renewal(trace: Trace, sojourn: Sojourn, rng: Generator) -> Prediction:
    """Renewal arrivals: the log's own gaps and sizes, each in a random order. Simulated."""
    gaps, sizes = np.diff(_enough(trace).arrivals), trace.service_times

    def draw() -> tuple[Floats, Floats]:
        return np.append(0, np.cumsum(rng.permutation(gaps))), rng.permutation(sizes)

    return replayed(draw, sizes.size, trace.synthetic_requests)


@approximation("fitted-varying")
def fitted_varying(trace: Trace, sojourn: Sojourn, rng: Generator) -> Prediction:
    """Poisson arrivals whose rate and sizes change from period to period, as the log's do. Simulated."""
    periods, sizes = _periods(_enough(trace)), trace.service_times
    return replayed(lambda: periods.draw(rng, sizes), sizes.size, trace.synthetic_requests)


@approximation("fitted-fluid")
def fitted_fluid(trace: Trace, sojourn: Sojourn) -> Prediction:
    """The fluid limit of `fitted-varying`, in the manner of uniform acceleration."""
    from psarena_plugins.traces.fluid import sojourn_times

    return Ordered(np.sort(sojourn_times(_periods(_enough(trace)), trace.service_times))[None])


@approximation("fitted-bursts")
def fitted_bursts(trace: Trace, sojourn: Sojourn, rng: Generator) -> Prediction:
    """Markov-modulated Poisson arrivals, fitted to the index of dispersion at every time scale. Simulated."""
    process, sizes = _modulated(_enough(trace)), trace.service_times
    return replayed(
        lambda: (process.draw(rng, sizes.size), rng.permutation(sizes)), sizes.size, trace.synthetic_requests
    )


def _poisson_queue(trace: Trace, sizes: Law) -> OpenQueue:
    load = trace.load if trace.holdout is None else trace._fitted.demand / trace.capacity
    if load >= 1:
        raise Declined(f"a steady state needs a load below 1, and the log's is {load:.3g}")
    return OpenQueue(load=load, sizes=sizes)


def _enough(trace: Trace) -> Log:
    log = trace._fitted
    if len(log) < FEWEST_REQUESTS or not log.span:
        raise Declined(f"a fit of the arrivals needs {FEWEST_REQUESTS} requests, and not all at one instant")
    return log


@functools.lru_cache(maxsize=1)
def _periods(log: Log) -> Periods:
    return fit_periods(log.arrivals, log.sizes)


@functools.lru_cache(maxsize=1)
def _modulated(log: Log) -> Modulated:
    return fit_modulated(log.arrivals, log.sizes)
