"""What a run may have missed: the sizes and gaps that are so large that it has met few of them, or none.

In n draws from a law, about two fall in its top 2/n of probability, and often none does. So the share of the work, or
of the time, that this top holds is a measure of the error that no spread between batches can show. It falls like 1/n
for an ordinary law, and like n^(1/α − 1) for a Pareto law of shape α. A value that was met h times still counts with
2/h of its share, which stands for what the run has not seen of it, such as two of them at once.
"""

import functools
import math

import numpy as np

from psarena import Floats
from psarena_plugins.queues import Law

_FEW = 2


class RareValues:
    def __init__(self, law: Law) -> None:
        self._varies, self._tops = law.scv > 0, functools.cache(functools.partial(_top_shares, law))

    def share(self, order: float, draws: float | Floats) -> Floats:
        """The share of E[X^order] that comes from values too rare for so many draws to represent."""
        return np.asarray(np.interp(_FEW / np.maximum(draws, 1), *self._tops(order)) * self._varies)


def _top_shares(law: Law, order: float) -> tuple[Floats, Floats]:
    """Increasing probabilities, and the share of the moment that the top of the law holds at each."""
    values = np.union1d(law.mean * np.geomspace(1e-6, 1e30, 2000), law.atoms[0])
    survival = np.append(1.0, np.minimum.accumulate(np.clip(law.survival(values), 0, 1)))
    powers = (values / law.mean) ** order
    # A power tail can hold much of the moment beyond any grid.
    beyond = survival[-1] * powers[-1] * (law.moments / (law.moments - order) if order < law.moments < math.inf else 0)
    held = np.cumsum(np.append(beyond, (-np.diff(survival) * powers)[::-1]))
    return survival[::-1], held / held[-1]
