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

_EVENTS_AT_ONCE = 2**22
_MOST_EVENTS = 1e15


@estimator("thinning", citation="psarena, docs/background/simulation.md")
def thinning(queue: TransientQueue, quantity: Sojourn | QueueLength) -> Sampler:
    """Simulates time-varying rates: draws events at a bound on each rate, and keeps the right share of them."""
    if isinstance(quantity, Sojourn):
        size, stop = quantity.size or 0.0, math.inf
        typical, soonest = _typical_stay(queue, size), (1 + queue.initial_jobs) * size
    else:
        size, stop = math.inf, quantity.time or 0.0
        typical = soonest = stop
    tagged = queue.customer == "tagged" and isinstance(quantity, Sojourn)
    events = 1 + _events(queue, typical)
    most = max(1e8, 1000 * events)
    at_once = math.ceil(min(_EVENTS_AT_ONCE / events, 2**14))

    def runs(rng: Generator, count: int) -> Floats:
        from psarena_plugins.queues.draws import counter_from
        from psarena_plugins.simulators.thinning import pieces, waves

        horizon, counter = typical, counter_from(rng)
        times, jobs = np.empty(count), np.empty(count)
        question = queue.jobs_at_start, queue.acceleration, tagged, size, stop, most, times, jobs
        while True:
            coming, going = _stream(queue.arrival_rate, horizon), _stream(queue.service_rate, horizon)
            if min(coming.wave[0], going.wave[0]) >= 0:
                done = waves.run(counter, coming.wave, going.wave, question)
            else:
                done = pieces.run(counter, coming, going, question)
            if done < 0:
                raise Declined(f"a job was still there after {most:.0e} events; at these rates some may never finish")
            if done == count:
                return times if isinstance(quantity, Sojourn) else jobs
            # A run outlasted what has been read of a function. The same numbers again, or long runs would be lost.
            horizon = min(coming.known, going.known)

    def draw(rng: Generator, count: int) -> Iterator[Floats]:
        return (runs(rng, min(at_once, count - done)) for done in range(0, count, at_once))

    still = not (queue.arrival_rate.integral(soonest) or (queue.jobs_at_start and queue.service_rate.integral(soonest)))
    functions = isinstance(queue.arrival_rate, FunctionRate) or isinstance(queue.service_rate, FunctionRate)
    return Sampler(draw, cost=(1 + events) / 2, constant=still, thread_safe=not functions)


def _events(queue: TransientQueue, time: float) -> float:
    return queue.acceleration * float(queue.arrival_rate.integral(time) + queue.service_rate.integral(time))


def _typical_stay(queue: TransientQueue, size: float) -> float:
    """Within a small factor, from a coarse path of the mean queue. It only plans the work."""
    time, jobs, work, step = 0.0, queue.initial_jobs, 0.0, size / 16
    while work < size:
        if not _events(queue, time) < _MOST_EVENTS:
            raise Declined(f"the job would stay for more than {_MOST_EVENTS:.0e} arrivals and departures")
        ends = np.array([time, time + step])
        come, go = (float(np.diff(rate.integral(ends))[0]) for rate in (queue.arrival_rate, queue.service_rate))
        # An implicit step of dq = λ − μq/(c + q). For a virtual job, c = 1/η gives the mean of an M/M/1 queue.
        c = 1.0 if queue.customer == "tagged" else 1 / queue.acceleration
        b = jobs + come - go - c
        jobs = (b + math.sqrt(b * b + 4 * c * (jobs + come))) / 2
        time, work = time + step, work + step / (1 + jobs)
        step = max(step, time / 8)
    return time


def _stream(rate: Rate, horizon: float) -> "Stream":
    from psarena_plugins.simulators.thinning.pieces import Stream

    wave, known = (-1.0, 0.0, 0.0), math.inf
    edges, series = np.array([0.0, 1.0]), np.zeros((1, 1))
    if isinstance(rate, FunctionRate):
        edges, series = rate.pieces(horizon)
        known = float(edges[-1])
    elif rate.constant is not None:
        wave = float(rate.constant), 0.0, 0.0
    elif isinstance(rate, Steps):
        edges, series = rate.edges, rate.rates[:, None]
    elif isinstance(rate, Sine):
        wave = float(rate.mean), float(rate.amplitude), float(rate.frequency)
    else:
        raise Declined(f"no bound is known for a rate of the class {type(rate).__name__}; give it as a function")
    bounds = np.abs(series).sum(axis=1)
    upto = np.append(0.0, np.cumsum(bounds * np.diff(edges)))
    return Stream(edges, np.ascontiguousarray(series), wave, bounds, upto, known)
