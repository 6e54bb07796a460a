"""The `thinning` estimator: the transient model in clock time."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats, Sampler, estimator
from psarena_plugins.queues import QueueLength, Rate, Sojourn, TransientQueue
from psarena_plugins.queues.function_rate import FunctionRate
from psarena_plugins.queues.rates import Sine, Steps

if TYPE_CHECKING:
    from psarena_plugins.simulators.thinning.pieces import Stream
    from psarena_plugins.simulators.thinning.waves import Runs

# One call of a loop makes runs of about so many events in all, and no more than so many runs.
_EVENTS_AT_ONCE = 2**22
_RUNS_AT_ONCE = 2**14
# A job that typically stays for more events than this is declined at once.
_MOST_EVENTS = 1e15


@estimator("thinning", citation="psarena, docs/background/simulation.md")
def thinning(queue: TransientQueue, quantity: Sojourn | QueueLength) -> Sampler:
    """Simulates time-varying rates: draws events at a bound on each rate, and keeps the right share of them."""
    if isinstance(quantity, Sojourn):
        size = quantity.size or 0.0
        stop = math.inf
        typical_end = _typical_stay(queue, size)
        undisturbed_end = (1 + queue.initial_jobs) * size
    else:
        size = math.inf
        stop = quantity.time or 0.0
        typical_end = undisturbed_end = stop
    events = 1 + _events(queue, typical_end)
    at_once = math.ceil(min(_EVENTS_AT_ONCE / events, _RUNS_AT_ONCE))

    def draw(rng: Generator, count: int) -> Iterator[Floats]:
        from psarena_plugins.simulators.thinning.waves import Runs

        for done in range(0, count, at_once):
            block = min(at_once, count - done)
            runs = Runs(
                initial_jobs=queue.jobs_at_start,
                acceleration=queue.acceleration,
                tagged=queue.customer == "tagged" and isinstance(quantity, Sojourn),
                size=size,
                stop=stop,
                most_events=max(1e8, 1000 * events),
                times=np.empty(block),
                lengths=np.empty(block),
            )
            _make_runs(queue, runs, typical_end, rng)
            yield runs.times if isinstance(quantity, Sojourn) else runs.lengths

    # A function is read further as the runs need it, which two threads must not do at once.
    has_function = isinstance(queue.arrival_rate, FunctionRate) or isinstance(queue.service_rate, FunctionRate)
    return Sampler(
        draw,
        cost=(1 + events) / 2,
        constant=not _can_change_before(queue, undisturbed_end),
        thread_safe=not has_function,
    )


def _make_runs(queue: TransientQueue, runs: Runs, horizon: float, rng: Generator) -> None:
    """Fill in the outputs of the runs. A rate that is a function is at first read up to `horizon`."""
    from psarena_plugins.queues.draws import counter_from
    from psarena_plugins.simulators.thinning import pieces, waves

    counter = counter_from(rng)
    while True:
        arrivals = _stream(queue.arrival_rate, horizon)
        departures = _stream(queue.service_rate, horizon)
        if arrivals.is_wave and departures.is_wave:
            made = waves.run(counter, arrivals.wave, departures.wave, runs)
        else:
            made = pieces.run(counter, arrivals, departures, runs)
        if made == waves.TOO_MANY_EVENTS:
            raise Declined(
                f"a job was still there after {runs.most_events:.0e} events; at these rates some may never finish"
            )
        if made == runs.times.size:
            return
        # A run outlasted what has been read of a function. The same numbers are used again, or long runs would be lost.
        horizon = min(arrivals.known, departures.known)


def _can_change_before(queue: TransientQueue, time: float) -> bool:
    """Tell whether a job may come or go before this time."""
    if queue.arrival_rate.integral(time):
        return True
    return queue.jobs_at_start > 0 and bool(queue.service_rate.integral(time))


def _events(queue: TransientQueue, time: float) -> float:
    """Return the mean number of arrivals and departures by this time, were the server never idle."""
    return queue.acceleration * float(queue.arrival_rate.integral(time) + queue.service_rate.integral(time))


def _typical_stay(queue: TransientQueue, size: float) -> float:
    """Return the sojourn time within a small factor, from a coarse path of the mean queue. It only plans the work.

    The path takes implicit steps of dq = λ − μq/(c + q). For a virtual job, c = 1/η gives the mean of an M/M/1 queue.
    """
    c = 1.0 if queue.customer == "tagged" else 1 / queue.acceleration
    jobs = queue.initial_jobs
    time = work = 0.0
    step = size / 16
    while work < size:
        if not _events(queue, time) < _MOST_EVENTS:
            raise Declined(f"the job would stay for more than {_MOST_EVENTS:.0e} arrivals and departures")
        arrivals = _integral_between(queue.arrival_rate, time, time + step)
        services = _integral_between(queue.service_rate, time, time + step)
        # The new q is the positive root of q² − bq − c(jobs + arrivals).
        b = jobs + arrivals - services - c
        jobs = (b + math.sqrt(b * b + 4 * c * (jobs + arrivals))) / 2
        time += step
        work += step / (1 + jobs)
        step = max(step, time / 8)
    return time


def _integral_between(rate: Rate, start: float, stop: float) -> float:
    at_start, at_stop = rate.integral(np.array([start, stop]))
    return float(at_stop - at_start)


def _stream(rate: Rate, horizon: float) -> Stream:
    if isinstance(rate, FunctionRate):
        edges, series = rate.pieces(horizon)
        return _stream_of_pieces(edges, series, known=float(edges[-1]))
    if rate.constant is not None:
        return _stream_of_wave(rate.constant, 0, 0)
    if isinstance(rate, Steps):
        return _stream_of_pieces(rate.edges, rate.rates[:, None], known=math.inf)
    if isinstance(rate, Sine):
        return _stream_of_wave(rate.mean, rate.amplitude, rate.frequency)
    raise Declined(f"no bound is known for a rate of the class {type(rate).__name__}; give it as a function")


def _stream_of_pieces(edges: Floats, series: Floats, known: float) -> Stream:
    from psarena_plugins.simulators.thinning.pieces import Stream
    from psarena_plugins.simulators.thinning.waves import Wave

    bounds = np.abs(series).sum(axis=1)  # No Chebyshev polynomial exceeds 1 in size.
    areas = np.append(0.0, np.cumsum(bounds * np.diff(edges)))
    return Stream(False, Wave(0.0, 0.0, 0.0), edges, np.ascontiguousarray(series), bounds, areas, known)


def _stream_of_wave(mean: float, amplitude: float, frequency: float) -> Stream:
    from psarena_plugins.simulators.thinning.pieces import Stream
    from psarena_plugins.simulators.thinning.waves import Wave

    wave = Wave(float(mean), float(amplitude), float(frequency))
    unused = np.empty(0)
    return Stream(True, wave, edges=unused, series=np.empty((0, 0)), bounds=unused, areas=unused, known=math.inf)
