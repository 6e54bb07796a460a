"""The arrivals of an open queue, and what they imply for any simulation of it."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from psarena import Controls, Floats, Sampler
from psarena_plugins.queues import Law, LeftBehind, OpenQueue, QueueLength, Sojourn
from psarena_plugins.queues.quantities import StayCount
from psarena_plugins.simulators.rare_inputs import RareValues

Asked = Sojourn | QueueLength | StayCount
Batch = Iterable[Floats | tuple[Floats, Floats] | Controls]
Draw = Callable[[Generator, int], Batch]

# From empty, a run of this many relaxation times gives intervals their nominal coverage.
_RELAXATION_TIMES = 400
# With controls, this many: a batch that is shorter has not seen enough of the long queues for the fit to be unbiased.
_RELAXATION_TIMES_CONTROLLED = 1000
_ENOUGH_CLIPS = 500
_VISIBLE, _MOST_ARRIVALS_FOR_AN_ATOM = 3e-8, 30


@dataclass
class Traffic:
    queue: OpenQueue
    rng: Generator
    tagged_size: float | None = None

    def __post_init__(self) -> None:
        queue = self.queue
        self._gap_unit = 1 / (queue.arrival_rate * queue.arrivals.mean)
        atom = self.tagged_size or (queue.sizes.mean if queue.sizes.atoms[0].size else 0.0)
        self._least_size, least_gap = visible_floors([queue.sizes], queue.arrivals, queue.arrival_rate, atom)
        self._least_gap = least_gap / self._gap_unit

    def draw(self, count: int) -> tuple[Floats, Floats]:
        """The gap after each of `count` jobs, and its size."""
        gaps, sizes = self.queue.arrivals.sample(self.rng, count), self.queue.sizes.sample(self.rng, count)
        for draws, least in ((gaps, self._least_gap), (sizes, self._least_size)):
            if least:
                np.maximum(draws, least, out=draws)
        gaps *= self._gap_unit
        return gaps, sizes


def visible_floors(sizes: Iterable[Law], arrivals: object, rate: float, atom: float) -> tuple[float, float]:
    """The least size and gap to draw, so that sojourn times which are merely near an `atom` are not counted as on it.

    A law like gamma(scv=10) puts a tenth of its mass below 1e-9. A job or a gap that small would move a sojourn time
    off an atom by less than the sketch can see, so where there are atoms it is raised until it can.
    """
    least = _VISIBLE * atom if rate * atom < _MOST_ARRIVALS_FOR_AN_ATOM else 0.0

    def matters(law: Law, point: float) -> bool:
        at_zero, at_point = law.survival(np.array([0, point]))
        return bool(least and not law.atoms[0].size and at_point < at_zero - 1e-6)

    gaps = isinstance(arrivals, Law) and matters(arrivals, least * rate * arrivals.mean)
    return least * any(matters(law, least) for law in sizes), least * gaps


def burstiness(queue: OpenQueue) -> float:
    """Roughly how much longer the queue is than with Poisson arrivals. Like the next two, it only plans the work."""
    gaps, sizes = min(queue.arrivals.scv, 100), min(queue.sizes.scv, 100)
    return max((gaps + sizes) / (1 + sizes), 1)


def size_of(quantity: Asked) -> float | None:
    return quantity.size if isinstance(quantity, Sojourn) else None


def tagged_cost(queue: OpenQueue, stay: Sojourn | StayCount) -> float:
    """The jobs that a tagged job finds, or sees arrive."""
    typical = burstiness(queue) * queue.load / (1 - queue.load)
    found = typical if stay.seen is None else stay.seen
    size = (size_of(stay) or queue.sizes.mean) / queue.sizes.mean
    return 1 + found + size * typical + min(size, 1 / (1 - queue.load)) * queue.load * max(found - typical, 0)


def relaxation(queue: OpenQueue, most_scv: float = math.inf) -> float:
    """The arrivals over which the queue forgets its length."""
    sizes = min(queue.sizes.scv, most_scv) if queue.sizes.moments > 2 else 100
    usual = 1 + (min(queue.arrivals.scv, 100) + sizes) / (1 - queue.load) ** 2
    if queue.arrivals.scv <= 100:
        return usual
    # Between two very long gaps the load is above its average. If it is near 1, the queue wanders for all that stretch.
    stretches = np.geomspace(1, 1e15, 200)
    slack = 1 - RareValues(queue.arrivals).share(1, 2 * stretches) - queue.load
    return max(usual, float(stretches[slack < np.sqrt((1 + sizes) / stretches)].max(initial=0)))


def allows_controls(queue: OpenQueue) -> bool:
    """The fit needs the fourth moment of the square of the work, which has one moment fewer than the sizes."""
    return queue.sizes.moments > 9 and queue.arrivals.moments > 4


def jobs_for_controls(queue: OpenQueue) -> float:
    return _RELAXATION_TIMES_CONTROLLED * relaxation(queue)


class Clip(NamedTuple):
    """Sizes cut off at `size` have this `mean`. The work that is cut off leaves them this share of the server."""

    size: float
    mean: float
    share: float


def clip_for_controls(queue: OpenQueue) -> Clip | None:
    """A job that outlasts a busy period does not crowd the others by all of its size, so clipped sizes explain more."""
    from scipy.integrate import quad

    law, size = queue.sizes, 1.5 * queue.sizes.mean / (1 - queue.load)
    if law.scv < 2 or law.atoms[0].size or law.survival(np.array([size]))[0] * jobs_for_controls(queue) < _ENOUGH_CLIPS:
        return None
    corners = [each for each in (*law.support, *size / 4.0 ** np.arange(1, 12)) if 0 < each < size]
    mean, error, *_ = quad(lambda x: law.survival(np.array([x]))[0], 0, size, points=corners, limit=200, full_output=1)
    return Clip(size, mean, 1 - queue.arrival_rate * (law.mean - mean)) if error < 1e-7 * mean else None


def sampler(queue: OpenQueue, quantity: Asked, draw: Draw, **planning: Any) -> Sampler:
    """A job's stay, and what it sees meanwhile, has the moments of its size; given the size it has all."""
    mixed = not isinstance(quantity, QueueLength | LeftBehind) and size_of(quantity) is None
    # Without randomness and without a tagged job, each arrival is served alone.
    alone = queue.arrivals.scv == 0 and queue.sizes.scv == 0 and not isinstance(quantity, QueueLength)
    sizes = RareValues(queue.sizes)
    return Sampler(
        draw,
        moments=queue.sizes.moments if mixed else math.inf,
        heavy=f"sizes of {queue.sizes} have no moment of order {queue.sizes.moments:g} or more",
        unseen=lambda order, observations: float(sizes.share(order, observations)) if mixed else 0.0,
        constant=alone,
        thread_safe=True,
        **planning,
    )


