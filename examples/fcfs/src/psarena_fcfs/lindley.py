"""Simulates by Lindley's recursion, W′ = max(W + size − gap, 0).

A batch is whole busy periods from an empty queue, so batches are independent and need no warm-up.
"""

import math
from collections.abc import Iterator

import numpy as np

from psarena import Declined, Floats, Sampler, estimator
from psarena_fcfs.model import Fcfs, Waiting

# So many jobs are simulated at a time.
_BLOCK = 8192


@estimator("lindley", citation="D. V. Lindley, The theory of queues with a single server, 1952")
def lindley(queue: Fcfs, waiting: Waiting) -> Sampler:
    """Lindley's recursion, over whole busy periods."""
    variability = queue.sizes.scv + queue.arrivals.scv
    if math.isinf(variability):
        raise Declined("needs sizes and gaps of finite variance")
    gap_scale = queue.sizes.mean / (queue.load * queue.arrivals.mean)

    def draw(rng: np.random.Generator, count: int) -> Iterator[Floats]:
        """Yield the waits of `count` jobs, and of those after them until one finds the server idle."""
        first_wait = 0.0
        while True:
            sizes = queue.sizes.sample(rng, _BLOCK)
            gaps = gap_scale * queue.arrivals.sample(rng, _BLOCK)
            # The recursion for a whole block at once: a random walk less its lowest point so far.
            walk = np.cumsum(sizes - gaps)
            lowest = np.minimum(np.minimum.accumulate(walk), -first_wait)
            waits = np.append(first_wait, walk - lowest)

            still_needed = max(count, 0)
            finding_it_idle = np.flatnonzero(waits[still_needed:_BLOCK] == 0)
            if finding_it_idle.size:
                yield waits[: still_needed + finding_it_idle[0]]
                return
            yield waits[:_BLOCK]
            first_wait = waits[_BLOCK]
            count -= _BLOCK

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
