"""Simulates by Lindley's recursion, W′ = max(W + size − gap, 0).

A batch is whole busy periods from an empty queue, so batches are independent and need no warm-up.
"""

import math
from collections.abc import Iterator

import numpy as np

from psarena import Declined, Floats, Sampler, estimator
from psarena_fcfs.model import Fcfs, Waiting

_BLOCK = 8192


@estimator("lindley", citation="D. V. Lindley, The theory of queues with a single server, 1952")
def lindley(queue: Fcfs, waiting: Waiting) -> Sampler:
    """Lindley's recursion, over whole busy periods."""
    variability = queue.sizes.scv + queue.arrivals.scv
    if math.isinf(variability):
        raise Declined("needs sizes and gaps of finite variance")
    gap_scale = queue.sizes.mean / (queue.load * queue.arrivals.mean)

    def draw(rng: np.random.Generator, count: int) -> Iterator[Floats]:
        wait = 0.0
        while True:
            walk = np.cumsum(queue.sizes.sample(rng, _BLOCK) - gap_scale * queue.arrivals.sample(rng, _BLOCK))
            # The recursion for a whole block at once: a random walk less its lowest point so far.
            waits = np.append(wait, walk - np.minimum(np.minimum.accumulate(walk), -wait))
            first = max(count, 0)
            if (fresh := np.flatnonzero(waits[first:_BLOCK] == 0)).size:
                yield waits[: first + fresh[0]]
                return
            yield waits[:_BLOCK]
            wait, count = waits[_BLOCK], count - _BLOCK

    # Waits stay correlated for about this many jobs, and have one moment fewer than the sizes.
    relaxation = 1 + variability / (1 - queue.load) ** 2
    return Sampler(
        draw,
        dependence=relaxation,
        least=400 * relaxation,
        moments=queue.sizes.moments - 1,
        heavy="the sizes have a heavy tail",
        constant=variability == 0,
    )
