"""The M/G/1 sojourn time of a job of size x: its atoms, and a beta law for the rest.

The job stays exactly (n + 1)x if it finds n others that all outlast it, and nobody arrives. The others' remaining sizes
have the equilibrium law, so that has the probability P(N = n)·qⁿ·exp(−λ(n + 1)x), where q = ∫ₓ^∞ B̄ / E S. The rest is
fitted so that the whole has the exact mean and variance, and the third moment of a time average of the geometric queue.
"""

import numpy as np
from scipy.optimize import brentq

from psarena import Declined, Prediction, Statistic, approximation, solve
from psarena_plugins.numerics.decay import three_point, two_point
from psarena_plugins.numerics.legendre import survival_moments
from psarena_plugins.numerics.skewed import Skewed
from psarena_plugins.queues import OpenQueue, Sojourn

# Later atoms are left to the beta law.
_MOST_ATOMS = 4096


@approximation("atoms-and-beta")
def atoms_and_beta(queue: OpenQueue, sojourn: Sojourn) -> Prediction:
    """The exact atoms at multiples of the size, and a skewed law that makes two moments exact."""
    if (size := sojourn.size) is None:
        raise Declined("needs a job size")
    exact = solve("eps-transform", queue, sojourn)
    mean, variance = (exact.answer(Statistic(kind)).value for kind in ("mean", "variance"))

    outlasts = max(1 - size * survival_moments(queue.sizes, np.array([0, size]), 1)[0, 0] / queue.sizes.mean, 0.0)
    found = np.arange(_MOST_ATOMS) if sojourn.seen is None else np.array([sojourn.seen])
    chance = (1 - queue.load) * queue.load**found if sojourn.seen is None else 1.0
    masses = chance * outlasts**found * np.exp(-queue.arrival_rate * size * (found + 1))
    atoms = list(zip(size * (found[masses > 1e-16] + 1), masses[masses > 1e-16], strict=True))
    third = _third_moment(queue.load, size, variance) if sojourn.seen is None else None
    return Skewed.fit(mean, variance, third, (size, np.inf), atoms, keep_low=True).prediction()


def _third_moment(load: float, size: float, variance: float) -> float:
    """As if the queue's correlation decayed exponentially, at the rate that gives this variance. M/M/1's does."""
    share = variance * (1 - load) ** 2 / (load * size**2)
    decay = brentq(lambda y: two_point(y) - share, 0, 2 / share) if share < 1 else 0.0
    return float(three_point(decay)[0]) * load * (1 + load) * (size / (1 - load)) ** 3
