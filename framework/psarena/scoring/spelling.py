"""Writes the values of parameters as text, and reads them back."""

import math
import re
from typing import Any

import numpy as np

# A number that is not part of a name, such as the 2 in `gamma(scv=2)` but not that in `h2`.
_NUMBER = r"(?<![\w.])\d*\.?\d+(?:e[-+]?\d+)?"
# A number with more characters than this was computed, as those of a log range are, and not typed.
_LONGEST_TYPED = 11


def spelled(value: Any) -> str:
    """Return a parameter's value as a person would type it."""
    if isinstance(value, float | np.floating):
        return f"{value:.12g}"
    return str(value)


def brief(value: Any) -> str:
    """Return a parameter's value as `spelled` does, but with a long number cut to six digits."""
    text = spelled(value)
    if isinstance(value, float) and len(text) > _LONGEST_TYPED:
        return f"{value:.6g}"
    return text


def canonical(text: str) -> str:
    """Return the text in a form in which spaces, letter case and the spelling of numbers do not count."""
    compact = "".join(text.lower().split())
    return re.sub(_NUMBER, lambda match: spelled(float(match[0])), compact)


def number_or_nan(text: str) -> float:
    """Return the number that the text spells, or NaN if it spells none."""
    try:
        return float(text)
    except ValueError:
        return math.nan
