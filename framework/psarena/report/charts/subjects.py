"""Says what a chart of errors is about: which statistic, and which methods."""

import numpy as np

from psarena.scoring.cells import Cells
from psarena.scoring.standings import OVERALL


def statistic_in_words(statistic: str) -> str:
    """Return a standing's statistic as a chart's title names it."""
    return "all statistics" if statistic == OVERALL else statistic


def methods_to_draw(cells: Cells) -> list[int]:
    """Return the inexact methods that have a scored answer, or if there is none, the exact ones that do."""
    scored = ~np.isnan(cells.errors).all(axis=(1, 2))
    inexact = scored & ~cells.exact
    drawn = inexact if inexact.any() else scored
    return [int(method) for method in np.flatnonzero(drawn)]
