"""Probabilities as integrals of powers: P(K = k) = ∫ yᵏ dm, where y and m depend on an angle θ in (0, π/2).

The integrals are taken in logarithms, by two Gauss rules on the same panels. Their difference estimates the error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from psarena import Floats
from psarena_plugins.numerics.legendre import gauss, geometric_edges
from psarena_plugins.numerics.pointwise import UNDERFLOW, Bounded, Side

# The points on each panel of the rule that gives the value, and of the one that checks it.
_FINE_POINTS = 20
_COARSE_POINTS = 14
# The rounding error of a sum, as a share of the sum of its terms' magnitudes.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Density:
    """Holds dm/dθ and y at some angles, each as the logarithm of its magnitude and a sign."""

    logs: Floats
    signs: Floats | float
    log_y: Floats
    one_minus_y: Floats
    """This is given apart, since it would cancel if it came from y."""
    y_sign: int = 1


class _Integrand(NamedTuple):
    """The function multiplier × exp(log)."""

    log: Floats | float = 0.0
    multiplier: Floats | float = 1.0


class _Rule(NamedTuple):
    log_weights: Floats
    densities: list[Density]


class PowerIntegral:
    """Computes the probabilities and moments of K, for the measure that is the sum of `densities(θ)`.

    The panels are narrow enough for a polynomial of the given `degree` in cos θ.
    """

    def __init__(self, load: float, densities: Callable[[Floats], list[Density]], degree: int = 0) -> None:
        # The mass of the farthest tail that a float can hold lies above this angle.
        smallest = 1e-6 * (1 - load)
        graded_edges = geometric_edges(smallest, math.pi / 2, 1.12)
        even_edges = np.linspace(0, math.pi / 2, degree // 4 + 2)
        edges = np.union1d(graded_edges, even_edges)
        self._fine = _gauss_rule(edges, _FINE_POINTS, densities)
        self._coarse = _gauss_rule(edges, _COARSE_POINTS, densities)

    def count(self, side: Side, k: int) -> Bounded:
        """Return P(K = k), P(K > k) or P(K ≤ k), with its error."""

        def integrand(density: Density) -> _Integrand:
            if side == "pmf":
                return _Integrand(k * density.log_y, density.y_sign ** (k % 2))
            # The geometric sums are y^(k+1)/(1 − y) for the tail, and (1 − y^(k+1))/(1 − y) for the cdf.
            log_power = (k + 1) * density.log_y
            sign = density.y_sign ** ((k + 1) % 2)
            if side == "tail":
                return _Integrand(log_power - np.log(density.one_minus_y), sign)
            one_minus_power = -np.expm1(log_power) if sign > 0 else 1 + np.exp(log_power)
            return _Integrand(multiplier=one_minus_power / density.one_minus_y)

        return self._integrate(integrand)

    def time(self, side: Side, steps: float) -> Bounded:
        """Return the tail or cdf of a sum of K + 1 exponential gaps, at `steps` mean gaps, with its error."""

        def integrand(density: Density) -> _Integrand:
            exponent = -steps * density.one_minus_y
            if side == "tail":
                return _Integrand(log=exponent - np.log(density.one_minus_y))
            return _Integrand(multiplier=-np.expm1(exponent) / density.one_minus_y)

        return self._integrate(integrand)

    def factorial_moment(self, order: int) -> float:
        """Return E K(K − 1)…, with `order` factors, for a measure with y > 0."""

        def integrand(density: Density) -> _Integrand:
            log = order * density.log_y - (order + 1) * np.log(density.one_minus_y)
            return _Integrand(log, math.factorial(order))

        value, _ = self._integrate(integrand)
        return value

    def _integrate(self, integrand: Callable[[Density], _Integrand]) -> Bounded:
        with np.errstate(over="ignore", invalid="ignore"):
            value, _ = _sum_and_magnitude(self._fine, integrand)
            check, magnitude = _sum_and_magnitude(self._coarse, integrand)
        error = abs(value - check) + _ROUNDING * magnitude + UNDERFLOW
        if not math.isfinite(error):
            return 0.0, math.inf
        return value, error


def _gauss_rule(edges: Floats, points: int, densities: Callable[[Floats], list[Density]]) -> _Rule:
    nodes, weights = gauss(points)
    widths = np.diff(edges)
    angles = (edges[:-1, None] + widths[:, None] * nodes).ravel()
    return _Rule(np.log(np.outer(widths, weights).ravel()), densities(angles))


def _sum_and_magnitude(rule: _Rule, integrand: Callable[[Density], _Integrand]) -> tuple[float, float]:
    """The sum of the rule's terms, and that of their magnitudes."""
    total = 0.0
    magnitude = 0.0
    for density in rule.densities:
        log, multiplier = integrand(density)
        terms = np.exp(rule.log_weights + density.logs + log) * density.signs * multiplier
        total += terms.sum()
        magnitude += np.abs(terms).sum()
    return float(total), float(magnitude)
