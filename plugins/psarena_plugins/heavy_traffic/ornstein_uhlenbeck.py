"""The Ornstein-Uhlenbeck limit of the closed model in work time (Gaver and Jacobs 1985, sections 3 and 4).

The jobs by class settle at nᵢ = NᵢλᵢS/(λᵢS + μᵢ), with S = Σn, and deviations have the drift A = u1ᵀ − diag(λS + μ),
where uᵢ = λᵢ(Nᵢ − nᵢ), and the noise diag(2μn) = 2S·diag(u). Scaled by √u, the drift is symmetric and the noise is a
multiple of the identity. So with that matrix's eigenvalues −aₖ and eigenvectors vₖ, the total number of jobs has the
covariance Σ cₖ exp(−aₖw) at lag w, where cₖ = S(vₖ·√u)²/aₖ.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from psarena import Declined, Floats
from psarena_plugins.queues import ClosedQueue

_MOST_CLASSES = 2000


@dataclass(frozen=True)
class Fluctuations:
    """The mean number of jobs S, and the terms cₖ and aₖ of their covariance."""

    jobs: float
    weights: Floats
    decays: Floats

    def sojourn_variance(self, sizes: ArrayLike) -> Floats:
        """2∫₀ˣ (x − w) × covariance dw."""
        y = np.multiply.outer(sizes, self.decays)
        small, large = np.minimum(y, 1e-3), np.maximum(y, 1e-3)
        series = 1 - small / 3 * (1 - small / 4 * (1 - small / 5))
        shares = np.where(y < 1e-3, series, 2 / large * (1 + np.expm1(-large) / large))
        return np.asarray(np.square(sizes) * (shares @ self.weights))

    def covariance_transform(self, decay: float) -> float:
        return float((self.weights / (self.decays + decay)).sum())


def fluctuations(queue: ClosedQueue) -> Fluctuations:
    present = np.array(queue.terminals) > 0
    terminals, think, serve = (
        np.array(x, float)[present] for x in (queue.terminals, queue.think_rate, queue.service_rate)
    )
    load = float(terminals @ (think / serve))
    if load <= 1 + 1e-8:
        raise Declined(
            f"needs heavy traffic: the sum of terminals × think_rate / service_rate is {load:.4g}, not above 1"
        )
    if terminals.size > _MOST_CLASSES:
        raise Declined(f"there are {terminals.size:,} classes; the limit is {_MOST_CLASSES:,}")
    jobs = brentq(
        lambda s: terminals @ (think / (think * s + serve)) - 1, 0, terminals.sum() + 1, xtol=1e-300, maxiter=2000
    )
    turnover = think * jobs + serve
    root = np.sqrt(think * terminals * serve / turnover)
    decays, vectors = np.linalg.eigh(np.diag(turnover) - np.outer(root, root))
    if decays[0] < 1e-10 * turnover.max():
        raise Declined("the classes' rates are too many orders of magnitude apart to resolve the slowest fluctuation")
    return Fluctuations(jobs, jobs * (root @ vectors) ** 2 / decays, decays)