def unmet(
    queue: OpenQueue, quantity: Asked, stride: float = 1, window: float = math.inf
) -> Callable[[int], Iterator[tuple[float, float, float]]]:
    """For `Sampler.unmet`: what sizes and gaps that the run has not met could do to the jobs that it observes.

    A huge job gets the capacity that the others leave, 1 − ρ, so by Little's law one is present for a share uρ/(1 − ρ)
    of the time, if such jobs bring a share u of the work. With Poisson arrivals it doubles the others' mean stay, and
    with bursts it adds less. Regular arrivals may otherwise never meet, so there the factor rises to 2/(1 − ρ).

    There is an observation every `stride` jobs. A run that starts afresh from the steady state after each `window`
    jobs finds huge jobs in their true share of the starts, however rarely they arrive.
    """
    sizes, gaps = RareValues(queue.sizes), RareValues(queue.arrivals)
    present = max(queue.load / (1 - queue.load), 0 if isinstance(quantity, QueueLength) else quantity.seen or 0)
    factor = 2 / (1 - queue.load * max(1 - queue.arrivals.scv, 0))

    def effects(observations: int) -> Iterator[tuple[float, float, float]]:
        jobs = observations * stride
        huge = min(present * float(sizes.share(1, jobs)), 2 * window / jobs)
        at_once = max(3 * huge, 1)  # Where they are common, several are present together.
        yield min(huge, 1), 1 + (factor - 1) * at_once, at_once * quantity.discrete
        if isinstance(quantity, QueueLength):  # During a huge gap the server is empty.
            yield float(gaps.share(1, jobs)), 0.0, 0.0

    return effects


def regenerative_sampler(
    queue: OpenQueue, quantity: Asked, draw: Draw, stride: float, cost: float, controlled: bool = False
) -> Sampler:
    """For batches of whole busy periods, with an observation every `stride` arrivals.

    These need no warm-up, since an arrival to an empty server starts the queue afresh.
    """
    return sampler(
        queue,
        quantity,
        draw,
        cost=cost,
        controls_from=controlled * jobs_for_controls(queue) / stride,
        dependence=max(relaxation(queue) / stride, 1),
        # A larger scv comes from rare sizes, and `unmet` answers for those.
        least=_RELAXATION_TIMES * relaxation(queue, most_scv=100) / stride,
        unmet=unmet(queue, quantity, stride),
    )
