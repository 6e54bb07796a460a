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
from psarena_plugins.queues import Farm, Law, Lost, QueueLength, Server, Sojourn, Wait
from psarena_plugins.queues.arrivals import Mmpp
from psarena_plugins.queues.servers import Service
from psarena_plugins.simulators.event_heap.doubts import Doubts
from psarena_plugins.simulators.traffic import Batch

if TYPE_CHECKING:
    from psarena_plugins.simulators.event_heap.engine import Engine
    from psarena_plugins.simulators.event_heap.tape import Tape

Asked = Sojourn | Wait | Lost | QueueLength
# The framework draws 64 batches in a round. Each should last for a warm-up, and for the controls, for several.
_BATCHES, _WARM_UPS_FOR_CONTROLS = 64, 8
_MOST_SWITCHES = 100


@estimator("event-heap", citation="psarena, docs/background/simulation.md")
def event_heap(model: Server | Farm, quantity: Asked) -> Sampler | Prediction:
    """Simulates any server or farm in virtual time, O(log n) an event, after a warm-up that it checks."""
    if (isinstance(quantity, Wait) and not model.has_line) or (isinstance(quantity, Lost) and not model.loses):
        return Prediction(atoms={0.0: 1.0})
    if isinstance(mmpp := model.arrivals, Mmpp) and model.arrival_rate * np.mean(mmpp.durations) < 1 / _MOST_SWITCHES:
        raise Declined(f"the phases change over {_MOST_SWITCHES} times between arrivals; check the unit of durations")
    from psarena_plugins.simulators.event_heap import loops, warm_up
    from psarena_plugins.simulators.event_heap.engine import Engine
    from psarena_plugins.simulators.event_heap.tape import Tape

    size, warm = getattr(quantity, "size", None), warm_up.warm_up(model)
    measure = loops.WAIT if isinstance(quantity, Wait) else loops.LOST if isinstance(quantity, Lost) else loops.SOJOURN
    # The arrivals for each observation. With a size, half of the work goes to the copies.
    stride = 1 + model.layout[0] / 8 + warm.queue * (1 + size / model.mean_size) if size else 1.0
    controlled = not size and all(law.moments > 9 for law in model.laws)

    def draw(rng: Generator, count: int) -> Batch:
        engine, tape = Engine(model, measure, rng), Tape(model, rng, size)
        # A long batch can afford a longer warm-up. Its length is random, so that a periodic system has a random phase.
        warm_up.run([engine], tape, math.ceil(max(warm.jobs, count * stride / 16) * (1 + rng.random() / 8)))
        if size:
            return _probed(engine, tape, math.ceil(count * stride), 1 / stride, size, rng)
        return _observed(model, engine, tape, count, isinstance(quantity, QueueLength), controlled)

    doubts = Doubts(model, quantity, stride, warm.queue, warm.jobs if warm.crowd else 0, warm.crowd)
    return Sampler(
        draw,
        cost=1.2 * stride * (2 if size else 1),
        least=_BATCHES * warm.jobs / stride,
        controls_from=_BATCHES * _WARM_UPS_FOR_CONTROLS * warm.jobs,
        thread_safe=True,
        dependence=max(warm.jobs / stride / 2, 1),
        moments=doubts.moments,
        heavy="the sizes have a heavy tail",
        unseen=doubts.unseen,
        unmet=doubts.unmet,
    )


def _observed(model: Service, engine: "Engine", tape: "Tape", count: int, lengths: bool, controlled: bool) -> Batch:
    """The controls are those of one server with all the capacity. While they are busy, its work is theirs."""
    from psarena_plugins.simulators import martingales

    sums, work, engine.dwell[:] = np.zeros(martingales.COUNT), 0.0, 0
    capacity = model.arrival_rate * model.mean_size / min(max(model.load, 0.5), 0.9 if model.loses else 1)
    varied = not isinstance(model.arrivals, Law) or (model.arrivals.scv > 0 and model.arrivals.moments > 4)
    while count > 0:
        jobs = tape.take(min(count, engine.block))
        count -= jobs.size
        if lengths:
            jobs["observed"] = 0
        yield engine.take(jobs)["value"]
        if controlled:
            means = capacity / model.arrival_rate, model.mean_size, float(varied)
            gaps = jobs["gap"] if isinstance(model.arrivals, Law) else jobs["gap"] - jobs["drift"]
            work = martingales.add_controls(gaps * capacity, jobs["size"].copy(), *means, work, sums)
    if lengths:
        yield np.arange(engine.dwell.size, dtype=float), engine.dwell
    drain = 256
    while engine.awaited:
        jobs = tape.take(drain := min(2 * drain, engine.block))
        jobs["observed"] = 0
        yield engine.take(jobs, until_seen=True)["value"]
    yield Controls(sums)


def _probed(engine: "Engine", tape: "Tape", count: int, chance: float, size: float, rng: Generator) -> Iterator[Floats]:
    def ahead(count: int) -> np.ndarray:
        jobs = tape.peek(count)
        jobs["observed"] = 0
        return jobs

    while count > 0:
        block = min(count, engine.block)
        jobs, count = ahead(block + math.ceil(16 / chance)), count - block
        jobs["probed"][:block] = rng.random(block) < chance
        yield engine.probe(jobs, tape.tagged(block, size), ahead)["value"]
        tape.take(block)
