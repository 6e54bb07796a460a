"""What every check is made of: comparisons, with an allowance for the noise of a simulation."""

import math
from collections.abc import Iterator

from psarena.cells.outcome import Answer

Comparisons = Iterator[str | None]
"""A check yields None for each comparison that holds, and otherwise says what is wrong.

One that yields nothing did not apply.
"""

# Noise may explain a difference of this many standard errors.
_STANDARD_ERRORS = 5.0


def expect(holds: object, otherwise: str) -> str | None:
    """Return what a check yields for one comparison: None if it holds, and the message if it does not."""
    return None if holds else otherwise


def noise_allowance(*answers: Answer) -> float:
    """Return the difference that the noise of these answers may explain. It is infinite if one has no interval."""
    errors = [math.inf if math.isnan(answer.se) else answer.se for answer in answers]
    return _STANDARD_ERRORS * math.hypot(*errors)
