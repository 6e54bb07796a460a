"""The `event-heap` estimator.

A farm hardly ever empties, so a batch cannot be made of busy periods. It is one run from empty instead: a warm-up that
is discarded, then the arrivals that are observed, then as many more as it takes for those to leave. A job of a given
size takes the place of an arrival, in a copy of the state that the arrival finds.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from psarena import Controls, Declined, Floats, Prediction, Sampler, estimator
from psarena_plugins.queues import Farm, Lost, QueueLength, Server, Sojourn, Wait
from psarena_plugins.queues.servers import Service
from psarena_plugins.simulators.control_moments import gaps_allow_controls, sizes_allow_controls
from psarena_plugins.simulators.event_heap import records
from psarena_plugins.simulators.event_heap.rare_events import RareEvents
from psarena_plugins.simulators.event_heap.tape import Tape
from psarena_plugins.simulators.open_samplers import Batch

if TYPE_CHECKING:
    from psarena_plugins.simulators.event_heap.engine import Engine

Asked = Sojourn | Wait | Lost | QueueLength

# The framework draws so many batches in a round. Each should last for a warm-up, and for the controls, for several.
_BATCHES = 64
_WARM_UPS_FOR_CONTROLS = 8
# With more changes of phase than this between two arrivals, drawing the phases would be nearly all the work.
_MOST_SWITCHES = 100


@estimator(
    "event-heap",
    citation="psarena, docs/background/simulation.md",
    handles=["arrivals", "sizes", "speed", "weights", "limit", "room", "patience", "routing"],
)
def event_heap(model: Server | Farm, quantity: Asked) -> Sampler | Prediction:
    """Simulates any server or farm in virtual time, O(log n) an event, after a warm-up that it checks."""
    if _is_always_zero(model, quantity):
        return Prediction(atoms={0.0: 1.0})
    process = model.arrival_process
    if process.is_modulated and process.rate * np.mean(process.durations) < 1 / _MOST_SWITCHES:
        raise Declined(f"the phases change over {_MOST_SWITCHES} times between arrivals; check the unit of durations")
    from psarena_plugins.simulators.event_heap import warm_up
    from psarena_plugins.simulators.event_heap.engine import Engine

    size = quantity.size if isinstance(quantity, Sojourn | Lost) else None
    warm = warm_up.warm_up(model)
    stride = _stride(model, size, warm.queue)

    def draw(rng: Generator, count: int) -> Batch:
        engine = Engine(model, _measure(quantity), rng)
        tape = Tape(model, rng, size)
        # A long batch can afford a longer warm-up. Its length is random, so that a periodic system has a random phase.
        least_discarded = max(warm.jobs, count * stride / 16)
        warm_up.run([engine], tape, math.ceil(least_discarded * (1 + rng.random() / 8)))
        if size:
            return _probed(engine, tape, math.ceil(count * stride), 1 / stride, size, rng)
        return _observed(model, quantity, engine, tape, count)

    rare_events = RareEvents(model, quantity, stride, warm)
    return Sampler(
        draw,
        cost=1.2 * stride * (2 if size else 1),  # The warm-up and the end of a batch add about a fifth.
        least=_BATCHES * warm.jobs / stride,
        controls_from=_BATCHES * _WARM_UPS_FOR_CONTROLS * warm.jobs,
        thread_safe=True,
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


def _measure(quantity: Asked) -> int:
    if isinstance(quantity, Wait):
        return records.WAIT
    return records.LOST if isinstance(quantity, Lost) else records.SOJOURN


def _stride(model: Service, size: float | None, mean_present: float) -> float:
    """Return the arrivals for each observation. With a size, it is set so that half of the work goes to the copies."""
    if not size:
        return 1.0
    # A copy costs a little for each server, and as much as a job for each that is present or comes during the stay.
    return 1 + model.layout.servers / 8 + mean_present * (1 + size / model.mean_size)


def _observed(model: Service, quantity: Asked, engine: Engine, tape: Tape, count: int) -> Batch:
    """Observe the next `count` arrivals, or the queue while they come."""
    counts_jobs = isinstance(quantity, QueueLength)
    take = tape.take_unobserved if counts_jobs else tape.take
    controls = _PooledControls(model)
    engine.dwell[:] = 0
    while count > 0:
        jobs = take(min(count, engine.block))
        count -= jobs.size
        yield engine.take(jobs)["value"]
        controls.add(jobs)
    if counts_jobs:
        yield np.arange(engine.dwell.size, dtype=float), engine.dwell
    yield from _drained(engine, tape)
    yield Controls(controls.sums)


def _drained(engine: Engine, tape: Tape) -> Iterator[Floats]:
    """Run on until the observed jobs have all left. That is mostly soon, so the blocks start small."""
    block = 256
    while engine.awaited:
        block = min(2 * block, engine.block)
        yield engine.take(tape.take_unobserved(block), until_seen=True)["value"]


class _PooledControls:
    """These are the controls of one server with all the capacity. While the servers are busy, its work is theirs."""

    def __init__(self, model: Service) -> None:
        from psarena_plugins.simulators import martingales

        self.sums = np.zeros(martingales.COUNT)
        self._model = model
        self._process = model.arrival_process
        self._work = 0.0
        self._are_allowed = all(map(sizes_allow_controls, model.laws))
        # That server loses no jobs, so it needs a load below 1; and at a light load it would seldom have any work.
        load = min(max(model.load, 0.5), 0.9 if model.loses else 1)
        self._capacity = model.arrival_rate * model.mean_size / load
        gap_law = self._process.gap_law
        self._gaps_count = gap_law is None or (gap_law.scv > 0 and gaps_allow_controls(gap_law))

    def add(self, jobs: np.ndarray) -> None:
        """Add the controls of these ARRIVALs to `sums`."""
        from psarena_plugins.simulators import martingales

        if not self._are_allowed:
            return
        gaps = jobs["gap"] - jobs["drift"] if self._process.is_modulated else jobs["gap"]
        self._work = martingales.add_controls(
            gaps * self._capacity,
            jobs["size"].copy(),
            self._capacity / self._model.arrival_rate,
            self._model.mean_size,
            bool(self._gaps_count),
            self._work,
            self.sums,
        )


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
