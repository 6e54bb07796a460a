"""Exact laws from finite Markov chains, which the approximations are measured against."""

from psarena import Approximation, Declined, Prediction, approximation, hookimpl
from psarena_plugins.markov_reward import closed, forward, server
from psarena_plugins.markov_reward.transient import TransientSojourn
from psarena_plugins.queues import ClosedQueue, Farm, Lost, QueueLength, Server, Sojourn, TransientQueue, Wait

__all__: list[str] = []


@approximation("markov-reward", exact=True)
def markov_reward(queue: ClosedQueue | TransientQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """The whole law, atoms included, from the chain of the jobs present. A transient queue needs constant rates."""
    if isinstance(queue, ClosedQueue):
        if isinstance(quantity, QueueLength):
            return closed.queue_length(queue)
        return closed.AnySize(queue) if quantity.size is None else closed.GivenSize(queue, quantity.size)
    if isinstance(quantity, QueueLength):
        raise Declined('"forward-equations" gives the transient queue length')
    return TransientSojourn(queue, quantity.size or 0.0)


@approximation("forward-equations", exact=True)
def forward_equations(queue: TransientQueue, length: QueueLength) -> Prediction:
    """The queue length for any rates, by integrating the chain's forward equations."""
    return forward.queue_length(queue, length.time or 0.0)


@approximation("tagged-chain", exact=True)
def tagged_chain(model: Server | Farm, quantity: Sojourn | Wait | Lost | QueueLength) -> Prediction:
    """The whole law, if sizes and patience are exponential: for one server, or two with least-jobs."""
    return server.answer(model, quantity)


@hookimpl
def psarena_approximations() -> list[Approximation]:
    return [markov_reward, forward_equations, tagged_chain]
