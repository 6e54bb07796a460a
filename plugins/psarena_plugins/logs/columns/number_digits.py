"""The compiled loops that read plain numbers, such as 12, -0.5 and 1.5e-05.

Each is first read as a whole number and its *places*: how far its point is to be moved left. So -0.5 is -5 with one
place. Positions are unsigned, which spares each access numba's check for a negative index.
"""

from fractions import Fraction

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.logs.formats.delimited.fields import COMMENT_MARKS
from psarena_plugins.logs.table import Ints

OTHER = -(2**15)
"""The places of a cell that is not a plain number."""

_NEWLINE = ord("\n")
_ZERO = ord("0")
_NINE = ord("9")
_PLUS = ord("+")
_MINUS = ord("-")
_SMALL_E = ord("e")
_CAPITAL_E = ord("E")

# In numba, an unsigned integer stays one only beside another.
_ONE = np.uint64(1)
_EIGHT = np.uint64(8)
_TEN = np.uint64(10)
_HUNDRED_MILLION = np.uint64(10**8)
# A number below this has room for one more digit in an int64.
_FULL = np.uint64(9 * 10**17)

# A cell with more places than this, either way, is left to Python.
_MOST_PLACES = 250
# A float holds every power of ten up to this one exactly.
_EXACT_PLACES = 22
# The nearest float to each power of ten, and what that float lacks. 10⁰ has the index `_MOST_PLACES`.
_EXACT_POWERS = [Fraction(10) ** places for places in range(-_MOST_PLACES, _MOST_PLACES + 1)]
_POWERS = np.array([float(power) for power in _EXACT_POWERS])
_POWERS_LOST = np.array([float(power - Fraction(float(power))) for power in _EXACT_POWERS])


