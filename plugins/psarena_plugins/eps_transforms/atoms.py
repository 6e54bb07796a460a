"""The atoms of the M/G/1 sojourn time.

A job of size x has atoms at the multiples of x (see `undisturbed`). A job that comes and goes during its stay adds its
own size, so atoms of the size distribution below x make more. At high frequency the transform is

    (1 − ρ) δ / (1 − rδ),  or  δ (rδ/ρ)ⁿ  on finding n others,    r = λ ∫ₓ^∞ B̄,    δ = exp(−(s + λ)x) / ψ,
    ψ = Σₖ (−λ)ᵏ/k! ∫ (x − y)₊ᵏ exp(−(s + λ)y) dB^{*k}(y),  over the atoms of B alone.

`lattice` expands that where the sizes are multiples of one step. Elsewhere it is expanded here, by the number of other
jobs, for as long as the terms are few.
"""

import math
from typing import NamedTuple

import numpy as np

from psarena import Floats
from psarena_plugins.eps_transforms.lattice import lattice_atoms
from psarena_plugins.eps_transforms.undisturbed import (
    JUST_ABOVE,
    JUST_BELOW,
    MOST_TERMS,
    TaggedSizes,
    atoms_below,
    outlasting,
    undisturbed_atoms,
    undisturbed_masses,
    visible_rate,
)
from psarena_plugins.numerics.atoms import Atoms, merged
from psarena_plugins.queues import OpenQueue, Sojourn

# Each size that the tagged job may have needs an expansion of its own.
_MOST_SIZES_EXPANDED = 64
# ψ is an alternating series, which loses a factor of about exp(1.3 λx) to cancellation. This bounds λx.
_MOST_ARRIVALS = 8.0
# Each order of the expansion takes as long as so many terms, however few it has.
_OVERHEAD_OF_AN_ORDER = 2000
# The absolute error of a mass that comes from the expansion.
_EXPANSION_ERROR = 1e-11


class _Measure(NamedTuple):
    """Points with weights of either sign."""

    points: Floats
    weights: Floats

    def where(self, kept: np.ndarray) -> _Measure:
        return _Measure(self.points[kept], self.weights[kept])


class _Product(NamedTuple):
    """The convolution of two measures, times a factor, not yet worked out."""

    left: _Measure
    right: _Measure
    factor: float = 1.0

    @property
    def cost(self) -> int:
        return self.left.points.size * self.right.points.size


def sojourn_atoms(queue: OpenQueue, sojourn: Sojourn, horizon: float) -> Atoms:
    """Find the atoms of the sojourn time up to `horizon`, or as far as the limits on work allow."""
    if sojourn.size is None:
        sizes, shares = queue.sizes.atoms
    else:
        sizes = np.array([sojourn.size])
        shares = np.ones(1)

    wanted = (sizes > 0) & (sizes <= horizon * JUST_ABOVE)
    if wanted.any():
        tagged = TaggedSizes(sizes[wanted], shares[wanted], outlasting(queue, sizes[wanted]))
        found = _atoms_above_zero(queue, sojourn.seen, tagged, horizon)
    else:
        found = Atoms(np.empty(0), np.empty(0))

    # A job of size zero leaves at once.
    instant = shares[sizes == 0]
    points = np.append(np.zeros(instant.size), found.points)
    masses = np.append(instant, found.masses)
    return Atoms(points, masses, found.complete_below, found.error)


def _atoms_above_zero(queue: OpenQueue, seen: int | None, tagged: TaggedSizes, horizon: float) -> Atoms:
    first_disturbed = _first_disturbed_atom(queue, tagged.sizes)
    if first_disturbed > horizon * JUST_ABOVE:
        return undisturbed_atoms(queue, seen, tagged, horizon)

    on_lattice = lattice_atoms(queue, seen, tagged, horizon)
    if on_lattice.complete_below > horizon:
        return on_lattice

    if tagged.sizes.size <= _MOST_SIZES_EXPANDED:
        off_lattice = _expanded(queue, seen, tagged, horizon)
    else:
        undisturbed = undisturbed_atoms(queue, seen, tagged, horizon)
        off_lattice = Atoms(undisturbed.points, undisturbed.masses, min(first_disturbed, undisturbed.complete_below))
    return max(on_lattice, off_lattice, key=lambda atoms: atoms.complete_below)


