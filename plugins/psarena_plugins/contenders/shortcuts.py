"""The shortcuts that people take: answer for a simpler queue, or with a simpler distribution."""

from psarena import Prediction, Statistic, approximation, solve
from psarena_plugins.numerics.normal import normal, normal_count
from psarena_plugins.queues import Exponential, OpenQueue, QueueLength, Sojourn


@approximation("pretend-exponential")
def pretend_exponential(queue: OpenQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """Pretends that the sizes are exponential, like the gaps: M/M/1 with the same two means."""
    simpler = OpenQueue(load=queue.load, sizes=Exponential(mean=queue.sizes.mean))
    if isinstance(quantity, Sojourn) and quantity.seen is not None:
        return solve("eps-transform", simpler, quantity)
    return solve("eps-mm1", simpler, quantity)


@approximation("pretend-poisson")
def pretend_poisson(queue: OpenQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """Pretends that the arrivals are Poisson: M/G/1 with the same sizes."""
    return solve("eps-transform", OpenQueue(load=queue.load, sizes=queue.sizes), quantity)


@approximation("two-moment-normal")
def two_moment_normal(queue: OpenQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """Takes a normal distribution with the exact mean and variance of M/G/1."""
    exact = solve("eps-transform", queue, quantity)
    mean = exact.answer(Statistic("mean")).value
    variance = exact.answer(Statistic("variance")).value
    return normal_count(mean, variance) if quantity.discrete else normal(mean, variance)
