"""The `virtual-time` estimator.

With Poisson arrivals the steady state is known: a geometric number of jobs, each with a remaining size from the
equilibrium distribution. A batch is then many independent runs from that state. Otherwise it is whole busy periods from
empty, and a tagged job takes the place of an arrival in a copy of the state that the arrival finds.
"""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats, Sampler, estimator
from psarena_plugins.queues import OpenQueue, QueueLength, Sojourn
from psarena_plugins.queues.quantities import StayCount
from psarena_plugins.simulators.open_controls import allows_controls, clip_for_controls, jobs_for_controls
from psarena_plugins.simulators.open_planning import Asked, cost_from_empty, relaxation, seen_of, size_of, tagged_cost
from psarena_plugins.simulators.open_samplers import Batch, regenerative_sampler, sampler, unmet
from psarena_plugins.simulators.strata import spread_exponentials

if TYPE_CHECKING:
    from psarena_plugins.simulators.virtual_time.runs import Runner, Starts

# The starts of runs are drawn with about so many jobs at a time, which bounds the memory.
_JOBS_AT_ONCE = 2**16
_LONGEST_QUEUE = 10**6
# Controls need long runs. So where the queue takes more arrivals than this to relax, fresh starts gain more.
_SLOWEST_CONTROLLED = 10**4


@estimator("virtual-time")
def virtual_time(queue: OpenQueue, quantity: Asked) -> Sampler:
    """Simulates any GI/GI/1 queue with a heap of finishing times, O(log n) an event."""
    seen = seen_of(quantity)
    if max(1 / (1 - queue.load), seen or 0) > _LONGEST_QUEUE:
        raise Declined(f"the queue would hold more than {_LONGEST_QUEUE:,} jobs")
    is_known = _can_draw_the_state(queue, seen)
    has_condition = size_of(quantity) is not None or seen is not None
    if has_condition and not isinstance(quantity, QueueLength):
        return _tagged_in_steady_state(queue, quantity) if is_known else _tagged_from_empty(queue, quantity)
    return _windows_in_steady_state(queue, quantity) if is_known else _busy_periods(queue, quantity)


def _can_draw_the_state(queue: OpenQueue, seen: int | None) -> bool:
    if not queue.sizes.has_length_biased:
        return False
    # Exponential sizes have no memory, so `seen` is the whole state whatever the arrivals.
    return queue.poisson_arrivals or (seen is not None and queue.exponential_sizes)


def _steady_states(queue: OpenQueue, rng: Generator, runs: int, seen: int | None = None) -> Iterator[Starts]:
    """Draw the starts of so many runs, in blocks. With `seen`, each has that many jobs."""
    from psarena_plugins.simulators.virtual_time.runs import Starts

    jobs_a_start = 1 / (1 - queue.load) if seen is None else seen + 1
    at_once = math.ceil(_JOBS_AT_ONCE / jobs_a_start)
    for done in range(0, runs, at_once):
        starts = min(at_once, runs - done)
        if seen is None:  # The whole part of an exponential is geometric.
            counts = (spread_exponentials(rng, starts) / -math.log(queue.load)).astype(np.int64)
        else:
            counts = np.full(starts, seen)
        yield Starts(counts, queue.sizes.sample_residual(rng, int(counts.sum())))


def _observe(runner: Runner, quantity: Asked, starts: Iterable[Starts], window: int, until_empty: bool) -> Batch:
    for start in starts:
        if isinstance(quantity, QueueLength):
            for dwell, _ in runner.watch(start, window, until_empty):
                yield np.arange(dwell.size, dtype=float), dwell
        else:
            yield from runner.record(quantity, start, window, until_empty)
    yield runner.controls


def _windows_in_steady_state(queue: OpenQueue, quantity: Asked) -> Sampler:
    """Observe every job, in runs that start from the steady state."""
    controlled = allows_controls(queue) and relaxation(queue) <= _SLOWEST_CONTROLLED
    clip = clip_for_controls(queue) if controlled else None
    # One long run forgets its queue only after 1 / (1 - load)² jobs. A fresh start costs about 6 / (1 - load).
    jobs_a_start = max(4096, math.ceil(40 / (1 - queue.load)))

    def draw(rng: Generator, count: int) -> Batch:
        from psarena_plugins.simulators.virtual_time.runs import Runner

        runs = 1 if controlled else math.ceil(count / jobs_a_start)
        window = count // runs
        runner = Runner(queue, rng, window, controlled=controlled, clip=clip)
        return _observe(runner, quantity, _steady_states(queue, rng, runs), window, until_empty=False)

    return sampler(
        queue,
        quantity,
        draw,
        dependence=max(jobs_a_start, relaxation(queue)) if controlled else jobs_a_start,
        controls_from=jobs_for_controls(queue) if controlled else 0.0,
        unmet=unmet(queue, quantity, window=math.inf if controlled else jobs_a_start),
    )


def _busy_periods(queue: OpenQueue, quantity: Asked) -> Sampler:
    """Observe every job, in whole busy periods from empty."""
    controlled = allows_controls(queue)
    clip = clip_for_controls(queue) if controlled else None

    def draw(rng: Generator, count: int) -> Batch:
        from psarena_plugins.simulators.virtual_time.runs import EMPTY, Runner

        runner = Runner(queue, rng, count, controlled=controlled, clip=clip)
        return _observe(runner, quantity, [EMPTY], count, until_empty=True)

    return regenerative_sampler(queue, quantity, draw, stride=1, cost=1, controlled=controlled)


def _tagged_in_steady_state(queue: OpenQueue, stay: Sojourn | StayCount) -> Sampler:
    """Follow one tagged job from each of many independent steady states."""
    cost = tagged_cost(queue, stay)

    def draw(rng: Generator, count: int) -> Iterator[Floats]:
        from psarena_plugins.simulators.virtual_time.runs import Runner

        runner = Runner(queue, rng, count * cost / 2, size_of(stay))
        for starts in _steady_states(queue, rng, count, stay.seen):
            yield from runner.record(stay, starts, window=1)

    return sampler(queue, stay, draw, cost=cost)


def _tagged_from_empty(queue: OpenQueue, stay: Sojourn | StayCount) -> Sampler:
    """Follow tagged jobs in copies of the states that some arrivals find, in whole busy periods from empty."""
    stride, cost = cost_from_empty(queue, stay)
    controlled = allows_controls(queue) and stay.seen is None
    clip = clip_for_controls(queue) if controlled else None

    def draw(rng: Generator, count: int) -> Batch:
        from psarena_plugins.simulators.virtual_time.runs import EMPTY, Runner

        jobs = math.ceil(count * stride)
        main = Runner(queue, rng, jobs, size_of(stay), controlled, clip)
        copies = Runner(queue, rng, jobs, size_of(stay))
        for _, found in main.watch(EMPTY, jobs, until_empty=True, chance=1 / stride, seen=stay.seen):
            yield from copies.record(stay, found, window=1)
        yield main.controls

    return regenerative_sampler(queue, stay, draw, stride, cost, controlled)
