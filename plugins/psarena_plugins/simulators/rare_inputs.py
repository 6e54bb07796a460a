"""What a run may have missed: the sizes and gaps that are so large that it has met few of them, or none.

In n draws from a distribution, about two fall in its top 2/n of probability, and often none does. So the share of the
work, or of the time, that this top holds is a measure of the error that no spread between batches can show. It falls
like 1/n for an ordinary distribution, and like n^(1/α − 1) for Pareto's of shape α. A value that was met h times still
counts with 2/h of its share, which stands for what the run has not seen of it, such as two of them at once.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from psarena import Floats
from psarena_plugins.queues import Law

FEW = 2
"""Values that a run expects to meet this often, or less, are too rare for it to represent."""
MOST_SCV = 100
"""A run is planned as if no scv were larger. A larger one comes from rare values, and `Unmet` answers for those."""


class Unmet(NamedTuple):
    """An input that the run has not met could turn this `share` of the observations from x into factor × x + shift."""

    share: float
    factor: float
    shift: float


class RareValues:
    """This measures how much of a distribution's moments lies in its rare, large values."""

    def __init__(self, law: Law) -> None:
        self._varies = law.scv > 0
        self._top_shares = functools.cache(functools.partial(_top_shares, law))

    def share(self, order: float, draws: float | Floats) -> Floats:
        """Return the share of E[X^order] that comes from values too rare for so many draws to represent."""
        if not self._varies:
            return np.zeros(np.shape(draws))
        probabilities, shares = self._top_shares(order)
        return np.asarray(np.interp(FEW / np.maximum(draws, 1), probabilities, shares))


def _top_shares(law: Law, order: float) -> tuple[Floats, Floats]:
    """Return increasing probabilities, and the share of the moment that the top of the distribution holds at each."""
    atoms, _ = law.atoms
    values = np.union1d(law.mean * np.geomspace(1e-6, 1e30, 2000), atoms)
    # Rounding must not make the survival function rise anywhere.
    survival = np.append(1.0, np.minimum.accumulate(np.clip(law.survival(values), 0, 1)))
    powers = (values / law.mean) ** order
    on_the_grid = -np.diff(survival) * powers
    beyond_the_grid = 0.0
    if order < law.moments < math.inf:  # A power tail can hold much of the moment beyond any grid.
        beyond_the_grid = survival[-1] * powers[-1] * (law.moments / (law.moments - order))
    held = np.cumsum(np.append(beyond_the_grid, on_the_grid[::-1]))
    return survival[::-1], held / held[-1]
