"""The `remaining-list` estimator: whole busy periods from empty, with no use of any formula for the steady state."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats, Sampler, estimator
from psarena_plugins.queues import ArrivalsSeen, DeparturesSeen, EventsSeen, OpenQueue, QueueLength, Sojourn
from psarena_plugins.simulators.traffic import Asked, Traffic, regenerative_sampler, size_of, tagged_cost

_JOBS_AT_ONCE = 2**16


@estimator("remaining-list")
def remaining_list(queue: OpenQueue, quantity: Asked) -> Sampler:
    """Sigman's sorted list of remaining sizes, O(n) an event: slow and plain, the cross-check."""
    stride, cost, size = 1.0, 1.0, size_of(quantity)
    if isinstance(quantity, Sojourn) and quantity.size is not None:
        stride = tagged_cost(queue, quantity) if quantity.seen is None else 1
        cost = 2 * stride if quantity.seen is None else 1 + (1 - queue.load) * tagged_cost(queue, quantity)

    def draw(rng: Generator, count: int) -> Iterator[Floats | tuple[Floats, Floats]]:
        jobs = math.ceil(count * stride)
        for done in range(0, jobs, _JOBS_AT_ONCE):
            yield _busy_periods(Tape(queue, rng, size), quantity, min(_JOBS_AT_ONCE, jobs - done), 1 / stride)

    return regenerative_sampler(queue, quantity, draw, stride, cost)


class Tape(Traffic):
    """Arrivals that are kept, so that a run which outlasts them can be repeated with more."""

    LONGEST = 2**24
    gaps = sizes = np.empty(0)

    def extend(self, count: int) -> None:
        if self.sizes.size + count > self.LONGEST:
            raise Declined(
                f"a busy period or a stay outlasts {self.LONGEST:,} arrivals; virtual-time has no such limit"
            )
        gaps, sizes = self.draw(count)
        self.gaps, self.sizes = np.append(self.gaps, gaps), np.append(self.sizes, sizes)


def _busy_periods(tape: Tape, quantity: Asked, jobs: int, chance: float) -> Floats | tuple[Floats, Floats]:
    """Observe `jobs` arrivals, and the rest of the last one's busy period."""
    from psarena_plugins.simulators.remaining_list.loops import run, tagged

    tape.extend(jobs + jobs // 8 + 16)
    ages, _, found, exits = run(tape.gaps, tape.sizes)
    while found[jobs:].all():
        tape.extend(tape.sizes.size)
        ages, _, found, exits = run(tape.gaps, tape.sizes)
    end = jobs + int(found[jobs:].argmin())

    if isinstance(quantity, QueueLength):
        dwell = run(tape.gaps[:end], tape.sizes[:end])[1][: found.max() + 2]
        return np.arange(dwell.size, dtype=float), dwell
    wanted = tape.rng.random(end) < chance
    chosen = np.flatnonzero(wanted if quantity.seen is None else wanted & (found[:end] == quantity.seen))
    if not isinstance(quantity, Sojourn):
        arrivals, behind = exits[chosen, 0] - chosen, exits[chosen, 1]
        departures = found[chosen] + arrivals - behind
        counts = {ArrivalsSeen: arrivals, DeparturesSeen: departures, EventsSeen: arrivals + departures + 1}
        return np.asarray(counts.get(type(quantity), behind), dtype=float)
    if quantity.size is None:
        return ages[chosen]
    while (sojourns := tagged(tape.gaps, tape.sizes, chosen, quantity.size)).size < chosen.size:
        tape.extend(tape.sizes.size)
    return sojourns
