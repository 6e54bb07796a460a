"""Kernels that read numbers such as 12, -0.5 and 1.5e-05, as a whole number and the places to move its point left."""

from fractions import Fraction

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.logs.formats.delimited.fields import COMMENT_MARKS
from psarena_plugins.logs.table import Ints

_NEWLINE, _ZERO, _NINE, _PLUS, _MINUS, _SMALL_E, _CAPITAL_E = b"\n09+-eE"
_ONE, _EIGHT, _TEN, _HUNDRED_MILLION, _FULL = map(np.uint64, (1, 8, 10, 10**8, 9 * 10**17))
_MOST_PLACES, _EXACT_PLACES = 250, 22
OTHER = -(2**15)
"""The places of a cell that is not such a number."""

_TENS = [Fraction(10) ** places for places in range(-_MOST_PLACES, _MOST_PLACES + 1)]
_POWERS = np.array([float(power) for power in _TENS])
_POWERS_LOST = np.array([float(power - Fraction(float(power))) for power in _TENS])


@compiled
def decimals(
    text: np.ndarray, separator: int, mark: int, slots: Ints, first: int, numbers: Ints, places: np.ndarray
) -> int:
    """Field i of each line goes to `numbers[slots[i] - 1]` and `places`, from the row `first`, unless its slot is 0.

    Digits past the 18th or 19th are dropped. For an `OTHER` cell, the number is where it starts. It returns how many
    of those are neither empty nor `-`; or -1 at a line that has other fields than `slots` or may be a comment. `text`
    ends with a newline.
    """
    at, size, row, others = np.uint64(0), np.uint64(text.size), np.uint64(first), 0
    while at < size:
        for field in range(slots.size):
            start, byte, number, moved, fine = at, text[at], np.uint64(0), 0, False
            if slots[field]:
                at += np.uint64((byte == _MINUS) | (byte == _PLUS))
                begin = at
                for after in range(2):  # The mark.
                    while at + _EIGHT < size and number < _FULL // _HUNDRED_MILLION:
                        word = np.uint64(0)
                        for index in range(8):
                            word |= np.uint64(text[at + np.uint64(index)]) << np.uint64(8 * index)
                        if not _are_digits(word):
                            break
                        number, moved, at = _HUNDRED_MILLION * number + _value(word), moved + 8 * after, at + _EIGHT
                    while _ZERO <= text[at] <= _NINE:
                        if number < _FULL:
                            number, moved = _TEN * number + np.uint64(text[at] - _ZERO), moved + after
                        else:
                            moved += after - 1
                        at += _ONE
                    if after or text[at] != mark:
                        break
                    at, begin = at + _ONE, begin + _ONE
                fine = bool(at > begin)
                if text[at] == _SMALL_E or text[at] == _CAPITAL_E:
                    way, exponent = text[at + _ONE], 0
                    begin = at = at + _ONE + np.uint64((way == _MINUS) | (way == _PLUS))
                    while _ZERO <= text[at] <= _NINE and exponent < 10**8:
                        exponent, at = 10 * exponent + text[at] - _ZERO, at + _ONE
                    fine, moved = fine and bool(at > begin), moved + (exponent if way == _MINUS else -exponent)
            elif not field and byte in COMMENT_MARKS:
                return -1
            while text[at] != separator and text[at] != _NEWLINE:
                at, fine = at + _ONE, False
            if (text[at] == _NEWLINE) != (field == slots.size - 1):
                return -1
            at += _ONE
            if slots[field]:
                slot, signed = np.uint64(slots[field] - 1), -np.int64(number) if byte == _MINUS else np.int64(number)
                if fine and abs(moved) <= _MOST_PLACES:
                    numbers[slot, row], places[slot, row] = signed, moved
                else:
                    numbers[slot, row], places[slot, row] = start, OTHER
                    others += bool(at - start > _ONE + np.uint64(byte == _MINUS))
        row += _ONE
    return others


@compiled
def _are_digits(word: np.uint64) -> bool:
    """Whether each of its eight bytes is 0x30 to 0x39."""
    digits = word ^ np.uint64(0x3030303030303030)
    return not (digits | (digits + np.uint64(0x0606060606060606))) & np.uint64(0xF0F0F0F0F0F0F0F0)


@compiled
def _value(word: np.uint64) -> np.uint64:
    """Of eight digits, the first in the lowest byte. Neighbours are joined into twos, fours and an eight."""
    word &= np.uint64(0x0F0F0F0F0F0F0F0F)
    word = (_TEN * word + (word >> _EIGHT)) & np.uint64(0x00FF00FF00FF00FF)
    word = (np.uint64(100) * word + (word >> np.uint64(16))) & np.uint64(0x0000FFFF0000FFFF)
    return (np.uint64(10_000) * word + (word >> np.uint64(32))) & np.uint64(0xFFFFFFFF)


@compiled
def are_counts(numbers: Ints, places: np.ndarray) -> bool:
    """Whether they may stay integers, whose differences then cannot overflow."""
    for row in range(numbers.size):  # noqa: SIM110  numba compiles no generator here.
        if numbers[row] < 0 or (places[row] != 0 and places[row] != OTHER):
            return False
    return True


@compiled
def as_floats(numbers: Ints, places: np.ndarray) -> Floats:
    """To the nearest float, or NaN for an `OTHER` cell. They overwrite `numbers`.

    Where a number or its power of ten is no float, the quotient is mended by its remainder.
    """
    floats = numbers.view(np.float64)
    for row in range(numbers.size):
        number, moved = abs(numbers[row]), places[row]
        if moved == OTHER:
            floats[row] = np.nan
            continue
        power = _POWERS[_MOST_PLACES + moved]
        if number <= 2**53 and abs(moved) <= _EXACT_PLACES:
            value = number / power if moved >= 0 else number * _POWERS[_MOST_PLACES - moved]
        else:
            value, low = number / power, number & 2047 if number > 2**53 else 0
            (a, b), (c, d), product = _halves(value), _halves(power), value * power
            lost = ((a * c - product) + a * d + b * c) + b * d + value * _POWERS_LOST[_MOST_PLACES + moved]
            value += ((number - low - product) + low - lost) / power
        floats[row] = -value if numbers[row] < 0 else value
    return floats


@compiled
def _halves(value: float) -> tuple[float, float]:
    """Dekker's split, after which products are exact."""
    spread = value * (2**27 + 1)
    high = spread - (spread - value)
    return high, value - high
