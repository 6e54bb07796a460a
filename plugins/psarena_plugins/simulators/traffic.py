"""The arrivals of an open queue, and what they imply for any simulation of it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from numpy.random import Generator

from psarena import Floats, Sampler
from psarena_plugins.queues import OpenQueue, QueueLength, Sojourn

Draw = Callable[[Generator, int], Iterable[Floats | tuple[Floats, Floats]]]

# From empty, a run of this many relaxation times gives intervals their nominal coverage.
_RELAXATION_TIMES = 400


@dataclass
class Traffic:
    queue: OpenQueue
    rng: Generator

    def draw(self, count: int) -> tuple[Floats, Floats]:
        """The gap after each of `count` jobs, and its size."""
        gaps = self.queue.arrivals.sample(self.rng, count)
        gaps *= 1 / (self.queue.arrival_rate * self.queue.arrivals.mean)
        return gaps, self.queue.sizes.sample(self.rng, count)


def burstiness(queue: OpenQueue) -> float:
    """Roughly how much longer the queue is than with Poisson arrivals. Like the next two, it only plans the work."""
    gaps, sizes = min(queue.arrivals.scv, 100), min(queue.sizes.scv, 100)
    return max((gaps + sizes) / (1 + sizes), 1)


def tagged_cost(queue: OpenQueue, sojourn: Sojourn) -> float:
    """The jobs that a tagged job finds, or sees arrive."""
    typical = burstiness(queue) * queue.load / (1 - queue.load)
    found = typical if sojourn.seen is None else sojourn.seen
    size = (sojourn.size or queue.sizes.mean) / queue.sizes.mean
    return 1 + found + size * typical + min(size, 1 / (1 - queue.load)) * queue.load * max(found - typical, 0)


def relaxation(queue: OpenQueue) -> float:
    """The arrivals over which the queue forgets its length."""
    return 1 + (min(queue.arrivals.scv, 100) + min(queue.sizes.scv, 100)) / (1 - queue.load) ** 2


def sampler(queue: OpenQueue, quantity: Sojourn | QueueLength, draw: Draw, **planning: Any) -> Sampler:
    """A job's sojourn time has the moments of its size; given the size it has all."""
    mixed = isinstance(quantity, Sojourn) and quantity.size is None
    # Without randomness and without a tagged job, each arrival is served alone.
    alone = queue.arrivals.scv == 0 and queue.sizes.scv == 0 and isinstance(quantity, Sojourn)
    return Sampler(
        draw,
        moments=queue.sizes.moments if mixed else math.inf,
        heavy=f"sizes of {queue.sizes} have no moment of order {queue.sizes.moments:g} or more",
        constant=alone,
        **planning,
    )


def regenerative_sampler(queue: OpenQueue, quantity: Sojourn | QueueLength, draw: Draw, stride: float, cost: float) -> Sampler:
    """For batches of whole busy periods, with an observation every `stride` arrivals.

    These need no warm-up, since an arrival to an empty server starts the queue afresh. Their intervals need busy
    periods of finite variance.
    """
    no_intervals = ""
    if queue.sizes.moments <= 2:
        no_intervals = f"sizes of {queue.sizes} have infinite variance, and so have the busy periods"
    elif queue.arrivals.moments <= 2 and isinstance(quantity, QueueLength):
        no_intervals = f"gaps of {queue.arrivals} have infinite variance, and so have the idle periods"
    dependence = relaxation(queue) / stride
    planning = {"dependence": max(dependence, 1), "least": _RELAXATION_TIMES * dependence, "no_intervals": no_intervals}
    return sampler(queue, quantity, draw, cost=cost, **planning)
