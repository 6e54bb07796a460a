"""Computes the statistics of a SciPy distribution, alone or mixed with atoms."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psarena.core.arrays import SAME_POINT, Floats

# A cdf that falls short of a level by this share of it has reached the level, up to rounding.
_ROUNDING = 1e-12
# How far the total mass may be from 1.
_MASS_TOLERANCE = 1e-9


def is_distribution(candidate: object) -> bool:
    """Say whether an object has a cdf and its inverse, under the names that SciPy gives them."""
    return hasattr(candidate, "cdf") and (hasattr(candidate, "ppf") or hasattr(candidate, "icdf"))


class Distribution:
    """This gives one interface to SciPy's classic distributions (`stats.norm()`) and newer ones (`stats.Normal()`)."""

    def __init__(self, scipy_distribution: Any) -> None:
        self._scipy = scipy_distribution
        self._is_classic = hasattr(scipy_distribution, "ppf")
        self._mean = math.nan

    def mean(self) -> float:
        """Return the mean. Each call to a classic distribution is slow, so it is computed only once."""
        if math.isnan(self._mean):
            self._mean = float(self._scipy.mean())
        return self._mean

    def variance(self) -> float:
        """Return the variance."""
        return float(self._scipy.var() if self._is_classic else self._scipy.variance())

    def cdf(self, t: ArrayLike) -> Floats:
        """Return P(X ≤ t), at one point or many."""
        return np.asarray(self._scipy.cdf(t), dtype=float)

    def tail(self, t: float) -> float:
        """Return P(X > t)."""
        return float(self._scipy.sf(t) if self._is_classic else self._scipy.ccdf(t))

    def pmf(self, t: float) -> float:
        """Return P(X = t), which is 0 for a continuous distribution."""
        return float(self._scipy.pmf(t)) if hasattr(self._scipy, "pmf") else 0.0

    def quantile(self, level: float) -> float:
        """Return the smallest t whose cdf reaches the level."""
        return float(self._scipy.ppf(level) if self._is_classic else self._scipy.icdf(level))


class Mixture:
    """A mixture has atoms with the given masses. The SciPy distribution `rest`, if any, holds the mass they leave."""

    def __init__(self, points: ArrayLike, masses: ArrayLike, rest: Any = None) -> None:
        order = np.argsort(points)
        self._points = np.asarray(points, dtype=float)[order]
        self._masses = np.asarray(masses, dtype=float)[order]
        if not (np.isfinite(self._points).all() and (self._masses >= 0).all()):
            raise ValueError("atoms need finite positions and masses of 0 or more")

        # At position k, these hold the mass of the first k atoms, and that of all the others.
        self._mass_of_first = _running_sums(self._masses)
        self._mass_after_first = _running_sums(self._masses[::-1])[::-1]

        total = self._mass_of_first[-1]
        left_over = 1 - total
        if left_over < -_MASS_TOLERANCE or (rest is None and left_over > _MASS_TOLERANCE):
            raise ValueError(f"the atoms hold a mass of {total:.6g}; with the distribution it must come to 1")
        self._rest_mass = 0.0 if rest is None else max(left_over, 0.0)
        self._rest = Distribution(rest) if self._rest_mass else None

    def _atoms_up_to(self, t: ArrayLike) -> Any:
        """Count the atoms at or below t, with any that only rounding has put above it."""
        return np.searchsorted(self._points, np.add(t, SAME_POINT * np.abs(t)), side="right")

    def mean(self) -> float:
        """Return the mean."""
        mean = self._masses @ self._points
        if self._rest:
            mean += self._rest_mass * self._rest.mean()
        return float(mean)

    def variance(self) -> float:
        """Return the variance."""
        mean = self.mean()
        variance = self._masses @ (self._points - mean) ** 2
        if self._rest:
            mean_square_of_rest = self._rest.variance() + (self._rest.mean() - mean) ** 2
            variance += self._rest_mass * mean_square_of_rest
        return float(variance)

    def cdf(self, t: ArrayLike) -> Floats:
        """Return P(X ≤ t), at one point or many."""
        mass = self._mass_of_first[self._atoms_up_to(t)]
        if self._rest:
            mass = mass + self._rest_mass * self._rest.cdf(t)
        return np.asarray(mass)

    def tail(self, t: float) -> float:
        """Return P(X > t)."""
        mass = self._mass_after_first[self._atoms_up_to(t)]
        if self._rest:
            mass = mass + self._rest_mass * self._rest.tail(t)
        return float(mass)

    def pmf(self, t: float) -> float:
        """Return P(X = t)."""
        atoms_below = np.searchsorted(self._points, t - SAME_POINT * abs(t))
        mass = self._masses[atoms_below : self._atoms_up_to(t)].sum()
        if self._rest:
            mass += self._rest_mass * self._rest.pmf(t)
        return float(mass)

    def quantile(self, level: float) -> float:
        """Return the smallest t whose cdf reaches the level."""
        cdf_at_atoms = self._mass_of_first[1:]
        if self._rest:
            cdf_at_atoms = cdf_at_atoms + self._rest_mass * self._rest.cdf(self._points)
        atoms_short = int(np.searchsorted(cdf_at_atoms, level * (1 - _ROUNDING)))
        if not self._rest:
            return float(self._points[min(atoms_short, self._points.size - 1)])

        # The quantile is the first atom that reaches the level, unless the rest makes up the level before that.
        has_next_atom = atoms_short < self._points.size
        next_atom = self._points[atoms_short] if has_next_atom else np.inf
        level_in_rest = (level - self._mass_of_first[atoms_short]) / self._rest_mass
        if has_next_atom and level_in_rest > 1 + _ROUNDING:  # The atom lies beyond the end of the rest.
            return float(next_atom)
        return float(np.minimum(self._rest.quantile(min(level_in_rest, 1.0)), next_atom))


def _running_sums(masses: Floats) -> Floats:
    """Return the sums of the first 0, 1, 2, … masses."""
    # Extended precision, or the running sum of a long sample drifts past a quantile's level.
    sums = np.cumsum(masses, dtype=np.longdouble)
    return np.append(0.0, sums).astype(float)
