"""Integrals against a size law, by Legendre polynomials on cells.

Only the survival function enters, never a density, so singular, heavy-tailed and discrete laws need nothing special.
The polynomials φ₀, φ₁, … are orthonormal on [0, 1].
"""

import functools
import math

import numpy as np
from numpy.polynomial import legendre

from psarena import Floats
from psarena_plugins.queues import Law

_POINTS = 32
_RULE_POINTS = 8
_MOST_ATOMS_AS_NODES = 2048


@functools.cache
def gauss(points: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def basis(at: Floats, count: int) -> Floats:
    """φₖ(at) for k < count, along a new last axis."""
    return np.asarray(legendre.legvander(2 * at - 1, count - 1) * np.sqrt(2 * np.arange(count) + 1))


@functools.cache
def antiderivative(count: int) -> Floats:
    """The matrix that takes `count` coefficients to the `count + 1` of the integral from 0."""
    norms = np.sqrt(2 * np.arange(count + 1) + 1)
    return np.asarray(legendre.legint(np.diag(norms[:-1]), lbnd=-1, scl=0.5) / norms[:, None])


def survival_moments(law: Law, edges: Floats, count: int) -> Floats:
    """∫₀¹ B̄(left + v·width) φₖ(v) dv, for each cell between `edges` and each k < count."""
    widths = np.diff(edges)
    moments = np.zeros((widths.size, count))
    values, masses = law.atoms
    if values.size:
        moments[:, 0] = law.survival(edges[1:])
        first, last = np.searchsorted(values, edges[[0, -1]], side="right")
        for start in range(first, last, 2**16):
            part = slice(start, min(start + 2**16, last))
            cell = np.searchsorted(edges, values[part]) - 1
            terms = masses[part, None] * basis((values[part] - edges[cell]) / widths[cell], count + 1)
            starts = np.flatnonzero(np.diff(cell, prepend=-1))
            moments[cell[starts]] += np.add.reduceat(terms, starts) @ antiderivative(count)
        return moments
    cuts = np.union1d(edges, _landmarks(law, edges))
    cell = np.searchsorted(edges, cuts[:-1], side="right") - 1
    nodes, weights = gauss(_POINTS)
    offsets = np.diff(cuts)[:, None] * nodes
    shares = (np.diff(cuts) / widths[cell])[:, None] * weights * law.survival(cuts[:-1, None] + offsets)
    within = ((cuts[:-1] - edges[cell])[:, None] + offsets) / widths[cell, None]
    terms = np.einsum("ip,ipk->ik", shares, basis(within, count))
    return np.asarray(np.add.reduceat(terms, np.flatnonzero(np.diff(cell, prepend=-1))))


def _landmarks(law: Law, edges: Floats) -> Floats:
    """Cuts between which the survival function is smooth: graded toward the ends of the support, even near the mean."""
    low, high = law.support
    unit = min(law.mean, edges[-1])
    graded = unit * 3.0 ** np.arange(-24, math.log(edges[-1] / unit, 3) + 1)
    steps = 2.0 ** np.arange(8) * law.mean * math.sqrt(min(law.scv, 1))
    points = np.concatenate([[low, high, law.mean], low + graded, high - graded, law.mean - steps, law.mean + steps])
    return np.asarray(points[(points > edges[0]) & (points < edges[-1]) & (points >= low) & (points <= high)])


def integration_rule(law: Law, edges: Floats) -> tuple[Floats, Floats]:
    """Increasing sizes, and weights, for ∫ g dB over (edges[0], edges[-1]] where g is smooth within each cell."""
    values, masses = law.atoms
    inside = (values > edges[0]) & (values <= edges[-1])
    if values.size and np.count_nonzero(inside) <= _MOST_ATOMS_AS_NODES:
        return values[inside], masses[inside]
    edges = np.unique(np.clip(edges, None if values.size else law.support[0], law.support[1]))
    if edges.size < 2:
        return np.empty(0), np.empty(0)
    nodes, weights = gauss(_RULE_POINTS)
    survival = law.survival(edges)[:, None]
    at_left, at_right = basis(np.array([0.0, 1.0]), _RULE_POINTS)
    norms = np.sqrt(2 * np.arange(_RULE_POINTS) + 1)
    slopes = legendre.legder(np.diag(norms), scl=2) / norms[:-1, None]
    # ∫ φₖ dB over each cell, by parts; then the weights of the polynomial through the Gauss nodes.
    against = (
        survival[:-1] * at_left - survival[1:] * at_right + survival_moments(law, edges, _RULE_POINTS - 1) @ slopes
    )
    rule = against @ (basis(nodes, _RULE_POINTS) * weights[:, None]).T
    sizes = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    occupied = (survival[:-1] > survival[1:])[:, 0]
    return sizes[occupied].ravel(), rule[occupied].ravel()


def geometric_edges(low: float, high: float, ratio: float) -> Floats:
    return np.geomspace(low, high, max(math.ceil(math.log(high / low, ratio)), 1) + 1)
