"""The M/G/1 sojourn time of a job of size x: its atoms, and a beta distribution for the rest.

The job stays exactly (n + 1)x if it finds n others that all outlast it, and nobody arrives. The others' remaining sizes
have the equilibrium distribution, so that has the probability P(N = n)·qⁿ·exp(−λ(n + 1)x), where q = ∫ₓ^∞ B̄ / E S and B̄
is the survival function of the sizes S. The rest is fitted so that the whole has the exact mean and variance, and the
third moment of a time average of the geometric queue.
"""

import numpy as np
from scipy.optimize import brentq

from psarena import Declined, Prediction, Statistic, approximation, solve
from psarena_plugins.numerics.decay import three_point, two_point
from psarena_plugins.numerics.legendre import survival_integrals
from psarena_plugins.numerics.skewed import Skewed
from psarena_plugins.queues import OpenQueue, Sojourn

# Later atoms are left to the beta distribution.
_MOST_ATOMS = 4096
# So are lighter ones.
_LIGHTEST_ATOM = 1e-16


@approximation("atoms-and-beta")
def atoms_and_beta(queue: OpenQueue, sojourn: Sojourn) -> Prediction:
    """Has the exact atoms at multiples of the size, and a skewed distribution that makes two moments exact."""
    size = sojourn.size
    if size is None:
        raise Declined("needs a job size")
    exact = solve("eps-transform", queue, sojourn)
    mean = exact.answer(Statistic("mean")).value
    variance = exact.answer(Statistic("variance")).value
    atoms = _atoms(queue, size, sojourn.seen)
    third = _third_moment(queue.load, size, variance) if sojourn.seen is None else None
    return Skewed.fit(mean, variance, third, support=(size, np.inf), atoms=atoms, keep_low=True).prediction()


def _atoms(queue: OpenQueue, size: float, seen: int | None) -> list[tuple[float, float]]:
    """The position and the mass of the atom for each number of jobs that may be found."""
    if seen is None:
        found = np.arange(_MOST_ATOMS)
        chances = (1 - queue.load) * queue.load**found
    else:
        found = np.array([seen])
        chances = np.ones(1)
    [work_below] = survival_integrals(queue.sizes, np.array([0, size]))
    outlasts = max(1 - work_below / queue.sizes.mean, 0.0)
    nobody_arrives = np.exp(-queue.arrival_rate * size * (found + 1))
    masses = chances * outlasts**found * nobody_arrives
    kept = masses > _LIGHTEST_ATOM
    return list(zip(size * (found[kept] + 1), masses[kept], strict=True))


def _third_moment(load: float, size: float, variance: float) -> float:
    """As if the queue's correlation decayed exponentially, at the rate that gives this variance. M/M/1's does."""
    # The variance, over what it would be if the queue never changed.
    share = variance * (1 - load) ** 2 / (load * size**2)
    decay = brentq(lambda y: two_point(y) - share, 0, 2 / share) if share < 1 else 0.0
    even, _ = three_point(decay)
    return float(even) * load * (1 + load) * (size / (1 - load)) ** 3
