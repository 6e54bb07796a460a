"""The shortcuts that people take: answer for a simpler queue, or with a simpler law."""

from psarena import Prediction, Statistic, approximation, solve
from psarena_plugins.numerics.normal import normal, normal_count
from psarena_plugins.queues import Exponential, OpenQueue, QueueLength, Sojourn


@approximation("pretend-exponential")
def pretend_exponential(queue: OpenQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """Pretends that the sizes are exponential, like the gaps: M/M/1 with the same two means."""
    simpler = OpenQueue(load=queue.load, sizes=Exponential(mean=queue.sizes.mean))
    conditioned = isinstance(quantity, Sojourn) and quantity.seen is not None
    return solve("eps-transform" if conditioned else "eps-mm1", simpler, quantity)


@approximation("pretend-poisson")
def pretend_poisson(queue: OpenQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """Pretends that the arrivals are Poisson: M/G/1 with the same sizes."""
    return solve("eps-transform", OpenQueue(load=queue.load, sizes=queue.sizes), quantity)


@approximation("two-moment-normal")
def two_moment_normal(queue: OpenQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """A normal law with the exact mean and variance of M/G/1."""
    exact = solve("eps-transform", queue, quantity)
    law = normal_count if quantity.discrete else normal
    return law(exact.answer(Statistic("mean")).value, exact.answer(Statistic("variance")).value)
