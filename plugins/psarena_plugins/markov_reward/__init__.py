"""Exact distributions from finite Markov chains, which the approximations are measured against.

The chains are built in `closed`, `transient`, `forward` and `server`. For a job of a given size, the sojourn time is a
reward that the chain accumulates over the job's work, and `reward` finds its distribution.
"""

from psarena import Approximation, Declined, Prediction, approximation, hookimpl
from psarena_plugins.markov_reward import closed, forward, server
from psarena_plugins.markov_reward.transient import TransientSojourn
from psarena_plugins.queues import ClosedQueue, Farm, Lost, QueueLength, Server, Sojourn, TransientQueue, Wait

__all__: list[str] = []


@approximation("markov-reward", exact=True)
def markov_reward(queue: ClosedQueue | TransientQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """Finds the whole distribution from the chain of the jobs present. A transient queue needs constant rates."""
    if isinstance(queue, TransientQueue):
        if isinstance(quantity, QueueLength):
            raise Declined('"forward-equations" gives the transient queue length')
        return TransientSojourn(queue, quantity.size or 0.0)
    if isinstance(quantity, QueueLength):
        return closed.queue_length(queue)
    if quantity.size is None:
        return closed.SojournOfAnySize(queue)
    return closed.SojournOfGivenSize(queue, quantity.size)


@approximation("forward-equations", exact=True)
def forward_equations(queue: TransientQueue, length: QueueLength) -> Prediction:
    """Finds the queue length for any rates, by integrating the chain's forward equations."""
    return forward.queue_length(queue, length.time or 0.0)


@approximation(
    "tagged-chain",
    exact=True,
    handles=["arrivals", "speed", "weights", "limit", "room", "patience", "on_timeout", "routing"],
)
def tagged_chain(model: Server | Farm, quantity: Sojourn | Wait | Lost | QueueLength) -> Prediction:
    """Finds the whole distribution, if sizes and patience are exponential: for one server, or two with least-jobs."""
    return server.predict(model, quantity)


@hookimpl
def psarena_approximations() -> list[Approximation]:
    """Offer the three exact methods."""
    return [markov_reward, forward_equations, tagged_chain]
