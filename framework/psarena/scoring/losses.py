"""Measures how far values are from their references.

The *loss* of a value is |log(value / reference)|, so that twice too high and twice too low are equally far off.
"""

import math

import numpy as np

from psarena.core.arrays import Floats

LARGEST_FACTOR = 1e6
"""No answer counts as further off than this. A zero, or a value of the wrong sign, counts as this far off."""
CAP = math.log(LARGEST_FACTOR)
"""The loss of an answer that is off by the largest factor."""
MISSING_FACTOR = 2.0
"""A question that a method did not answer counts as off by this factor, unless the user says otherwise."""
# The exponential of a loss much above this overflows.
_LARGEST_EXPONENT = 700


def log_ratio(values: Floats, reference: Floats, cap: float = CAP) -> Floats:
    """Return log(value / reference), clipped to ±cap. A zero or a wrong sign gets -cap."""
    with np.errstate(all="ignore"):
        uncapped = np.log(np.abs(values)) - np.log(np.abs(reference))
        capped = np.clip(uncapped, -cap, cap)
    same_sign = np.sign(values) == np.sign(reference)
    return np.where(same_sign, capped, -cap)


def charged(losses: Floats, missing: float) -> Floats:
    """Return the losses, by method and question, with each NaN replaced by what a missing answer costs.

    That is the loss of the factor `missing`, or the least loss of any of these methods there if that is more. So a
    method gains nothing by declining a question on which every rival is far off.
    """
    least = np.fmin.reduce(losses, axis=0, initial=np.nan)
    return np.where(np.isnan(losses), np.fmax(least, math.log(missing)), losses)


def worst_of(values: Floats, reference: Floats) -> int:
    """Return the position of the value that is off by the largest factor. A zero or a wrong sign is furthest."""
    losses = np.abs(log_ratio(values, reference, cap=math.inf))
    by_loss_then_size = np.lexsort((np.abs(values), losses))
    return int(by_loss_then_size[-1])


def typical_error(values: Floats, references: Floats) -> float:
    """Return exp(mean loss) − 1, or NaN if there are no values. Only a zero or a wrong sign is capped here."""
    losses = np.abs(log_ratio(values, references, cap=math.inf))
    if not losses.size:
        return math.nan
    mean_loss = np.where(np.isinf(losses), CAP, losses).mean()
    return math.expm1(min(mean_loss, _LARGEST_EXPONENT))


def is_within(errors: Floats | float, tolerance: float) -> np.ndarray:
    """Return whether each relative error is within the tolerance, give or take a rounding error."""
    return np.asarray(np.abs(errors) <= tolerance * (1 + 1e-12))