def _first_disturbed_atom(queue: OpenQueue, sizes: Floats) -> float:
    """The earliest atom at which another job has come and gone: the shortest job, during the next shortest."""
    short_sizes, _ = atoms_below(queue.sizes, sizes[-1])
    if not short_sizes.size:
        return math.inf
    shortest = short_sizes[0]
    return float(sizes[sizes > shortest][0] + shortest)


def _expanded(queue: OpenQueue, seen: int | None, tagged: TaggedSizes, horizon: float) -> Atoms:
    count = tagged.sizes.size
    parts = [_expanded_for_one(queue, seen, tagged[i : i + 1], horizon, MOST_TERMS / count) for i in range(count)]
    points, masses = merged(
        np.concatenate([part.points for part in parts]),
        np.concatenate([part.masses for part in parts]),
    )
    complete_below = min(part.complete_below for part in parts)
    return Atoms(points[masses > 0], masses[masses > 0], complete_below, _EXPANSION_ERROR)


def _expanded_for_one(queue: OpenQueue, seen: int | None, tagged: TaggedSizes, horizon: float, budget: float) -> Atoms:
    """The atoms for a single size, from a power of ψ − r·exp(−(s + λ)x) in steady state, and else of ψ.

    `series[k]` is the term of that base with k other jobs in it, and `terms[k]` is the same of its power. Miller's
    recurrence gives the one from the other. The terms are relative to the first atom, in both place and mass.
    """
    size = tagged.sizes[0]
    r = tagged.outlasting[0]
    rate = visible_rate(queue)
    short_sizes, short_masses = atoms_below(queue.sizes, size)
    short_jobs = _Measure(short_sizes, queue.arrival_rate * short_masses)

    others = seen or 0
    power = -1 - others
    first_point = (1 + others) * size
    first_mass = tagged.shares[0] * undisturbed_masses(queue, seen, tagged.sizes, tagged.outlasting, others)[0]

    unit = _Measure(np.zeros(1), np.ones(1))
    short_work = unit  # λᵏ dB^{*k} below x, at the order k.
    series = [unit]
    terms = [unit]
    complete_below = math.inf
    while terms[-1].points.size:
        order = len(terms)
        budget -= _OVERHEAD_OF_AN_ORDER + _Product(short_work, short_jobs).cost
        if budget >= 0:
            short_work = _sum_of([_Product(short_work, short_jobs)], limit=size * JUST_BELOW)
            base = _term_of_psi(short_work, order, size, rate)
            if order == 1 and seen is None and r:
                base = _Measure(np.append(base.points, size), np.append(base.weights, -r * math.exp(-rate * size)))
            series.append(base.where(np.abs(base.weights) > 1e-20))
            products = _miller_products(series, terms, power)
            budget -= sum(product.cost for product in products)

        cancels = order > 1 and rate * size > _MOST_ARRIVALS
        if budget < 0 or cancels:
            complete_below = first_point + order * short_sizes.min(initial=size)
            break
        term = _sum_of(products, limit=horizon * JUST_ABOVE - first_point)
        terms.append(term.where(np.abs(term.weights) * first_mass > 1e-18))

    points = first_point + np.concatenate([term.points for term in terms])
    masses = first_mass * np.concatenate([term.weights for term in terms])
    if seen is None and complete_below < math.inf:
        # Of the orders that were not reached, the undisturbed jobs at least are known.
        rest = undisturbed_atoms(queue, None, tagged, horizon, fewest_others=len(terms))
        points = np.append(points, rest.points)
        masses = np.append(masses, rest.masses)
    return Atoms(*merged(points, masses), complete_below)


def _term_of_psi(short_work: _Measure, order: int, size: float, rate: float) -> _Measure:
    y, weights = short_work
    factorial = math.gamma(min(order, 170) + 1)  # A float holds no factorial beyond 170!.
    return _Measure(y, weights * np.exp(-rate * y) * (y - size) ** order / factorial)


def _miller_products(series: list[_Measure], terms: list[_Measure], power: int) -> list[_Product]:
    """The products that add up to the next of the `terms` of series ** power."""
    order = len(terms)
    return [_Product(series[k], terms[order - k], (k * power - (order - k)) / order) for k in range(1, order + 1)]


def _sum_of(products: list[_Product], limit: float) -> _Measure:
    """The sum of the products, at the points up to `limit`."""
    points = np.concatenate([np.add.outer(left.points, right.points).ravel() for left, right, _ in products])
    weights = np.concatenate(
        [factor * np.outer(left.weights, right.weights).ravel() for left, right, factor in products]
    )
    kept = points <= limit
    return _Measure(*merged(points[kept], weights[kept]))
