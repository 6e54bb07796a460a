"""The compiled loops that find the digits in a column of dates. Each cell ends with a newline.

Positions are unsigned, which spares each access numba's check for a negative index.
"""

import numpy as np

from psarena import compiled
from psarena_plugins.logs.table import Ints, Mask

_NEWLINE = ord("\n")
_ZERO = ord("0")
_ONE = np.uint64(1)


@compiled
def shapes(text: np.ndarray, starts: Ints, changed: Mask) -> None:
    """Fill in where each cell starts, and whether it differs from the one before in more than its digits."""
    at = np.uint64(0)
    width = np.uint64(0)  # Of the cell before.
    for row in range(starts.size):
        differs = row == 0 or at + width > text.size
        if not differs:
            # With no branch in it, this loop compares many bytes at once.
            for index in range(at, at + width):
                own = text[index]
                before = text[index - width]
                either_is_no_digit = (np.uint8(own - _ZERO) > 9) | (np.uint8(before - _ZERO) > 9)
                differs |= (own != before) & either_is_no_digit
        if differs:
            width = _ONE
            while text[at + width - _ONE] != _NEWLINE:
                width += _ONE
        starts[row] = at
        changed[row] = differs
        at += width


@compiled
def digits_at(text: np.ndarray, starts: Ints, begin: int, end: int) -> Ints:
    """Return the number that is written from `begin` to `end` in each of the cells at `starts`."""
    numbers = np.zeros(starts.size, np.int64)
    for offset in range(begin, end):
        for row in range(starts.size):
            numbers[row] = 10 * numbers[row] + text[np.uint64(starts[row] + offset)] - _ZERO
    return numbers
