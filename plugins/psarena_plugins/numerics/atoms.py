"""The atoms of a law."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from psarena import Floats

SAME_POINT = 1e-9


@dataclass(frozen=True)
class Atoms:
    """Increasing points and their masses. None is missing below `complete_below`; masses are right to `error`."""

    points: Floats
    masses: Floats
    complete_below: float = math.inf
    error: float = 0.0

    def upto(self, t: ArrayLike) -> Floats:
        """The mass at or below t."""
        count = np.searchsorted(self.points, np.multiply(t, 1 + SAME_POINT), side="right")
        return np.asarray(np.append(0.0, np.cumsum(self.masses))[count])

    def at(self, t: float) -> float:
        return float(self.masses[np.abs(self.points - t) <= SAME_POINT * t].sum())

    def heaviest(self, count: int, lightest: float) -> "Atoms":
        """At most `count` atoms, none lighter than `lightest`."""
        order = np.argsort(-self.masses, kind="stable")
        dropped = order[count:][self.masses[order[count:]] >= lightest]
        kept = np.sort(order[:count][self.masses[order[:count]] >= lightest])
        complete_below = self.points[dropped].min(initial=self.complete_below)
        return Atoms(self.points[kept], self.masses[kept], complete_below, self.error)


def merged(points: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """In order, with the masses of points that differ only by rounding added up."""
    if not points.size:
        return points, masses
    order = np.argsort(points, kind="stable")
    points = points[order]
    starts = np.flatnonzero(np.append(True, np.diff(points) > 1e-12 * points[1:]))
    return points[starts], np.add.reduceat(masses[order], starts)
