"""Predicts a method's error on a question from its errors on the nearest stored systems.

The errors there are regressed on the coordinates. The fit at the question, plus each neighbour's residual, is a sample
of what the question's own error may be. If the question is like its neighbours, it is as likely to fall in any one gap
of that sample as in another, which gives the range its level.
"""

import math
from typing import NamedTuple

import numpy as np

from psarena.core.arrays import Floats

LEVEL = 0.9
"""The share of the questions for which the range holds the truth."""
NEIGHBOURS = 59
"""How many systems are used. Their sample has 60 gaps, of which three are left out at each end."""
FEWEST_NEIGHBOURS = 19
"""With fewer systems than this, even the whole sample holds the truth too seldom."""
# The ridge penalty on the slopes, for coordinates that are standardised over the track.
_PENALTY = 3.0


class Forecast(NamedTuple):
    """The truth lies between `low` and `high` times the value, which is typically off by `typical_error`."""

    low: float
    high: float
    typical_error: float


def forecast(offsets: Floats, errors: Floats) -> Forecast:
    """Forecast from some systems' errors log(truth / value), and their coordinates less those of the question."""
    design = np.column_stack([np.ones(errors.size), offsets])
    penalty = np.diag([0.0] + [_PENALTY] * offsets.shape[1])
    # Its first row gives the fit at the question from the errors, and `fitting` gives the fit at each neighbour.
    solution = np.linalg.solve(design.T @ design + penalty, design.T)
    fitting = design @ solution

    # A residual is smaller than the noise, since the fit has followed it. The miss of a prediction is larger.
    unfitted = np.eye(errors.size) - fitting
    noise = unfitted @ errors / np.maximum(np.linalg.norm(unfitted, axis=1), 1e-9)
    sample = np.sort(solution[0] @ errors + noise * math.sqrt(1 + solution[0] @ solution[0]))
    gaps_left_out = math.floor((errors.size + 1) * (1 - LEVEL) / 2 + 1e-9)
    low, high = np.exp(sample[[gaps_left_out - 1, -gaps_left_out]])
    return Forecast(float(low), float(high), math.expm1(np.abs(sample).mean()))
