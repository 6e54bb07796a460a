"""Kernels that read the digits in a column of text. Each cell ends with a newline."""

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.traces.reading.table import Ints, Mask

_NEWLINE, _ZERO, _NINE = b"\n09"
_ONE, _TEN = np.uint64(1), np.uint64(10)
_POWERS = 10.0 ** np.arange(23)
"""All that are exact as floats."""


@compiled
def decimals(text: np.ndarray, mark: int, numbers: Ints, places: np.ndarray) -> None:
    """Each cell as a whole number and its decimal places; or where it starts and -1, unless it is that simple."""
    at = np.uint64(0)
    for row in range(numbers.size):
        number, begin, point, fine = np.uint64(0), at, np.uint64(0), True
        while text[at] != _NEWLINE:
            byte = text[at]
            at += _ONE
            if _ZERO <= byte <= _NINE:
                fine &= bool(number < np.uint64(9 * 10**17))
                number = _TEN * number + np.uint64(byte - _ZERO)
            else:
                fine &= (byte == mark) & (point == 0)
                point = at
        after = np.int64(at - point) if point else np.int64(0)
        fine &= bool((at - begin > np.uint64(point > 0)) & (after < _POWERS.size))
        numbers[row], places[row], at = number if fine else begin, after if fine else -1, at + _ONE


@compiled
def as_floats(numbers: Ints, places: np.ndarray, floats: Floats) -> None:
    """Rounded as Python's `float` does. Past 2⁵³ the quotient is corrected by its remainder, from Dekker's product."""
    for row in range(numbers.size):
        number, power = numbers[row], _POWERS[max(places[row], 0)]
        quotient = number / power
        if number > 2**53:
            (a, b), (c, d), product = _halves(quotient), _halves(power), quotient * power
            lost = ((a * c - product) + a * d + b * c) + b * d
            quotient += (number - np.int64(product) - lost) / power
        floats[row] = quotient


@compiled
def _halves(value: float) -> tuple[float, float]:
    spread = value * (2**27 + 1)
    high = spread - (spread - value)
    return high, value - high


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
