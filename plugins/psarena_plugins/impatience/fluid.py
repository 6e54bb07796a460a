"""The fluid limit of an overloaded server whose jobs give up.

Every job has the same slowdown z, so one of size S and patience D gets the work min(S, D/z), and finishes if zS < D.
The queue grows until the work that the jobs get equals the capacity.
"""

import math

import numpy as np
from scipy.optimize import brentq

from psarena import Declined, Floats, Prediction, approximation
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule, survival_integrals
from psarena_plugins.numerics.needs import needs
from psarena_plugins.queues import Law, Lost, QueueLength, Server, Sojourn

# The sizes are cut at up to this many atoms of the patience.
_MOST_CUTS = 2048


@approximation("impatient-fluid", citation="Gromoll, Robert and Zwart, 2008", handles=["arrivals", "sizes", "patience"])
def impatient_fluid(server: Server, quantity: Sojourn | Lost | QueueLength) -> Prediction:
    """In overload the queue settles at the z where the work done equals the capacity. A job stays z × its size."""
    needs(server, "patience", "overload")
    assert server.patience
    slowdown = _settled_slowdown(server, server.patience)
    if isinstance(quantity, QueueLength):
        return Prediction(atoms={slowdown * server.full_speed: 1.0})

    times, masses = _finishing_jobs(server, server.patience, slowdown, quantity.size)
    finishing = min(float(masses.sum()), 1.0)
    if isinstance(quantity, Lost):
        return Prediction(atoms={0.0: finishing, 1.0: 1 - finishing})
    if not finishing:
        raise Declined("in the fluid limit no such job finishes")
    distinct_times, position = np.unique(times, return_inverse=True)
    distinct_masses = np.bincount(position, masses)
    return Prediction(atoms=dict(zip(distinct_times, distinct_masses / distinct_masses.sum(), strict=True)))


def _settled_slowdown(server: Server, patience: Law) -> float:
    timeouts, chances = _integration_rule(patience, 1.5)

    def overload(log_slowdown: float) -> float:
        """The work that jobs get, E min(S, D / slowdown) each, over the capacity; less 1."""
        edges = np.append(0, timeouts / math.exp(log_slowdown))
        work_by_timeout = np.zeros(timeouts.size)
        for share, law in zip(server.class_shares, server.laws, strict=True):
            work_by_timeout += share * np.cumsum(survival_integrals(law, edges))
        return float(server.arrival_rate * (chances @ work_by_timeout) / server.full_speed - 1)

    # At this slowdown there is no overload even if every job stays until it gives up.
    high = math.log(server.arrival_rate * patience.mean / server.full_speed) + 1
    for distance in range(2, 60, 2):
        low = high - distance
        if overload(low) > 0:
            return math.exp(brentq(overload, low, high, xtol=1e-13))
    raise Declined("so many jobs give up at once that the rest do not overload the server")


def _finishing_jobs(server: Server, patience: Law, slowdown: float, size: float | None) -> tuple[Floats, Floats]:
    """The sojourn times of the jobs that finish, as many small atoms. The masses add up to the chance of finishing."""
    # The rule's intervals end wherever the chance of finishing jumps.
    jumps = patience.atoms[0][:_MOST_CUTS] / slowdown
    times = []
    masses = []
    for _, share, law in server.asked_laws(size):
        sizes, weights = _integration_rule(law, 1.002, jumps)
        sizes = np.append(0, sizes)
        weights = np.append(1 - law.survival(np.zeros(1)), np.maximum(weights, 0))
        times.append(slowdown * sizes)
        masses.append(share * weights * patience.survival(slowdown * sizes))
    return np.concatenate(times), np.concatenate(masses)


def _integration_rule(law: Law, ratio: float, cuts: Floats | tuple[()] = ()) -> tuple[Floats, Floats]:
    """A rule on intervals of this ratio around the mean, and on wider ones far from it."""
    fine = geometric_edges(1e-2 * law.mean, 1e2 * law.mean, ratio)
    wide = geometric_edges(1e-12 * law.mean, 1e12 * law.mean, 1.5)
    return integration_rule(law, np.unique([0, *fine, *wide, *cuts]))
