"""The `virtual-time` estimator.

With Poisson arrivals the steady state is known: a geometric number of jobs, each with a remaining size from the
equilibrium law. A batch is then many independent runs from that state. Otherwise it is whole busy periods from empty,
and a tagged job takes the place of an arrival in a copy of the state that the arrival finds.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats, Sampler, estimator
from psarena_plugins.queues import OpenQueue, QueueLength, Sojourn
from psarena_plugins.queues.quantities import StayCount
from psarena_plugins.simulators.strata import spread_exponentials
from psarena_plugins.simulators.traffic import (
    Asked,
    Batch,
    Clip,
    allows_controls,
    clip_for_controls,
    jobs_for_controls,
    regenerative_sampler,
    relaxation,
    sampler,
    size_of,
    tagged_cost,
    unmet,
)

if TYPE_CHECKING:
    from psarena_plugins.simulators.virtual_time.runs import Starts

_JOBS_AT_ONCE = 2**16
_LONGEST_QUEUE = 10**6
_SLOWEST_CONTROLLED = 10**4


@estimator("virtual-time")
def virtual_time(queue: OpenQueue, quantity: Asked) -> Sampler:
    """Simulates any GI/GI/1 queue with a heap of finishing times, O(log n) an event."""
    seen = None if isinstance(quantity, QueueLength) else quantity.seen
    if max(1 / (1 - queue.load), seen or 0) > _LONGEST_QUEUE:
        raise Declined(f"the queue would hold more than {_LONGEST_QUEUE:,} jobs")
    # Exponential sizes have no memory, so `seen` is the whole state whatever the arrivals.
    known = queue.sizes.has_length_biased and (queue.poisson_arrivals or (seen is not None and queue.exponential_sizes))
    if not isinstance(quantity, QueueLength) and (size_of(quantity) is not None or seen is not None):
        return _tagged_in_steady_state(queue, quantity) if known else _tagged_from_empty(queue, quantity)
    return _windows_in_steady_state(queue, quantity) if known else _busy_periods(queue, quantity)


def _steady_states(queue: OpenQueue, rng: Generator, runs: int, seen: int | None = None) -> Iterator["Starts"]:
    from psarena_plugins.simulators.virtual_time.runs import Starts

    at_once = math.ceil(_JOBS_AT_ONCE / (1 / (1 - queue.load) if seen is None else seen + 1))
    for done in range(0, runs, at_once):
        size = min(at_once, runs - done)
        if seen is None:
            counts = (spread_exponentials(rng, size) / -math.log(queue.load)).astype(np.int64)
        else:
            counts = np.full(size, seen)
        yield Starts(counts, queue.sizes.sample_residual(rng, int(counts.sum())))


def _observe(
    queue: OpenQueue,
    quantity: Asked,
    rng: Generator,
    starts: Iterator["Starts"],
    window: int,
    until_empty: bool,
    controlled: bool,
    clip: Clip | None,
) -> Batch:
    from psarena_plugins.simulators.virtual_time.runs import Server

    server = Server(queue, rng, window, controlled=controlled, clip=clip)
    for start in starts:
        if isinstance(quantity, QueueLength):
            for dwell, _ in server.watch(start, window, until_empty):
                yield np.arange(dwell.size, dtype=float), dwell
        else:
            yield from server.record(quantity, start, window, until_empty)
    yield server.controls


def _windows_in_steady_state(queue: OpenQueue, quantity: Asked) -> Sampler:
    # One long run forgets its queue only after 1 / (1 - load)² jobs. A fresh start costs about 6 / (1 - load).
    # Controls need long runs, so near saturation fresh starts gain more than they would.
    controlled = allows_controls(queue) and relaxation(queue) <= _SLOWEST_CONTROLLED
    clip = clip_for_controls(queue) if controlled else None
    fresh = max(4096, math.ceil(40 / (1 - queue.load)))

    def draw(rng: Generator, count: int) -> Batch:
        runs = 1 if controlled else math.ceil(count / fresh)
        starts = _steady_states(queue, rng, runs)
        return _observe(queue, quantity, rng, starts, count // runs, False, controlled, clip)

    return sampler(
        queue,
        quantity,
        draw,
        dependence=max(fresh, relaxation(queue)) if controlled else fresh,
        controls_from=jobs_for_controls(queue) * controlled,
        unmet=unmet(queue, quantity, window=math.inf if controlled else fresh),
    )


def _busy_periods(queue: OpenQueue, quantity: Asked) -> Sampler:
    controlled = allows_controls(queue)
    clip = clip_for_controls(queue) if controlled else None

    def draw(rng: Generator, count: int) -> Batch:
        from psarena_plugins.simulators.virtual_time.runs import EMPTY

        return _observe(queue, quantity, rng, iter([EMPTY]), count, True, controlled, clip)

    return regenerative_sampler(queue, quantity, draw, stride=1, cost=1, controlled=controlled)


def _tagged_in_steady_state(queue: OpenQueue, stay: Sojourn | StayCount) -> Sampler:
    cost = tagged_cost(queue, stay)

    def draw(rng: Generator, count: int) -> Iterator[Floats]:
        from psarena_plugins.simulators.virtual_time.runs import Server

        server = Server(queue, rng, count * cost / 2, size_of(stay))
        for starts in _steady_states(queue, rng, count, stay.seen):
            yield from server.record(stay, starts, 1)

    return sampler(queue, stay, draw, cost=cost)


def _tagged_from_empty(queue: OpenQueue, stay: Sojourn | StayCount) -> Sampler:
    # Half of the work goes to the queue, and half to the tagged jobs. Few arrivals find a given number, so all count.
    stride = tagged_cost(queue, stay) if stay.seen is None else 1
    controlled = allows_controls(queue) and stay.seen is None
    clip = clip_for_controls(queue) if controlled else None

    def draw(rng: Generator, count: int) -> Batch:
        from psarena_plugins.simulators.virtual_time.runs import EMPTY, Server

        jobs = math.ceil(count * stride)
        main = Server(queue, rng, jobs, size_of(stay), controlled, clip)
        copies = Server(queue, rng, jobs, size_of(stay))
        for _, found in main.watch(EMPTY, jobs, until_empty=True, chance=1 / stride, seen=stay.seen):
            yield from copies.record(stay, found, 1)
        yield main.controls

    cost = 2 * stride if stay.seen is None else 1 + (1 - queue.load) * tagged_cost(queue, stay)
    return regenerative_sampler(queue, stay, draw, stride, cost, controlled)
