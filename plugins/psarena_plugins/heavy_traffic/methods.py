"""The paper's three approximations."""

import numpy as np

from psarena import Declined, Prediction, approximation, solve
from psarena_plugins.heavy_traffic.any_size import NormalMixture
from psarena_plugins.heavy_traffic.ornstein_uhlenbeck import fluctuations
from psarena_plugins.numerics.normal import normal, normal_count
from psarena_plugins.numerics.work_time import covariance_transform, work_time_chain
from psarena_plugins.queues import ClosedQueue, QueueLength, Sojourn


@approximation("ou-heavy-traffic")
def ou_heavy_traffic(queue: ClosedQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """A normal law from the Ornstein-Uhlenbeck limit of many terminals, for any number of classes."""
    limit = fluctuations(queue)
    if isinstance(quantity, QueueLength):
        return normal_count(limit.jobs, float(limit.weights.sum()))
    if quantity.size is not None:
        return normal(limit.jobs * quantity.size, float(limit.sojourn_variance(quantity.size)))
    rate = queue.service_rate[queue.tagged_class]
    return NormalMixture(limit.jobs, limit.sojourn_variance, 2 * limit.covariance_transform(rate) / rate, rate)


@approximation("work-time-clt")
def work_time_clt(queue: ClosedQueue, sojourn: Sojourn) -> Prediction:
    """A normal law with the true mean, and the variance that holds for a large job."""
    chain = work_time_chain(queue)
    slowdown = float(chain.start @ chain.rewards)
    growth = 2 * covariance_transform(chain, 0.0, int(np.count_nonzero(queue.other_terminals)))
    if sojourn.size is not None:
        return normal(slowdown * sojourn.size, growth * sojourn.size)
    rate = queue.service_rate[queue.tagged_class]
    return NormalMixture(slowdown, lambda sizes: growth * sizes, growth / rate, rate)


@approximation("one-class-average")
def one_class_average(queue: ClosedQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """Pretends that all terminals are alike, with the average of each rate, and solves that model exactly."""
    think, serve = (np.average(rates, weights=queue.terminals) for rates in (queue.think_rate, queue.service_rate))
    if sum(queue.terminals) > 10**12:
        raise Declined("there are too many terminals to put in one class")
    simpler = ClosedQueue(terminals=sum(queue.terminals), think_rate=think, service_rate=serve)  # type: ignore[arg-type]
    return solve("markov-reward", simpler, quantity)
