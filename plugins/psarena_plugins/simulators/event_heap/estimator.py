"""The `event-heap` estimator.

A farm hardly ever empties, so a batch cannot be made of busy periods. Instead a run starts from empty: a warm-up that
is discarded, then one batch of arrivals or several, then as many more as it takes for those to leave. A job of a given
size takes the place of an arrival, in a copy of the state that the arrival finds.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from psarena import Context, Controls, Declined, Floats, Part, Prediction, Sampler, estimator
from psarena_plugins.queues import Farm, Lost, QueueLength, Server, Sojourn, Wait
from psarena_plugins.queues.servers import Service
from psarena_plugins.simulators.event_heap import records
from psarena_plugins.simulators.event_heap.rare_events import RareEvents
from psarena_plugins.simulators.event_heap.tape import Tape

if TYPE_CHECKING:
    from psarena_plugins.simulators.event_heap.engine import Engine

Asked = Sojourn | Wait | Lost | QueueLength

# A simulation lasts at least so many warm-ups. With more than so many servers it needs fewer, down to the last number.
_WARM_UPS = 64
_MANY_SERVERS = 128
_WARM_UPS_OF_A_LARGE_FARM = 6
# In a shorter simulation than this, the controls would bias the answer.
_WARM_UPS_FOR_CONTROLS = 512
# With more changes of phase than this between two arrivals, drawing the phases would be nearly all the work.
_MOST_SWITCHES = 100


@estimator(
    "event-heap",
    citation="psarena, docs/background/simulation.md",
    handles=["arrivals", "sizes", "speed", "weights", "limit", "room", "patience", "on_timeout", "routing"],
)
def event_heap(model: Server | Farm, quantity: Asked, context: Context = Context()) -> Sampler | Prediction:
    """Simulates any server or farm in virtual time, O(log n) an event, after a warm-up that it checks."""
    if _is_always_zero(model, quantity):
        return Prediction(atoms={0.0: 1.0})
    process = model.arrival_process
    if process.is_modulated and process.rate * np.mean(process.durations) < 1 / _MOST_SWITCHES:
        raise Declined(f"the phases change over {_MOST_SWITCHES} times between arrivals; check the unit of durations")
    from psarena_plugins.simulators.event_heap import warm_up
    from psarena_plugins.simulators.event_heap.engine import Engine

    size = quantity.size if isinstance(quantity, Sojourn | Lost) else None
    warm = warm_up.warm_up(model, context)
    stride = _stride(model, size, warm.queue)

    def draw_run(rng: Generator, count: int, batches: int) -> Iterator[Part]:
        engine = Engine(model, records.measure_of(quantity), rng)
        tape = Tape(model, rng, size)
        # A long run can afford a longer warm-up. Its length is random, so that a periodic system has a random phase.
        least_discarded = max(warm.jobs, count * batches * stride / 32)
        for _ in warm_up.running([engine], tape, math.ceil(least_discarded * (1 + rng.random() / 8))):
            yield Part(0, np.empty(0))  # It shows that the run is alive.
        if size:
            for values in _probed(engine, tape, math.ceil(count * stride), 1 / stride, size, rng):
                yield Part(0, values)
        else:
            yield from _observed(model, quantity, engine, tape, count, batches)

    # Where a server can collapse, only a start from empty in each batch makes the batches surely independent.
    is_cut = not size and not warm.crowd
    warm_ups = _fewest_warm_ups(model) if is_cut else _WARM_UPS
    rare_events = RareEvents(model, quantity, stride, warm)
    return Sampler(
        lambda rng, count: draw_run(rng, count, 1),
        draw_run=draw_run if is_cut else None,
        warm_up=warm.jobs,
        cost=1.2 * stride * (2 if size else 1),  # The warm-up and the end of a run add up to about a fifth.
        least=warm_ups * warm.jobs / stride,
        controls_from=_WARM_UPS_FOR_CONTROLS * warm.jobs,
        thread_safe=True,
        indicator=isinstance(quantity, Lost),
        dependence=max(warm.jobs / stride / 2, 1),
        moments=rare_events.moments,
        heavy="the sizes have a heavy tail",
        unseen=rare_events.unseen,
        unmet=rare_events.unmet,
    )


def _is_always_zero(model: Service, quantity: Asked) -> bool:
    if isinstance(quantity, Wait):
        return not model.has_line
    return isinstance(quantity, Lost) and not model.loses


def _stride(model: Service, size: float | None, mean_present: float) -> float:
    """Return the arrivals for each observation. With a size, it is set so that half of the work goes to the copies."""
    if not size:
        return 1.0
    # A copy costs a little for each server, and as much as a job for each that is present or comes during the stay.
    return 1 + model.layout.servers / 8 + mean_present * (1 + size / model.mean_size)


def _fewest_warm_ups(model: Service) -> float:
    """Return how many warm-ups a whole simulation has to last. A large farm averages over its servers, too."""
    servers = model.layout.servers
    return max(min(_WARM_UPS, _WARM_UPS * _MANY_SERVERS / servers), _WARM_UPS_OF_A_LARGE_FARM)


def _observed(model: Service, quantity: Asked, engine: Engine, tape: Tape, count: int, batches: int) -> Iterator[Part]:
    """Observe so many successive batches of `count` arrivals, or the queue while they come."""
    from psarena_plugins.simulators.event_heap.controls import PooledControls

    counts_jobs = isinstance(quantity, QueueLength)
    take = tape.take_unobserved if counts_jobs else tape.take
    controls = PooledControls(model)
    first_number = engine.requests + 1

    def by_batch(results: np.ndarray) -> Iterator[Part]:
        """A job belongs to the batch in which it arrived, whenever it leaves."""
        if batches == 1 or not results.size:
            yield Part(0, results["value"])
            return
        numbers = results["number"]
        earliest = (numbers.min() - first_number) // count
        latest = (numbers.max() - first_number) // count
        if earliest == latest:
            yield Part(int(latest), results["value"])
            return
        of_result = (numbers - first_number) // count
        for batch in np.flatnonzero(np.bincount(of_result)).tolist():
            yield Part(batch, results["value"][of_result == batch])

    for batch in range(batches):
        engine.dwell[:] = 0
        left = count
        while left > 0:
            jobs = take(min(left, engine.block))
            left -= jobs.size
            yield from by_batch(engine.take(jobs))
            controls.add(jobs)
        if counts_jobs:
            yield Part(batch, (np.arange(engine.dwell.size, dtype=float), engine.dwell))
        yield Part(batch, Controls(controls.sums))
        controls.sums[:] = 0

    # The last observed jobs mostly leave soon, so the blocks start small.
    block = 256
    while engine.awaited:
        block = min(2 * block, engine.block)
        yield from by_batch(engine.take(tape.take_unobserved(block), until_seen=True))


def _probed(engine: Engine, tape: Tape, count: int, chance: float, size: float, rng: Generator) -> Iterator[Floats]:
    """Try a job of this size in the place of each of the next `count` arrivals, with this chance."""

    def ahead(count: int) -> np.ndarray:
        jobs = tape.peek(count)
        jobs["observed"] = 0
        return jobs

    margin = math.ceil(16 / chance)  # A tagged job near the end of a block stays on into these arrivals.
    while count > 0:
        block = min(count, engine.block)
        count -= block
        jobs = ahead(block + margin)
        jobs["probed"][:block] = rng.random(block) < chance
        yield engine.probe(jobs, tape.tagged(block, size), ahead)["value"]
        tape.take(block)
