"""The M/G/1 sojourn time of a job of size x: its atoms, and a gamma law for the rest.

The job stays exactly (n + 1)x if it finds n others that all outlast it, and nobody arrives. The others' remaining sizes
have the equilibrium law, so that has the probability P(N = n)·qⁿ·exp(−λ(n + 1)x), where q = ∫ₓ^∞ B̄ / E S. What is left
is x plus a gamma variable, with the mean and variance that make those of the whole exact.
"""

import numpy as np
from scipy import stats

from psarena import Declined, Prediction, Statistic, approximation, solve
from psarena_plugins.numerics.legendre import survival_moments
from psarena_plugins.queues import OpenQueue, Sojourn

# Later atoms are left to the gamma law.
_MOST_ATOMS = 4096


@approximation("atoms-and-gamma")
def atoms_and_gamma(queue: OpenQueue, sojourn: Sojourn) -> Prediction:
    """The exact atoms at multiples of the size, and a shifted gamma law that makes two moments exact."""
    if (size := sojourn.size) is None:
        raise Declined("needs a job size")
    exact = solve("eps-transform", queue, sojourn)
    mean, variance = (exact.answer(Statistic(kind)).value for kind in ("mean", "variance"))

    outlasts = max(1 - size * survival_moments(queue.sizes, np.array([0, size]), 1)[0, 0] / queue.sizes.mean, 0.0)
    found = np.arange(_MOST_ATOMS) if sojourn.seen is None else np.array([sojourn.seen])
    chance = (1 - queue.load) * queue.load**found if sojourn.seen is None else 1.0
    masses = chance * outlasts**found * np.exp(-queue.arrival_rate * size * (found + 1))
    delays, masses = size * found[masses > 1e-16], masses[masses > 1e-16]

    share = max(1 - masses.sum(), 1e-15)
    offset = -(masses @ (delays + size - mean)) / share
    delay, spread = mean - size + offset, (variance - masses @ (delays + size - mean) ** 2) / share - offset**2
    if not (delay > 0 and spread > 0):  # The atoms leave so little that rounding has taken over.
        delay = max(mean - size, 1e-9 * size)
        spread = delay**2
    rest = stats.gamma(delay**2 / spread, loc=size, scale=spread / delay)
    return Prediction(rest, atoms=dict(zip((size + delays).tolist(), masses.tolist(), strict=True)))
