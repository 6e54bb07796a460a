"""A law made of atoms and a SciPy distribution."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psarena.core.arrays import SAME_POINT, Floats

_ROUNDING = 1e-12


def is_distribution(candidate: object) -> bool:
    return hasattr(candidate, "cdf") and (hasattr(candidate, "ppf") or hasattr(candidate, "icdf"))


class Distribution:
    """A distribution of either of SciPy's two families. Each answer of a frozen one is slow, so its mean is kept."""

    def __init__(self, law: Any) -> None:
        self._law, self._classic, self._mean = law, hasattr(law, "ppf"), math.nan

    def mean(self) -> float:
        if math.isnan(self._mean):
            self._mean = float(self._law.mean())
        return self._mean

    def variance(self) -> float:
        return float(self._law.var() if self._classic else self._law.variance())

    def cdf(self, t: ArrayLike) -> Floats:
        return np.asarray(self._law.cdf(t), dtype=float)

    def tail(self, t: float) -> float:
        return float(self._law.sf(t) if self._classic else self._law.ccdf(t))

    def pmf(self, t: float) -> float:
        return float(self._law.pmf(t)) if hasattr(self._law, "pmf") else 0.0

    def quantile(self, level: float) -> float:
        return float(self._law.ppf(level) if self._classic else self._law.icdf(level))


class Mixture:
    """Atoms with the given masses; the distribution `rest`, if any, holds the mass that they leave."""

    def __init__(self, points: ArrayLike, masses: ArrayLike, rest: Any = None) -> None:
        order = np.argsort(points)
        self._points = np.asarray(points, dtype=float)[order]
        self._masses = np.asarray(masses, dtype=float)[order]
        # Extended precision, or the running sum of a long sample drifts past a quantile's level.
        self._upto = np.append(0.0, np.cumsum(self._masses, dtype=np.longdouble)).astype(float)
        self._beyond = np.append(np.cumsum(self._masses[::-1], dtype=np.longdouble)[::-1], 0.0).astype(float)
        share = 1 - self._upto[-1]
        if not (np.isfinite(self._points).all() and (self._masses >= 0).all()):
            raise ValueError("atoms need finite positions and masses of 0 or more")
        if share < -1e-9 or (rest is None and share > 1e-9):
            raise ValueError(f"the atoms hold a mass of {self._upto[-1]:.6g}; with the law it must come to 1")
        self._share = 0.0 if rest is None else max(share, 0.0)
        self._rest = Distribution(rest) if self._share else None

    def _count(self, t: ArrayLike) -> Any:
        return np.searchsorted(self._points, np.add(t, SAME_POINT * np.abs(t)), side="right")

    def mean(self) -> float:
        return float(self._masses @ self._points + (self._share * self._rest.mean() if self._rest else 0))

    def variance(self) -> float:
        mean = self.mean()
        rest = self._rest.variance() + (self._rest.mean() - mean) ** 2 if self._rest else 0
        return float(self._masses @ (self._points - mean) ** 2 + self._share * rest)

    def cdf(self, t: ArrayLike) -> Floats:
        return np.asarray(self._upto[self._count(t)] + (self._share * self._rest.cdf(t) if self._rest else 0))

    def tail(self, t: float) -> float:
        return float(self._beyond[self._count(t)] + (self._share * self._rest.tail(t) if self._rest else 0))

    def pmf(self, t: float) -> float:
        first = np.searchsorted(self._points, t - SAME_POINT * abs(t))
        return float(
            self._masses[first : self._count(t)].sum() + (self._share * self._rest.pmf(t) if self._rest else 0)
        )

    def quantile(self, level: float) -> float:
        """The smallest t whose cdf reaches the level."""
        at_atoms = self._upto[1:] + (self._share * self._rest.cdf(self._points) if self._rest else 0)
        index = int(np.searchsorted(at_atoms, level * (1 - _ROUNDING)))
        if not self._rest:
            return float(self._points[min(index, self._points.size - 1)])
        next_atom = self._points[index] if index < self._points.size else np.inf
        needed = (level - self._upto[index]) / self._share
        if needed > 1 + _ROUNDING and index < self._points.size:  # The atom lies beyond the end of the rest.
            return float(next_atom)
        return float(np.minimum(self._rest.quantile(min(needed, 1.0)), next_atom))
