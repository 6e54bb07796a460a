"""The atoms of a distribution: the single values that have a probability of their own."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from psarena import Floats

SAME_POINT = 1e-9
"""A time that differs from an atom by less than this share of itself counts as on the atom."""


@dataclass(frozen=True)
class Atoms:
    """These are increasing points and their masses.

    No atom is missing below `complete_below`, and the masses are right to `error`.
    """

    points: Floats
    masses: Floats
    complete_below: float = math.inf
    error: float = 0.0

    def upto(self, t: ArrayLike) -> Floats:
        """Return the mass at or below t."""
        count = np.searchsorted(self.points, np.multiply(t, 1 + SAME_POINT), side="right")
        cumulative = np.append(0.0, np.cumsum(self.masses))
        return np.asarray(cumulative[count])

    def at(self, t: float) -> float:
        """Return the mass at t."""
        return float(self.masses[np.abs(self.points - t) <= SAME_POINT * t].sum())

    def heaviest(self, count: int, lightest: float) -> Atoms:
        """Keep at most `count` atoms, and none that is lighter than `lightest`."""
        by_mass = np.argsort(-self.masses, kind="stable")
        heavy_enough = by_mass[self.masses[by_mass] >= lightest]
        kept = np.sort(heavy_enough[:count])
        dropped = heavy_enough[count:]
        complete_below = self.points[dropped].min(initial=self.complete_below)
        return Atoms(self.points[kept], self.masses[kept], complete_below, self.error)


def merged(points: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Sort the points, and add up the masses of those that differ only by rounding."""
    if not points.size:
        return points, masses
    order = np.argsort(points, kind="stable")
    points = points[order]
    differs_from_last = np.diff(points) > 1e-12 * points[1:]
    starts = np.flatnonzero(np.append(True, differs_from_last))
    return points[starts], np.add.reduceat(masses[order], starts)
