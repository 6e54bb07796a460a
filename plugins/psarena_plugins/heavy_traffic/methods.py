"""The three approximations of Gaver and Jacobs (1985) for the closed model."""

import numpy as np

from psarena import Declined, Prediction, approximation, solve
from psarena_plugins.heavy_traffic.normal_mixture import NormalMixture
from psarena_plugins.heavy_traffic.ornstein_uhlenbeck import fluctuations
from psarena_plugins.numerics.normal import normal, normal_count
from psarena_plugins.numerics.work_time import covariance_transform, work_time_chain
from psarena_plugins.queues import ClosedQueue, QueueLength, Sojourn

# The model allows no more terminals than this in one class.
_MOST_TERMINALS = 10**12


@approximation("ou-heavy-traffic")
def ou_heavy_traffic(queue: ClosedQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """A normal distribution from the Ornstein-Uhlenbeck limit of many terminals, for any number of classes."""
    limit = fluctuations(queue)
    if isinstance(quantity, QueueLength):
        return normal_count(limit.mean_jobs, limit.jobs_variance)
    if quantity.size is not None:
        return normal(limit.mean_jobs * quantity.size, float(limit.sojourn_variance(quantity.size)))
    service_rate = queue.service_rate[queue.tagged_class]
    mean_variance = 2 * limit.covariance_transform(service_rate) / service_rate
    return NormalMixture(limit.mean_jobs, limit.sojourn_variance, mean_variance, service_rate)


@approximation("work-time-clt")
def work_time_clt(queue: ClosedQueue, sojourn: Sojourn) -> Prediction:
    """A normal distribution with the true mean, and the variance that holds for a large job."""
    chain = work_time_chain(queue)
    slowdown = float(chain.start @ chain.rewards)
    classes = int(np.count_nonzero(queue.other_terminals))
    variance_per_size = 2 * covariance_transform(chain, 0.0, classes)
    if sojourn.size is not None:
        return normal(slowdown * sojourn.size, variance_per_size * sojourn.size)
    service_rate = queue.service_rate[queue.tagged_class]
    mean_variance = variance_per_size / service_rate
    return NormalMixture(slowdown, lambda sizes: variance_per_size * sizes, mean_variance, service_rate)


@approximation("one-class-average")
def one_class_average(queue: ClosedQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """Pretends that all terminals are alike, with the average of each rate, and solves that model exactly."""
    terminals = sum(queue.terminals)
    if terminals > _MOST_TERMINALS:
        raise Declined("there are too many terminals to put in one class")
    one_class = ClosedQueue(
        terminals=terminals,  # type: ignore[arg-type]
        think_rate=np.average(queue.think_rate, weights=queue.terminals),  # type: ignore[arg-type]
        service_rate=np.average(queue.service_rate, weights=queue.terminals),  # type: ignore[arg-type]
    )
    return solve("markov-reward", one_class, quantity)
