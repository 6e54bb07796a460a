"""Kernels that find the digits in a column of dates. Each cell ends with a newline."""

import numpy as np

from psarena import compiled
from psarena_plugins.logs.table import Ints, Mask

_NEWLINE, _ZERO = b"\n0"
_ONE = np.uint64(1)


@compiled
def shapes(text: np.ndarray, starts: Ints, changed: Mask) -> None:
    """Where each cell starts, and whether it differs from the one before in more than its digits."""
    at, width = np.uint64(0), np.uint64(0)
    for row in range(starts.size):
        differs = row == 0 or at + width > text.size
        if not differs:
            for index in range(at, at + width):
                own, before = text[index], text[index - width]
                differs |= (own != before) & ((np.uint8(own - _ZERO) > 9) | (np.uint8(before - _ZERO) > 9))
        if differs:
            width = _ONE
            while text[at + width - _ONE] != _NEWLINE:
                width += _ONE
        starts[row], changed[row], at = at, differs, at + width


@compiled
def digits_at(text: np.ndarray, starts: Ints, begin: int, end: int) -> Ints:
    numbers = np.zeros(starts.size, np.int64)
    for offset in range(begin, end):
        for row in range(starts.size):
            numbers[row] = 10 * numbers[row] + text[np.uint64(starts[row] + offset)] - _ZERO
    return numbers
