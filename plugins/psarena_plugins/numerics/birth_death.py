"""The number of jobs at one server, if arrivals are Poisson and sizes and patience exponential."""

import math

import numpy as np
from scipy import special

from psarena import Declined, Floats
from psarena_plugins.queues.servers import Service

MOST_LEVELS = 4_000_000


def markovian_counts(model: Service, smallest: float = 1e-20) -> Floats:
    """P(N = n) from n = 0, at one server with its share of the arrivals. What lies beyond is less than `smallest`."""
    rate, impatience = model.arrival_rate / model.layout[0], 1 / model.patience.mean if model.patience else 0.0
    # Until here the rate of leaving may yet fall, so a small probability says nothing of those further on.
    settled = min(model.most_served, model.speed.head.size if not model.speed.terms[2] else math.inf)
    settled = min(settled, rate / impatience if impatience else math.inf)
    count = 64
    while count <= MOST_LEVELS:
        n = np.arange(1, min(count, model.room or count) + 1)
        ratios = rate / (model.speed(np.minimum(n, model.limit or n)) / model.mean_size + n * impatience)
        masses = special.softmax(np.append(0, np.cumsum(np.log(ratios))))
        if n[-1] == model.room:
            return np.asarray(masses)
        if count >= settled and masses[-1] < smallest * (1 - ratios[-1]):
            beyond = np.cumsum(masses[::-1])[::-1] + masses[-1] / (1 - ratios[-1])
            return np.asarray(masses[: max(np.count_nonzero(beyond >= smallest), 2)])
        count *= 2
    raise Declined(f"the queue reaches over {MOST_LEVELS:,} jobs, which is the limit")
