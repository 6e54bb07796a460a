"""The atoms of the M/G/1 sojourn time.

A job of size x stays exactly (n + 1)x if the n that it finds outlast it and nobody arrives. A job that comes and goes
during the stay adds its own size, so atoms of the size law below x make more. At high frequency the transform is

    (1 − ρ) δ / (1 − rδ),  or  δ (rδ/ρ)ⁿ  on finding n others,    r = λ ∫ₓ^∞ B̄,    δ = exp(−(s + λ)x) / ψ,
    ψ = Σₖ (−λ)ᵏ/k! ∫ (x − y)₊ᵏ exp(−(s + λ)y) dB^{*k}(y),  over the atoms of B alone.

`lattice` expands that where the sizes are multiples of one step. Elsewhere it is expanded here, by the number of other
jobs, for as long as the terms are few.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from psarena import Floats
from psarena_plugins.eps_transforms.lattice import lattice_atoms
from psarena_plugins.numerics.atoms import Atoms, merged
from psarena_plugins.numerics.legendre import geometric_edges, survival_moments
from psarena_plugins.queues import OpenQueue, Sojourn

_MOST_TERMS = 2_000_000
_MOST_SIZES_EXPANDED = 64
# ψ is an alternating series, which loses a factor of about exp(1.3 λx) to cancellation.
_MOST_ARRIVALS = 8.0

Measure = tuple[Floats, Floats]


def sojourn_atoms(queue: OpenQueue, sojourn: Sojourn, horizon: float) -> Atoms:
    values, masses = queue.sizes.atoms
    sizes, shares = (values, masses) if sojourn.size is None else (np.array([sojourn.size]), np.ones(1))
    instant = shares[sizes == 0]
    wanted = (sizes > 0) & (sizes <= horizon * (1 + 1e-9))
    sizes, shares = sizes[wanted], shares[wanted]
    found = Atoms(np.empty(0), np.empty(0))
    if sizes.size:
        lasting = outlasting(queue, sizes)
        short = values[(values > 0) & (values < sizes[-1] * (1 - 1e-12))]
        # With two sizes or more, the first atom that involves a short job is at the sum of the two smallest.
        first = sizes[sizes > short[0]][0] + short[0] if short.size else math.inf
        if first > horizon * (1 + 1e-9):
            found = _undisturbed(queue, sojourn.seen, sizes, shares, lasting, horizon, 0)
        else:
            options = [lattice_atoms(queue, sojourn.seen, sizes, shares, lasting, horizon)]
            if options[0].complete_below <= horizon:
                options.append(_expanded(queue, sojourn.seen, sizes, shares, lasting, horizon, first))
            found = max(options, key=lambda atoms: atoms.complete_below)
    points, masses = np.append(np.zeros(instant.size), found.points), np.append(instant, found.masses)
    return Atoms(points, masses, found.complete_below, found.error)


def outlasting(queue: OpenQueue, sizes: Floats) -> Floats:
    """r at increasing sizes: the load times the chance that a job found in service has more than that to go."""
    law = queue.sizes
    values, masses = law.atoms
    if values.size:
        above = np.searchsorted(values, sizes, side="right")
        work, count = (np.append(np.cumsum(terms[::-1])[::-1], 0)[above] for terms in (masses * values, masses))
        return np.asarray(queue.arrival_rate * np.maximum(work - sizes * count, 0))
    distinct, position = np.unique(sizes, return_inverse=True)  # The nodes of a very narrow cell round to one size.
    edges = np.concatenate([[0], distinct])
    parts = np.diff(edges) * survival_moments(law, edges, 1)[:, 0]
    beyond = law.mean - parts.sum()
    if beyond < 1e-4 * law.mean:  # The difference has lost its digits.
        edges = geometric_edges(sizes[-1], 1e30 * sizes[-1], 3)
        beyond = np.diff(edges) @ survival_moments(law, edges, 1)[:, 0]
    return np.asarray(queue.arrival_rate * (beyond + np.append(np.cumsum(parts[:0:-1])[::-1], 0))[position])


def undisturbed_masses(queue: OpenQueue, seen: int | None, sizes: Floats, r: Floats, others: ArrayLike) -> Floats:
    """The chance that a job of each size finds so many others, and nobody comes or goes during its stay."""
    quiet = np.exp(-_visible_rate(queue) * sizes)
    if seen is None:
        return np.asarray((1 - queue.load) * quiet * np.power(r * quiet, others))
    return np.asarray(quiet * np.power(r * quiet / queue.load, others))


def _visible_rate(queue: OpenQueue) -> float:
    """Jobs of size zero disturb nobody."""
    return float(queue.arrival_rate * queue.sizes.survival(np.zeros(1))[0])


def _undisturbed(
    queue: OpenQueue, seen: int | None, sizes: Floats, shares: Floats, lasting: Floats, horizon: float, fewest: int
) -> Atoms:
    """The atoms at multiples of the size; in steady state, those with at least `fewest` others."""
    if seen is not None:
        return Atoms((seen + 1) * sizes, shares * undisturbed_masses(queue, seen, sizes, lasting, seen))
    vanishes = 700 / -math.log(max((lasting * np.exp(-_visible_rate(queue) * sizes)).max(), 1e-300))
    needed = int(min(horizon / sizes[0], vanishes)) + 1
    most = min(needed, max(_MOST_TERMS // sizes.size, 1))
    others = np.arange(fewest, most)[:, None]
    points, masses = (others + 1) * sizes, shares * undisturbed_masses(queue, None, sizes, lasting, others)
    kept = (points <= horizon * (1 + 1e-9)) & (masses > 0)
    return Atoms(*merged(points[kept], masses[kept]), math.inf if most == needed else (most + 1) * sizes[0])


def _expanded(
    queue: OpenQueue, seen: int | None, sizes: Floats, shares: Floats, lasting: Floats, horizon: float, first: float
) -> Atoms:
    if sizes.size > _MOST_SIZES_EXPANDED:
        atoms = _undisturbed(queue, seen, sizes, shares, lasting, horizon, 0)
        return Atoms(atoms.points, atoms.masses, min(first, atoms.complete_below))
    parts = [
        _expanded_for(queue, seen, size, share, r, horizon, _MOST_TERMS / sizes.size)
        for size, share, r in zip(sizes, shares, lasting, strict=True)
    ]
    points, masses = merged(np.concatenate([p.points for p in parts]), np.concatenate([p.masses for p in parts]))
    return Atoms(points[masses > 0], masses[masses > 0], min(part.complete_below for part in parts), 1e-11)


def _expanded_for(
    queue: OpenQueue, seen: int | None, size: float, share: float, lasting: float, horizon: float, budget: float
) -> Atoms:
    """Expands a power of ψ − r·exp(−(s + λ)x), or of ψ, by Miller's recurrence. Term k has k other jobs in it."""
    rate = _visible_rate(queue)
    quiet = math.exp(-rate * size)
    values, masses = queue.sizes.atoms
    is_short = (values > 0) & (values < size * (1 - 1e-12))
    short = values[is_short], queue.arrival_rate * masses[is_short]
    power, start = -1 - (seen or 0), (1 + (seen or 0)) * size
    scale = share * undisturbed_masses(queue, seen, np.array([size]), np.array([lasting]), seen or 0)[0]

    sums: Measure = np.zeros(1), np.ones(1)
    series, terms = [sums], [sums]
    complete_below = math.inf
    while terms[-1][0].size:
        order = len(terms)
        budget -= 2000 + sums[0].size * short[0].size
        if budget >= 0:
            sums = _product([(sums, short, 1.0)], size * (1 - 1e-12))
            points, weights = (
                sums[0],
                sums[1] * np.exp(-rate * sums[0]) * (sums[0] - size) ** order / math.gamma(min(order, 170) + 1),
            )
            if order == 1 and seen is None and lasting:
                points, weights = np.append(points, size), np.append(weights, -lasting * quiet)
            series.append((points[np.abs(weights) > 1e-20], weights[np.abs(weights) > 1e-20]))
            factors = [(series[k], terms[order - k], (k * power - (order - k)) / order) for k in range(1, order + 1)]
            budget -= sum(left[0].size * right[0].size for left, right, _ in factors)
        if budget < 0 or (order > 1 and rate * size > _MOST_ARRIVALS):
            complete_below = start + order * short[0].min(initial=size)
            break
        points, weights = _product(factors, horizon * (1 + 1e-9) - start)
        kept = np.abs(weights) * scale > 1e-18
        terms.append((points[kept], weights[kept]))

    points, weights = start + np.concatenate([t[0] for t in terms]), scale * np.concatenate([t[1] for t in terms])
    if seen is None and complete_below < math.inf:
        rest = _undisturbed(queue, None, np.array([size]), np.array([share]), np.array([lasting]), horizon, len(terms))
        points, weights = np.append(points, rest.points), np.append(weights, rest.masses)
    return Atoms(*merged(points, weights), complete_below)


def _product(factors: list[tuple[Measure, Measure, float]], limit: float) -> Measure:
    """Σ factor × (left * right), up to `limit`."""
    points = np.concatenate([np.add.outer(left[0], right[0]).ravel() for left, right, _ in factors])
    masses = np.concatenate([factor * np.outer(left[1], right[1]).ravel() for left, right, factor in factors])
    return merged(points[points <= limit], masses[points <= limit])
