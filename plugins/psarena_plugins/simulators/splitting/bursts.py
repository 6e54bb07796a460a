"""What the phase of a Markov-modulated stream says of a long stay. It guides the choice of copies, and adds no bias.

A long stay mostly comes from one burst that goes on far longer than usual. A copy that is still in such a burst must
rank above one with the same work whose burst has ended.
"""

import numpy as np

from psarena import Floats
from psarena_plugins.queues import Server
from psarena_plugins.simulators.rare_inputs import MOST_SCV

# The tilts that are tried, as shares of that at which the work has no generating function.
_TILTS = np.geomspace(1e-4, 0.95, 80)


def phase_leads(model: Server) -> Floats:
    """Return for each phase how much more work already present would make a long stay as likely as that phase does.

    The work A(t) that arrives from phase i has E exp(θ A(t)) ≈ hᵢ exp(t Λ(θ)), where Λ and h are the leading eigenvalue
    and eigenvector of the tilted generator. So the phase is worth log(hᵢ) / θ. The tilt θ is the one under which work
    comes just as fast as it is done, as it does during a long stay. The slowest phase is worth 0.
    """
    process = model.arrival_process
    if not process.is_modulated:
        return np.zeros(1)
    # The sizes are taken for exponential lumps of work with the same mean and variance.
    lump = model.mean_size * (1 + min(model.size_scv, MOST_SCV)) / 2
    work_rates = model.arrival_rate * model.mean_size * process.factors
    capacity = min(model.full_speed, work_rates.max() * 2)

    def tilted(tilt: float) -> Floats:
        return np.asarray(process.generator + np.diag(work_rates * tilt / (1 - tilt * lump)))

    def growth(tilt: float) -> float:
        return float(np.linalg.eigvals(tilted(tilt)).real.max()) - tilt * capacity

    tilt = min(_TILTS / lump, key=growth)
    values, vectors = np.linalg.eig(tilted(tilt))
    leading = np.abs(vectors[:, values.real.argmax()])
    logs = np.log(np.maximum(leading, 1e-300))
    return np.asarray((logs - logs.min()) / tilt)
