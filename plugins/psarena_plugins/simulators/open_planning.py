"""Rough figures by which a simulation of an open queue plans its work. No estimate is computed from them."""

import math

import numpy as np

from psarena_plugins.queues import OpenQueue, QueueLength, Sojourn
from psarena_plugins.queues.quantities import StayCount
from psarena_plugins.simulators.rare_inputs import MOST_SCV, RareValues

Asked = Sojourn | QueueLength | StayCount


def size_of(quantity: Asked) -> float | None:
    """Return the size of the job asked about, if it is given."""
    return quantity.size if isinstance(quantity, Sojourn) else None


def seen_of(quantity: Asked) -> int | None:
    """Return how many jobs the job asked about finds, if that is given."""
    return None if isinstance(quantity, QueueLength) else quantity.seen


def _burstiness(queue: OpenQueue) -> float:
    """Return roughly how much longer the queue is than with Poisson arrivals."""
    gap_scv = min(queue.arrivals.scv, MOST_SCV)
    size_scv = min(queue.sizes.scv, MOST_SCV)
    return max((gap_scv + size_scv) / (1 + size_scv), 1)


def tagged_cost(queue: OpenQueue, stay: Sojourn | StayCount) -> float:
    """Return roughly how many jobs a tagged job finds, or sees arrive, with itself."""
    usual_queue = _burstiness(queue) * queue.load / (1 - queue.load)
    found = usual_queue if stay.seen is None else stay.seen
    relative_size = (size_of(stay) or queue.sizes.mean) / queue.sizes.mean
    usual_arrivals = relative_size * usual_queue
    # Each job found beyond the usual number slows it until that excess has drained, and more arrive meanwhile.
    further_arrivals = min(relative_size, 1 / (1 - queue.load)) * queue.load * max(found - usual_queue, 0)
    return 1 + found + usual_arrivals + further_arrivals


def cost_from_empty(queue: OpenQueue, stay: Sojourn | StayCount) -> tuple[float, float]:
    """Plan a run from empty that tags some arrivals: return the arrivals for each tag, and the jobs simulated for it.

    Half of the work goes to the queue, and half to the tagged jobs. Few arrivals find a given number, so all count.
    """
    tagged = tagged_cost(queue, stay)
    if stay.seen is None:
        return tagged, 2 * tagged
    return 1, 1 + (1 - queue.load) * tagged


def relaxation(queue: OpenQueue, most_scv: float = math.inf) -> float:
    """Return the number of arrivals over which the queue forgets its length."""
    size_scv = min(queue.sizes.scv, most_scv) if queue.sizes.moments > 2 else MOST_SCV
    usual = 1 + (min(queue.arrivals.scv, MOST_SCV) + size_scv) / (1 - queue.load) ** 2
    if queue.arrivals.scv <= MOST_SCV:
        return usual
    # Between two very long gaps the load is above its average. If it is near 1, the queue wanders for all that time.
    arrivals = np.geomspace(1, 1e15, 200)
    slack = 1 - RareValues(queue.arrivals).share(1, 2 * arrivals) - queue.load
    wanders = slack < np.sqrt((1 + size_scv) / arrivals)
    return max(usual, float(arrivals[wanders].max(initial=0)))
