"""A birth-and-death chain for a server with any patience.

With n jobs present, each is served at the rate r = s(n) / (n b). If n stayed as it is, an exponential job would give up
with the chance φ = E exp(−rD), where D is its patience. So it is taken to give up at the rate r φ / (1 − φ). That is
exact for exponential sizes and patience.
"""

import numpy as np

from psarena import Declined, Floats, Prediction, approximation
from psarena_plugins.numerics.birth_death import counts
from psarena_plugins.numerics.legendre import integration_rule_around_mean
from psarena_plugins.numerics.needs import needs
from psarena_plugins.numerics.pointwise import Tabulated
from psarena_plugins.queues import Lost, QueueLength, Server

# Queues that are less likely than this, all together, are cut off.
_SMALLEST = 1e-40
# Each level takes an integral over the patience.
_MOST_LEVELS = 2**16


@approximation(
    "timeout-chain",
    citation="in use for a fixed timeout, as in ImanRHT/MM1K_Queue_Simulation on GitHub; its first author is not known",
    handles=["speed", "room", "patience"],
    ignores=["arrivals", "sizes"],
)
def timeout_chain(server: Server, quantity: Lost | QueueLength) -> Prediction:
    """Lets each job give up at the constant rate that would lose as many jobs, if the number present did not change."""
    needs(server, "patience")
    assert server.patience
    if isinstance(quantity, Lost) and quantity.size:
        raise Declined("does not condition on the size")
    if server.tagged_class is not None and len(set(server.laws)) > 1:
        raise Declined("does not tell the classes apart")
    timeouts, chances = integration_rule_around_mean(server.patience, 1e-7, 1e7, ratio=2)

    def giving_up(jobs: np.ndarray) -> Floats:
        rates = 1 / (server.speed.slowdown(jobs) * server.mean_size)
        exponents = -np.outer(rates, timeouts)
        # A rule's weights may leave a chance a rounding error below 0.
        gives_up = np.maximum(np.exp(exponents) @ chances, 0)
        finishes = -np.expm1(exponents) @ chances
        return np.asarray(jobs * rates * gives_up / finishes)

    masses = counts(
        server, lambda jobs: server.speed(jobs) / server.mean_size + giving_up(jobs), _SMALLEST, _MOST_LEVELS
    )
    if isinstance(quantity, QueueLength):
        return Tabulated(masses, _SMALLEST)
    turned_away = masses[-1] if masses.size - 1 == server.room else 0.0
    timed_out = masses[1:] @ giving_up(np.arange(1, masses.size)) / server.arrival_rate
    lost = min(float(turned_away + timed_out), 1.0)
    return Prediction(atoms={0.0: 1 - lost, 1.0: lost})
