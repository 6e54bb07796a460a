"""The number of jobs at one server, as a birth-and-death chain with Poisson arrivals."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from psarena import Declined, Floats
from psarena_plugins.queues.servers import Service

# The longest queue that is listed, to bound the memory.
MOST_LEVELS = 4_000_000


def markovian_counts(model: Service, smallest: float = 1e-20) -> Floats:
    """Return P(N = n) from n = 0, at one server with its share of the arrivals, and exponential sizes and patience.

    What lies beyond the last entry is less than `smallest`.
    """
    impatience = 1 / model.patience.mean if model.patience and model.reneges else 0.0

    def leaving(jobs: np.ndarray) -> Floats:
        in_service = np.minimum(jobs, model.limit) if model.limit else jobs
        impatient = jobs if model.on_timeout == "cancel" else jobs - in_service
        return np.asarray(model.speed(in_service) / model.mean_size + impatient * impatience)

    return counts(model, leaving, smallest)


def counts(
    model: Service, leaving: Callable[[np.ndarray], Floats], smallest: float, most_levels: int = MOST_LEVELS
) -> Floats:
    """Do as `markovian_counts` does, if jobs leave at the rate `leaving(n)` while n are present."""
    servers, _ = model.layout
    arrival_rate = model.arrival_rate / servers
    settled = _settled_from(model, arrival_rate)
    count = 64
    while count <= most_levels:
        jobs = np.arange(1, min(count, model.room or count) + 1)
        ratios = arrival_rate / leaving(jobs)
        masses = special.softmax(np.append(0, np.cumsum(np.log(ratios))))
        if jobs[-1] == model.room:
            return np.asarray(masses)
        if count >= settled and masses[-1] < smallest * (1 - ratios[-1]):
            geometric_rest = masses[-1] / (1 - ratios[-1])
            at_least = np.cumsum(masses[::-1])[::-1] + geometric_rest
            kept = max(np.count_nonzero(at_least >= smallest), 2)
            return np.asarray(masses[:kept])
        count *= 2
    raise Declined(f"the queue reaches over {most_levels:,} jobs, which is the limit")


def _settled_from(model: Service, arrival_rate: float) -> float:
    """Until this many jobs the rate of leaving may yet fall, so a small probability says nothing of those beyond."""
    _, _, square_term = model.speed.terms
    speed_settles = math.inf if square_term else model.speed.head.size
    giving_up_suffices = math.inf
    if model.patience and model.on_timeout == "cancel":
        giving_up_suffices = arrival_rate * model.patience.mean
    return min(model.most_served, speed_settles, giving_up_suffices)
