"""The `remaining-list` estimator: whole busy periods from empty, with no use of any formula for the steady state."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from psarena import Floats, Sampler, estimator
from psarena_plugins.queues import ArrivalsSeen, DeparturesSeen, EventsSeen, OpenQueue, QueueLength, Sojourn
from psarena_plugins.queues.quantities import StayCount
from psarena_plugins.simulators.open_planning import Asked, cost_from_empty, size_of
from psarena_plugins.simulators.open_samplers import regenerative_sampler
from psarena_plugins.simulators.remaining_list.tape import Tape

if TYPE_CHECKING:
    from psarena_plugins.simulators.remaining_list.loops import SamplePath

# A batch is simulated in parts of about so many jobs, which bounds the memory.
_JOBS_AT_ONCE = 2**16


@estimator("remaining-list")
def remaining_list(queue: OpenQueue, quantity: Asked) -> Sampler:
    """Sigman's sorted list of remaining sizes, O(n) an event: slow and plain, the cross-check."""
    stride = cost = 1.0
    if isinstance(quantity, Sojourn) and quantity.size is not None:
        stride, cost = cost_from_empty(queue, quantity)

    def draw(rng: Generator, count: int) -> Iterator[Floats | tuple[Floats, Floats]]:
        jobs = math.ceil(count * stride)
        for done in range(0, jobs, _JOBS_AT_ONCE):
            tape = Tape(queue, rng, size_of(quantity))
            yield _busy_periods(tape, quantity, min(_JOBS_AT_ONCE, jobs - done), 1 / stride, rng)

    return regenerative_sampler(queue, quantity, draw, stride, cost)


def _busy_periods(
    tape: Tape, quantity: Asked, jobs: int, chance: float, rng: Generator
) -> Floats | tuple[Floats, Floats]:
    """Observe `jobs` arrivals, and the rest of the last one's busy period. Each job is observed with this chance."""
    from psarena_plugins.simulators.remaining_list.loops import run

    tape.extend(jobs + jobs // 8 + 16)
    path = run(tape.gaps, tape.sizes)
    while not path.empties_after(jobs):
        tape.double()
        path = run(tape.gaps, tape.sizes)
    end = jobs + int(path.found[jobs:].argmin())

    if isinstance(quantity, QueueLength):
        longest = path.found.max() + 1
        dwell = run(tape.gaps[:end], tape.sizes[:end]).dwell[: longest + 1]
        return np.arange(dwell.size, dtype=float), dwell
    is_chosen = rng.random(end) < chance
    if quantity.seen is not None:
        is_chosen &= path.found[:end] == quantity.seen
    chosen = np.flatnonzero(is_chosen)
    if not isinstance(quantity, Sojourn):
        return np.asarray(_counts(path, chosen, quantity), dtype=float)
    if quantity.size is None:
        return path.ages[chosen]
    return _tagged_sojourns(tape, chosen, quantity.size)


def _counts(path: SamplePath, chosen: np.ndarray, quantity: StayCount) -> np.ndarray:
    last_to_come, left_behind = path.exits[chosen].T
    arrivals = last_to_come - chosen
    departures = path.found[chosen] + arrivals - left_behind
    counts = {ArrivalsSeen: arrivals, DeparturesSeen: departures, EventsSeen: arrivals + departures + 1}
    return np.asarray(counts.get(type(quantity), left_behind))


def _tagged_sojourns(tape: Tape, chosen: np.ndarray, size: float) -> Floats:
    from psarena_plugins.simulators.remaining_list.loops import tagged

    while True:
        sojourns = tagged(tape.gaps, tape.sizes, chosen, size)
        if sojourns.size == chosen.size:
            return sojourns
        tape.double()
