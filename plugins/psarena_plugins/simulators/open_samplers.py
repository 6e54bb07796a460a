"""Makes the `Sampler` of a simulation of an open queue, with the guards that keep its intervals honest."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from numpy.random import Generator

from psarena import Controls, Floats, Sampler
from psarena_plugins.queues import LeftBehind, OpenQueue, QueueLength
from psarena_plugins.simulators.open_controls import jobs_for_controls
from psarena_plugins.simulators.open_planning import Asked, relaxation, seen_of, size_of
from psarena_plugins.simulators.rare_inputs import MOST_SCV, RareValues, Unmet

Batch = Iterable[Floats | tuple[Floats, Floats] | Controls]
Draw = Callable[[Generator, int], Batch]

# From empty, a run of this many relaxation times gives intervals their nominal coverage.
_RELAXATION_TIMES = 400


def sampler(queue: OpenQueue, quantity: Asked, draw: Draw, **planning: Any) -> Sampler:
    """Return the sampler that draws with `draw`. The other keywords are further fields of a `Sampler`."""
    # A job's stay, and what it sees meanwhile, has the moments of its size; given the size it has all.
    grows_with_size = not isinstance(quantity, QueueLength | LeftBehind) and size_of(quantity) is None
    # Without randomness and without a tagged job, each arrival is served alone.
    is_constant = queue.arrivals.scv == 0 and queue.sizes.scv == 0 and not isinstance(quantity, QueueLength)
    rare_sizes = RareValues(queue.sizes)

    def unseen(order: int, observations: int) -> float:
        return float(rare_sizes.share(order, observations)) if grows_with_size else 0.0

    return Sampler(
        draw,
        moments=queue.sizes.moments if grows_with_size else math.inf,
        heavy=f"sizes of {queue.sizes} have no moment of order {queue.sizes.moments:g} or more",
        unseen=unseen,
        constant=is_constant,
        thread_safe=True,
        **planning,
    )


def unmet(
    queue: OpenQueue, quantity: Asked, stride: float = 1, window: float = math.inf
) -> Callable[[int], Iterator[Unmet]]:
    """Return a `Sampler.unmet`: what sizes and gaps that the run has not met could do to the jobs that it observes.

    A huge job gets the capacity that the others leave, 1 − ρ, so by Little's law one is present for a share uρ/(1 − ρ)
    of the time, if such jobs bring a share u of the work. With Poisson arrivals it doubles the others' mean stay, and
    with bursts it adds less. Regular arrivals may otherwise never meet, so there the factor rises to 2/(1 − ρ).

    There is an observation every `stride` jobs. A run that starts afresh from the steady state after each `window`
    jobs finds huge jobs in their true share of the starts, however rarely they arrive.
    """
    rare_sizes = RareValues(queue.sizes)
    rare_gaps = RareValues(queue.arrivals)
    present = max(queue.load / (1 - queue.load), seen_of(quantity) or 0)
    regularity = max(1 - queue.arrivals.scv, 0)
    factor = 2 / (1 - queue.load * regularity)

    def effects(observations: int) -> Iterator[Unmet]:
        jobs = observations * stride
        huge_present = min(present * float(rare_sizes.share(1, jobs)), 2 * window / jobs)
        at_once = max(3 * huge_present, 1)  # Where they are common, several are present together.
        yield Unmet(
            share=min(huge_present, 1),
            factor=1 + (factor - 1) * at_once,
            shift=at_once if quantity.discrete else 0.0,
        )
        if isinstance(quantity, QueueLength):  # During a huge gap the server is empty.
            yield Unmet(share=float(rare_gaps.share(1, jobs)), factor=0.0, shift=0.0)

    return effects


def regenerative_sampler(
    queue: OpenQueue, quantity: Asked, draw: Draw, stride: float, cost: float, controlled: bool = False
) -> Sampler:
    """Return the sampler for batches of whole busy periods, with an observation every `stride` arrivals.

    These need no warm-up, since an arrival to an empty server starts the queue afresh.
    """
    return sampler(
        queue,
        quantity,
        draw,
        cost=cost,
        controls_from=jobs_for_controls(queue) / stride if controlled else 0.0,
        dependence=max(relaxation(queue) / stride, 1),
        least=_RELAXATION_TIMES * relaxation(queue, most_scv=MOST_SCV) / stride,
        unmet=unmet(queue, quantity, stride),
    )