def read_column(text: np.ndarray, mark: str, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers and the places that `decimals` finds in a column of `count` cells with this decimal mark."""
    numbers = np.empty(count, np.int64)
    places = np.empty(count, np.int16)
    only_field = np.array([1])
    decimals(text, _NEWLINE, ord(mark), only_field, 0, numbers[None], places[None])
    return numbers, places


@compiled
def decimals(
    text: np.ndarray, separator: int, mark: int, slots: Ints, first: int, numbers: Ints, places: np.ndarray
) -> int:
    """Read the fields of each line of `text`, which ends with a newline, into the rows from `first` on.

    Field i goes to `numbers[slots[i] - 1]` and likewise to `places`, unless its slot is 0. Digits past the 18th or 19th
    are dropped. For an `OTHER` cell, the number is where it starts.

    Return how many of those cells are neither empty nor `-`; or -1 at a line that has more or fewer fields than
    `slots`, or may be a comment. This runs for every cell of a log, so its steps are written out in one loop.
    """
    at = np.uint64(0)
    size = np.uint64(text.size)
    row = np.uint64(first)
    others = 0
    while at < size:
        for field in range(slots.size):
            start = at
            first_byte = text[at]
            number = np.uint64(0)
            own_places = 0
            is_plain = False

            if slots[field]:
                at += np.uint64((first_byte == _MINUS) | (first_byte == _PLUS))
                without_digits = at  # Where the cell would end if it had no digit.
                # The digits before the mark add no places, and each one after it adds one.
                for places_a_digit in range(2):
                    # Eight digits at a time, while they last and fit.
                    while at + _EIGHT < size and number < _FULL // _HUNDRED_MILLION:
                        word = np.uint64(0)
                        for index in range(8):
                            word |= np.uint64(text[at + np.uint64(index)]) << np.uint64(8 * index)
                        if not _are_digits(word):
                            break
                        number = _HUNDRED_MILLION * number + _value(word)
                        own_places += 8 * places_a_digit
                        at += _EIGHT
                    # The rest one by one. A digit that does not fit is dropped, which takes away a place.
                    while _ZERO <= text[at] <= _NINE:
                        if number < _FULL:
                            number = _TEN * number + np.uint64(text[at] - _ZERO)
                            own_places += places_a_digit
                        else:
                            own_places += places_a_digit - 1
                        at += _ONE
                    if places_a_digit == 1 or text[at] != mark:
                        break
                    at += _ONE
                    without_digits += _ONE
                is_plain = bool(at > without_digits)

                if text[at] == _SMALL_E or text[at] == _CAPITAL_E:
                    sign = text[at + _ONE]
                    at += _ONE + np.uint64((sign == _MINUS) | (sign == _PLUS))
                    without_digits = at
                    exponent = 0
                    while _ZERO <= text[at] <= _NINE and exponent < 10**8:
                        exponent = 10 * exponent + text[at] - _ZERO
                        at += _ONE
                    is_plain = is_plain and bool(at > without_digits)
                    own_places += exponent if sign == _MINUS else -exponent
            elif field == 0 and first_byte in COMMENT_MARKS:
                return -1

            # Pass whatever else the field holds, and the byte that ends it.
            while text[at] != separator and text[at] != _NEWLINE:
                at += _ONE
                is_plain = False
            ends_the_line = text[at] == _NEWLINE
            if ends_the_line != (field == slots.size - 1):
                return -1
            at += _ONE

            if slots[field]:
                slot = np.uint64(slots[field] - 1)
                if is_plain and abs(own_places) <= _MOST_PLACES:
                    numbers[slot, row] = -np.int64(number) if first_byte == _MINUS else np.int64(number)
                    places[slot, row] = own_places
                else:
                    numbers[slot, row] = start
                    places[slot, row] = OTHER
                    length_if_missing = _ONE + np.uint64(first_byte == _MINUS)
                    others += bool(at - start > length_if_missing)
        row += _ONE
    return others


@compiled
def _are_digits(word: np.uint64) -> bool:
    """Whether each of its eight bytes is 0x30 to 0x39. Adding 6 carries a value above 9 into the byte's upper half."""
    digits = word ^ np.uint64(0x3030303030303030)
    return not (digits | (digits + np.uint64(0x0606060606060606))) & np.uint64(0xF0F0F0F0F0F0F0F0)


@compiled
def _value(word: np.uint64) -> np.uint64:
    """The value of eight digits, the first in the lowest byte. Neighbours are joined into twos, fours and an eight."""
    word &= np.uint64(0x0F0F0F0F0F0F0F0F)
    word = (_TEN * word + (word >> _EIGHT)) & np.uint64(0x00FF00FF00FF00FF)
    word = (np.uint64(100) * word + (word >> np.uint64(16))) & np.uint64(0x0000FFFF0000FFFF)
    return (np.uint64(10_000) * word + (word >> np.uint64(32))) & np.uint64(0xFFFFFFFF)


@compiled
def are_counts(numbers: Ints, places: np.ndarray) -> bool:
    """Tell whether the numbers may stay integers: none has places, or a sign by which a difference may overflow."""
    for row in range(numbers.size):  # noqa: SIM110  numba compiles no generator here.
        if numbers[row] < 0 or (places[row] != 0 and places[row] != OTHER):
            return False
    return True


@compiled
def as_floats(numbers: Ints, places: np.ndarray) -> Floats:
    """Return the nearest float to each number, or NaN for an `OTHER` cell. The floats overwrite `numbers`."""
    floats = numbers.view(np.float64)
    for row in range(numbers.size):
        number = abs(numbers[row])
        own_places = places[row]
        if own_places == OTHER:
            floats[row] = np.nan
            continue
        if number > 2**53 or abs(own_places) > _EXACT_PLACES:
            value = _mended_quotient(number, own_places)
        elif own_places >= 0:
            value = number / _POWERS[_MOST_PLACES + own_places]
        else:
            value = number * _POWERS[_MOST_PLACES - own_places]
        floats[row] = -value if numbers[row] < 0 else value
    return floats


@compiled
def _mended_quotient(number: int, places: int) -> float:
    """number / 10**places, where one of the two is no float. The rounded quotient is mended by its exact remainder."""
    power = _POWERS[_MOST_PLACES + places]
    quotient = number / power
    product = quotient * power

    # What the product lacks of quotient × 10**places, through its own rounding and that of the power.
    a, b = _halves(quotient)
    c, d = _halves(power)
    lost = ((a * c - product) + a * d + b * c) + b * d + quotient * _POWERS_LOST[_MOST_PLACES + places]

    # Without its lowest 11 bits, any int64 is a float.
    low_bits = number & 2047 if number > 2**53 else 0
    remainder = (number - low_bits - product) + low_bits - lost
    return float(quotient + remainder / power)


@compiled
def _halves(value: float) -> tuple[float, float]:
    """Dekker's split into a high and a low half, whose products are exact."""
    spread = value * (2**27 + 1)
    high = spread - (spread - value)
    return high, value - high
