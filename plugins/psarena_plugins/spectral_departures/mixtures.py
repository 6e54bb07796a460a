"""Probabilities as integrals of powers: P(K = k) = ∫ yᵏ dm over an angle θ in (0, π/2).

The integrals are taken in logarithms, by two Gauss rules on the same panels. Their difference estimates the error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psarena import Floats
from psarena_plugins.numerics.legendre import gauss, geometric_edges
from psarena_plugins.numerics.pointwise import UNDERFLOW, Bounded, Side


@dataclass(frozen=True)
class Density:
    """dm/dθ and y at some angles, each as a logarithm of its size and a sign. `gaps` is 1 − y, without cancellation."""

    logs: Floats
    signs: Floats | float
    log_ratios: Floats
    gaps: Floats
    ratio_sign: int = 1


class Powers:
    """`densities(θ)` are added up. Panels are narrow enough for a polynomial of the given `degree` in cos θ."""

    def __init__(self, load: float, densities: Callable[[Floats], list[Density]], degree: int = 0) -> None:
        # The mass of the farthest tail that a float can hold lies above this angle.
        smallest = 1e-6 * (1 - load)
        edges = np.union1d(geometric_edges(smallest, math.pi / 2, 1.12), np.linspace(0, math.pi / 2, degree // 4 + 2))
        self._rules = []
        for points in (20, 14):
            nodes, weights = gauss(points)
            angles = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
            self._rules.append((np.log(np.outer(np.diff(edges), weights).ravel()), densities(angles)))

    def count(self, side: Side, k: int) -> Bounded:
        def factor(part: Density) -> tuple[Floats | float, Floats | float]:
            if side == "pmf":
                return k * part.log_ratios, part.ratio_sign ** (k % 2)
            power, sign = (k + 1) * part.log_ratios, part.ratio_sign ** ((k + 1) % 2)
            if side == "tail":
                return power - np.log(part.gaps), sign
            return 0.0, (-np.expm1(power) if sign > 0 else 1 + np.exp(power)) / part.gaps

        return self._integral(factor)

    def time(self, side: Side, steps: float) -> Bounded:
        """Of the sum of K + 1 exponential gaps, at a time by which so many `steps` are expected."""
        if side == "tail":
            return self._integral(lambda part: (-steps * part.gaps - np.log(part.gaps), 1.0))
        return self._integral(lambda part: (0.0, -np.expm1(-steps * part.gaps) / part.gaps))

    def factorial_moment(self, order: int) -> float:
        """E K(K − 1)…, with so many factors, for a measure with y > 0."""
        scale = math.factorial(order)
        return self._integral(lambda part: (order * part.log_ratios - (order + 1) * np.log(part.gaps), scale))[0]

    def _integral(self, factor: Callable[[Density], tuple[Floats | float, Floats | float]]) -> Bounded:
        """`factor` is the integrand, as a logarithm and a multiplier."""
        sums = []
        with np.errstate(over="ignore", invalid="ignore"):
            for log_weights, parts in self._rules:
                total = size = 0.0
                for part in parts:
                    log, multiplier = factor(part)
                    terms = np.exp(log_weights + part.logs + log) * part.signs * multiplier
                    total, size = total + terms.sum(), size + np.abs(terms).sum()
                sums.append(float(total))
            error = abs(sums[0] - sums[1]) + 1e-14 * float(size) + UNDERFLOW
        return (sums[0], error) if math.isfinite(error) else (0.0, math.inf)
