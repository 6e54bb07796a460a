"""The fluid limit of an overloaded server whose jobs give up."""

import math
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from psarena import Declined, Floats, Prediction, approximation, hookimpl
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule, survival_moments
from psarena_plugins.numerics.needs import needs
from psarena_plugins.queues import Law, Lost, QueueLength, Server, Sojourn

__all__: list[str] = []


@approximation("impatient-fluid")
def impatient_fluid(server: Server, quantity: Sojourn | Lost | QueueLength) -> Prediction:
    """In overload the queue settles at the z where the work done equals the capacity. A job stays z × its size."""
    needs(server, "patience", "overload", "a constant speed", "equal weights", "no line", "no room")
    assert server.patience
    patience, laws = server.patience, list(zip(server.class_shares, server.laws, strict=True))
    timeouts, chances = _rule(patience, 1.5)

    def excess(log_stretch: float) -> float:
        """The work that jobs get, E min(S, D / stretch) each, over the capacity; less 1."""
        edges = np.append(0, timeouts / math.exp(log_stretch))
        done = sum(share * np.cumsum(np.diff(edges) * survival_moments(law, edges, 1)[:, 0]) for share, law in laws)
        return float(server.arrival_rate * (chances @ done) / server.full_speed - 1)

    most = math.log(server.arrival_rate * patience.mean / server.full_speed) + 1
    least = next((most - step for step in range(2, 60, 2) if excess(most - step) > 0), None)
    if least is None:
        raise Declined("so many jobs give up at once that the rest do not overload the server")
    stretch = math.exp(brentq(excess, least, most, xtol=1e-13))
    if isinstance(quantity, QueueLength):
        return Prediction(atoms={stretch * server.full_speed: 1.0})

    # The jobs that finish, as many small atoms. The cells end wherever the chance of finishing jumps.
    stays, masses = [], []
    for _, share, law in server.asked_laws(quantity.size):
        sizes, weights = _rule(law, 1.002, patience.atoms[0][:2048] / stretch)
        sizes, weights = np.append(0, sizes), np.append(1 - law.survival(np.zeros(1)), np.maximum(weights, 0))
        stays.append(stretch * sizes)
        masses.append(share * weights * patience.survival(stretch * sizes))
    finishing = min(float(np.concatenate(masses).sum()), 1.0)
    if isinstance(quantity, Lost):
        return Prediction(atoms={0.0: finishing, 1.0: 1 - finishing})
    if not finishing:
        raise Declined("in the fluid limit no such job finishes")
    points, where = np.unique(np.concatenate(stays), return_inverse=True)
    together = np.bincount(where, np.concatenate(masses))
    return Prediction(atoms=dict(zip(points, together / together.sum(), strict=True)))


def _rule(law: Law, ratio: float, cuts: Floats | tuple[()] = ()) -> tuple[Floats, Floats]:
    """Cells of this ratio around the mean, and wider ones far from it."""
    fine, wide = (
        geometric_edges(1e-2 * law.mean, 1e2 * law.mean, ratio),
        geometric_edges(1e-12 * law.mean, 1e12 * law.mean, 1.5),
    )
    return integration_rule(law, np.unique([0, *fine, *wide, *cuts]))


@hookimpl
def psarena_studies() -> list[Path]:
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
