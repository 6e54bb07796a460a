"""The `work-time` estimator: the closed model, with time measured by the work done on the tagged job.

Each run starts from the steady state, and follows one job until it is done.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from psarena import Floats, Sampler, estimator
from psarena_plugins.queues import ClosedQueue, QueueLength, Sojourn
from psarena_plugins.simulators.strata import spread_exponentials
from psarena_plugins.simulators.work_time.steady_state import SteadyState

_SOURCE = "D. P. Gaver and P. A. Jacobs, Processor-shared time-sharing models in heavy traffic, 1985"


@estimator("work-time", citation=_SOURCE)
def work_time(queue: ClosedQueue, quantity: Sojourn | QueueLength) -> Sampler:
    """Simulates the terminals from their steady state, on the clock of the work done on the tagged job."""
    if isinstance(quantity, QueueLength):
        return _queue_lengths(queue)
    return _sojourns(queue, quantity.size)


def _queue_lengths(queue: ClosedQueue) -> Sampler:
    everyone = SteadyState(queue, queue.terminals)

    def draw(rng: Generator, count: int) -> Iterator[Floats]:
        for jobs in everyone.draw(rng, count):
            yield jobs.sum(axis=1).astype(float)

    return Sampler(draw)


def _sojourns(queue: ClosedQueue, size: float | None) -> Sampler:
    """An arrival finds the other terminals in the steady state that they would have without its own."""
    others = SteadyState(queue, queue.other_terminals)
    think = np.array(queue.think_rate)
    serve = np.array(queue.service_rate)
    mean_size = size or 1 / serve[queue.tagged_class]

    def draw(rng: Generator, count: int) -> Iterator[Floats]:
        from psarena_plugins.queues.draws import counter_from
        from psarena_plugins.simulators.work_time.loops import sojourns

        for jobs in others.draw(rng, count):
            if size is None:  # The starts and the sizes each come in order of their strata, so the sizes are shuffled.
                sizes = mean_size * rng.permutation(spread_exponentials(rng, len(jobs)))
            else:
                sizes = np.full(len(jobs), size)
            yield sojourns(counter_from(rng), jobs, sizes, others.terminals, think, serve)

    cost = 1 + mean_size * float(serve @ others.typical)
    is_alone = not others.terminals.any()
    return Sampler(draw, cost=cost, constant=size is not None and is_alone, thread_safe=True)
