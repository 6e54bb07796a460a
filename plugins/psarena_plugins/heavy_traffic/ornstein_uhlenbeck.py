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

# The eigenvalue problem costs the cube of the number of classes.
_MOST_CLASSES = 2000
# Below this argument, `_share_of_variance` cancels and comes from its series.
_SERIES_BELOW = 1e-3


@dataclass(frozen=True)
class Fluctuations:
    """Describes the number of jobs in the limit by its mean S, and the weights cₖ and decays aₖ of its covariance."""

    mean_jobs: float
    weights: Floats
    decays: Floats

    @property
    def jobs_variance(self) -> float:
        """Return the variance of the number of jobs, which is the covariance at lag 0."""
        return float(self.weights.sum())

    def sojourn_variance(self, sizes: ArrayLike) -> Floats:
        """Return the variance of the sojourn time for each size x, which is 2∫₀ˣ (x − w) × covariance(w) dw."""
        shares = _share_of_variance(np.multiply.outer(sizes, self.decays))
        return np.asarray(np.square(sizes) * (shares @ self.weights))

    def covariance_transform(self, decay: float) -> float:
        """Return the Laplace transform of the covariance, ∫ exp(−decay × w) × covariance(w) dw."""
        return float((self.weights / (self.decays + decay)).sum())


def _share_of_variance(y: Floats) -> Floats:
    """2(y − 1 + exp(−y))/y²: the variance of a term's average over y of its decay times, relative to its own."""
    small = np.minimum(y, _SERIES_BELOW)
    large = np.maximum(y, _SERIES_BELOW)
    by_series = 1 - small / 3 * (1 - small / 4 * (1 - small / 5))
    directly = 2 / large * (1 + np.expm1(-large) / large)
    return np.where(y < _SERIES_BELOW, by_series, directly)


def fluctuations(queue: ClosedQueue) -> Fluctuations:
    """Find the limit for this queue, and decline if it is not in heavy traffic."""
    present = np.array(queue.terminals) > 0
    terminals = np.array(queue.terminals, float)[present]
    think_rates = np.array(queue.think_rate, float)[present]
    service_rates = np.array(queue.service_rate, float)[present]

    load = float(terminals @ (think_rates / service_rates))
    if load <= 1 + 1e-8:
        raise Declined(
            f"needs heavy traffic: the sum of terminals × think_rate / service_rate is {load:.4g}, not above 1"
        )
    if terminals.size > _MOST_CLASSES:
        raise Declined(f"there are {terminals.size:,} classes; the limit is {_MOST_CLASSES:,}")

    def imbalance(total_jobs: float) -> float:
        """Σn/S − 1, for a trial value of S."""
        return float(terminals @ (think_rates / (think_rates * total_jobs + service_rates)) - 1)

    mean_jobs = brentq(imbalance, 0, terminals.sum() + 1, xtol=1e-300, maxiter=2000)
    turnover = think_rates * mean_jobs + service_rates
    root_u = np.sqrt(think_rates * terminals * service_rates / turnover)
    decays, vectors = np.linalg.eigh(np.diag(turnover) - np.outer(root_u, root_u))
    if decays[0] < 1e-10 * turnover.max():
        raise Declined("the classes' rates are too many orders of magnitude apart to resolve the slowest fluctuation")
    weights = mean_jobs * (root_u @ vectors) ** 2 / decays
    return Fluctuations(mean_jobs, weights, decays)
