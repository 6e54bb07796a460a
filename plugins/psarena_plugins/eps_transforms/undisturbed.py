"""The jobs during whose stay nobody comes or goes.

A job of size x stays exactly (n + 1)x if the n others that it finds outlast it and nobody arrives. With r = λ ∫ₓ^∞ B̄
and q = exp(−λx), the chance of that is (1 − ρ) q (rq)ⁿ in steady state, and q (rq/ρ)ⁿ given that it finds n others.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from psarena import Floats
from psarena_plugins.numerics.atoms import Atoms, merged
from psarena_plugins.numerics.legendre import geometric_edges, survival_moments
from psarena_plugins.queues import Law, OpenQueue

MOST_TERMS = 2_000_000
"""The limit on work when atoms are listed one by one."""

# Multiply a size or a time by these, so that a comparison with it is not decided by rounding.
JUST_BELOW = 1 - 1e-12
JUST_ABOVE = 1 + 1e-9


@dataclass(frozen=True)
class TaggedSizes:
    """Holds the increasing `sizes` that the tagged job may have, with the probability and the r of each."""

    sizes: Floats
    shares: Floats
    outlasting: Floats

    def __getitem__(self, which: np.ndarray | slice) -> TaggedSizes:
        return TaggedSizes(self.sizes[which], self.shares[which], self.outlasting[which])


def visible_rate(queue: OpenQueue) -> float:
    """Return the arrival rate of the jobs with a size above zero, since the others disturb nobody."""
    return float(queue.arrival_rate * queue.sizes.survival(np.zeros(1))[0])


def atoms_below(law: Law, size: float) -> tuple[Floats, Floats]:
    """Return the values and masses of the atoms between 0 and `size`: jobs that can come and go during its stay."""
    values, masses = law.atoms
    below = (values > 0) & (values < size * JUST_BELOW)
    return values[below], masses[below]


def outlasting(queue: OpenQueue, sizes: Floats) -> Floats:
    """Return r at increasing sizes: the load times the chance that a job found in service has more than that to go."""
    law = queue.sizes
    values, masses = law.atoms
    if values.size:
        first_above = np.searchsorted(values, sizes, side="right")
        work_above = _tail_sums(masses * values)[first_above]
        share_above = _tail_sums(masses)[first_above]
        return np.asarray(queue.arrival_rate * np.maximum(work_above - sizes * share_above, 0))

    distinct, position = np.unique(sizes, return_inverse=True)  # The nodes of a very narrow cell round to one size.
    edges = np.concatenate([[0], distinct])
    integrals = np.diff(edges) * survival_moments(law, edges, 1)[:, 0]
    beyond = law.mean - float(integrals.sum())
    if beyond < 1e-4 * law.mean:  # The difference has lost its digits.
        far_edges = geometric_edges(sizes[-1], 1e30 * sizes[-1], 3)
        beyond = float(np.diff(far_edges) @ survival_moments(law, far_edges, 1)[:, 0])
    return np.asarray(queue.arrival_rate * (beyond + _tail_sums(integrals[1:]))[position])


def _tail_sums(terms: Floats) -> Floats:
    """The sum of the terms from each one on, and then 0 for none of them."""
    return np.append(np.cumsum(terms[::-1])[::-1], 0)


def undisturbed_masses(queue: OpenQueue, seen: int | None, sizes: Floats, r: Floats, others: ArrayLike) -> Floats:
    """Return the chance that a job of each size finds so many others, and nobody comes or goes during its stay."""
    quiet = np.exp(-visible_rate(queue) * sizes)
    if seen is None:
        return np.asarray((1 - queue.load) * quiet * np.power(r * quiet, others))
    return np.asarray(quiet * np.power(r * quiet / queue.load, others))


def undisturbed_atoms(
    queue: OpenQueue, seen: int | None, tagged: TaggedSizes, horizon: float, fewest_others: int = 0
) -> Atoms:
    """Return the atoms at multiples of the size; in steady state, those of jobs that find `fewest_others` or more."""
    sizes = tagged.sizes
    if seen is not None:
        masses = tagged.shares * undisturbed_masses(queue, seen, sizes, tagged.outlasting, seen)
        return Atoms((seen + 1) * sizes, masses)

    # Each further job multiplies a mass by rq, until the mass underflows near exp(−700).
    largest_ratio = (tagged.outlasting * np.exp(-visible_rate(queue) * sizes)).max()
    until_underflow = 700 / -math.log(max(largest_ratio, 1e-300))
    needed = int(min(horizon / sizes[0], until_underflow)) + 1
    affordable = max(MOST_TERMS // sizes.size, 1)

    others = np.arange(fewest_others, min(needed, affordable))[:, None]
    points = (others + 1) * sizes
    masses = tagged.shares * undisturbed_masses(queue, None, sizes, tagged.outlasting, others)
    kept = (points <= horizon * JUST_ABOVE) & (masses > 0)
    complete_below = math.inf if needed <= affordable else (affordable + 1) * sizes[0]
    return Atoms(*merged(points[kept], masses[kept]), complete_below)
