"""Integrals against a size distribution, by Legendre polynomials on intervals.

Only the survival function B̄ enters, never a density, so singular, heavy-tailed and discrete distributions need nothing
special. The polynomials φ₀, φ₁, … are orthonormal on [0, 1].
"""

import functools
import math

import numpy as np
from numpy.polynomial import legendre

from psarena import Floats
from psarena_plugins.queues import Law

# Gauss nodes for each piece on which the survival function is smooth.
_POINTS = 32
# Nodes of an integration rule in each interval.
_RULE_POINTS = 8
# Up to this many atoms are themselves the nodes of an integration rule.
_MOST_ATOMS_AS_NODES = 2048
# This bounds the memory for a distribution with millions of atoms.
_ATOMS_AT_ONCE = 2**16


@functools.cache
def gauss(points: int) -> tuple[Floats, Floats]:
    """Return the nodes and weights of Gauss's rule on [0, 1]."""
    nodes, weights = legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def _norms(count: int) -> Floats:
    """The factors that turn the usual Legendre polynomials into the φₖ."""
    return np.sqrt(2 * np.arange(count) + 1)


def basis(at: Floats, count: int) -> Floats:
    """Return φₖ(at) for k < count, along a new last axis."""
    return np.asarray(legendre.legvander(2 * at - 1, count - 1) * _norms(count))


@functools.cache
def antiderivative(count: int) -> Floats:
    """Return the matrix that takes `count` coefficients to the `count + 1` of the integral from 0."""
    norms = _norms(count + 1)
    return np.asarray(legendre.legint(np.diag(norms[:-1]), lbnd=-1, scl=0.5) / norms[:, None])


def survival_moments(law: Law, edges: Floats, count: int) -> Floats:
    """Return ∫₀¹ B̄(left + v·width) φₖ(v) dv, for each interval between `edges` and each k < count."""
    if law.atoms[0].size:
        return _discrete_moments(law, edges, count)
    return _continuous_moments(law, edges, count)


def survival_integrals(law: Law, edges: Floats) -> Floats:
    """Return ∫ B̄(x) dx over each interval between `edges`."""
    return np.asarray(np.diff(edges) * survival_moments(law, edges, 1)[:, 0])


def _discrete_moments(law: Law, edges: Floats, count: int) -> Floats:
    """Within an interval B̄ is its value at the right end, plus each atom's mass to the left of that atom."""
    values, masses = law.atoms
    widths = np.diff(edges)
    moments = np.zeros((widths.size, count))
    moments[:, 0] = law.survival(edges[1:])
    first, last = np.searchsorted(values, edges[[0, -1]], side="right")
    for start in range(first, last, _ATOMS_AT_ONCE):
        batch = slice(start, min(start + _ATOMS_AT_ONCE, last))
        interval = np.searchsorted(edges, values[batch]) - 1
        positions = (values[batch] - edges[interval]) / widths[interval]
        terms = masses[batch, None] * basis(positions, count + 1)
        starts = _starts_of_runs(interval)
        moments[interval[starts]] += np.add.reduceat(terms, starts) @ antiderivative(count)
    return moments


def _continuous_moments(law: Law, edges: Floats, count: int) -> Floats:
    """Each interval is cut into pieces on which B̄ is smooth, and each piece gets Gauss's rule."""
    cuts = np.union1d(edges, _landmarks(law, edges))
    lefts = cuts[:-1]
    lengths = np.diff(cuts)
    interval = np.searchsorted(edges, lefts, side="right") - 1
    widths = np.diff(edges)[interval]

    nodes, weights = gauss(_POINTS)
    offsets = lengths[:, None] * nodes
    weighted = (lengths / widths)[:, None] * weights * law.survival(lefts[:, None] + offsets)
    positions = ((lefts - edges[interval])[:, None] + offsets) / widths[:, None]
    by_piece = np.einsum("ip,ipk->ik", weighted, basis(positions, count))
    return np.asarray(np.add.reduceat(by_piece, _starts_of_runs(interval)))


def _starts_of_runs(indices: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(indices, prepend=-1))


def _landmarks(law: Law, edges: Floats) -> Floats:
    """Cuts between which the survival function is smooth: graded toward the ends of the support, even near the mean."""
    low, high = law.support
    unit = min(law.mean, edges[-1])
    graded = unit * 3.0 ** np.arange(-24, math.log(edges[-1] / unit, 3) + 1)
    steps = 2.0 ** np.arange(8) * law.mean * math.sqrt(min(law.scv, 1))
    points = np.concatenate([[low, high, law.mean], low + graded, high - graded, law.mean - steps, law.mean + steps])
    within_edges = (points > edges[0]) & (points < edges[-1])
    within_support = (points >= low) & (points <= high)
    return np.asarray(points[within_edges & within_support])


def integration_rule(law: Law, edges: Floats) -> tuple[Floats, Floats]:
    """Return increasing sizes and weights, for ∫ g dB over (edges[0], edges[-1]] where g is smooth between edges."""
    values, masses = law.atoms
    inside = (values > edges[0]) & (values <= edges[-1])
    if values.size and np.count_nonzero(inside) <= _MOST_ATOMS_AS_NODES:
        return values[inside], masses[inside]
    low, high = law.support
    # An interval leaves out its left end, so it may not start on the least atom.
    edges = np.unique(np.clip(edges, None if values.size else low, high))
    if edges.size < 2:
        return np.empty(0), np.empty(0)

    # ∫ φₖ dB over each interval, by parts.
    survival = law.survival(edges)[:, None]
    at_left, at_right = basis(np.array([0.0, 1.0]), _RULE_POINTS)
    norms = _norms(_RULE_POINTS)
    derivative = legendre.legder(np.diag(norms), scl=2) / norms[:-1, None]
    at_the_ends = survival[:-1] * at_left - survival[1:] * at_right
    integrals = at_the_ends + survival_moments(law, edges, _RULE_POINTS - 1) @ derivative

    # The weights that integrate the polynomial through the Gauss nodes.
    nodes, gauss_weights = gauss(_RULE_POINTS)
    weights = integrals @ (basis(nodes, _RULE_POINTS) * gauss_weights[:, None]).T
    sizes = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    has_mass = (survival[:-1] > survival[1:])[:, 0]
    return sizes[has_mass].ravel(), weights[has_mass].ravel()


def integration_rule_around_mean(law: Law, low: float, high: float, ratio: float) -> tuple[Floats, Floats]:
    """Return the rule on one interval from 0 to `low` × the mean, and geometric ones from there to `high` × it."""
    return integration_rule(law, np.append(0, geometric_edges(low * law.mean, high * law.mean, ratio)))


def geometric_edges(low: float, high: float, ratio: float) -> Floats:
    """Return points from `low` to `high`, each at most `ratio` times the one before."""
    intervals = max(math.ceil(math.log(high / low, ratio)), 1)
    return np.geomspace(low, high, intervals + 1)
