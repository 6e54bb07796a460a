"""Writes numbers as people read them, with no more digits than are known."""

import math
from collections.abc import Sequence

PLUS_MINUS = "± is the half-width of the 95% interval."
BESIDE_TYPICAL = 0.85
"""The ratio below which a value that is too low is shown as a factor, where it stands beside a typical error.

A typical error is a factor less 1. Beside one of 35%, a worst of -27% would seem smaller, and 1.37× does not.
"""
LARGEST_FLOAT = 1e308
"""What is shown in place of an infinite ratio."""


def number(value: float, se: float = 0.0) -> str:
    """Return a value with its 95% half-width, if it has one. Both end at the half-width's second digit."""
    if not math.isfinite(value):
        return ""
    if math.isnan(se):
        return f"{value:.3g} ± ?"
    if se == 0:
        return f"{value:.5g}"
    half_width = float(f"{1.96 * se:.2g}")
    if value == 0:
        return f"< {half_width:g}" if half_width < 1 else f"0 ± {half_width:g}"

    decimals = 1 - _exponent(half_width)
    if 0 <= decimals <= 8:
        return f"{value:.{decimals}f} ± {half_width:.{decimals}f}"
    if decimals < 0 and max(abs(value), half_width) < 1e9:
        return f"{round(value, decimals):.0f} ± {half_width:.0f}"
    known_digits = decimals + _exponent(value)
    digits = min(max(known_digits, 0), 15)
    return f"{value:.{digits}e} ± {half_width:.1e}"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def percent(share: float) -> str:
    """Return a share as a percentage, with fewer decimals the larger it is."""
    if not math.isfinite(share):
        return ""
    percentage = 100 * share
    magnitude = abs(percentage)
    if 1e-4 <= magnitude < 0.0095:
        return f"{percentage:.1g}%"
    if magnitude < 1:
        return f"{percentage:.2f}%"
    if magnitude < 100:
        return f"{percentage:.1f}%"
    if magnitude < 1e7:
        return f"{percentage:,.0f}%"
    return f"{percentage:.1e}%"


def share(part: float) -> str:
    """Return a part of a whole as a whole percentage, which is 0% or 100% only if that is so."""
    if math.isnan(part):
        return ""
    if 0 < part < 1:
        part = min(max(part, 0.01), 0.99)
    return f"{part:.0%}"


def given(part: float) -> str:
    """Return a share that the user chose as a percentage, with the digits that it has."""
    return f"{100 * part:.10g}%"


def size(error: float) -> str:
    """Return an error with no sign as a percentage, or from 100% on as the factor that it is off by."""
    if error >= 1:
        return factor(1 + error)
    return percent(error)


def factor(ratio: float) -> str:
    """Return a ratio of 1 or more as in `1.37×`, `29×` or `4e7×`."""
    if ratio < 1.995:
        return f"{ratio:.2f}×"
    if ratio < 9.95:
        return f"{ratio:.1f}×"
    if ratio < 999_500:
        return f"{ratio:,.0f}×"
    return f"{ratio:.0e}×".replace("e+0", "e").replace("e+", "e")


def miss(value: float, reference: float, low: float = 0.5) -> str:
    """Return how far a value is from its reference, as a signed percentage or as a factor.

    Past a factor of two it is the factor, since -96.6% hides that a value is 29 times too low.

    low: the ratio from which it is a factor on the low side. See `BESIDE_TYPICAL`.
    """
    if not math.isfinite(value) or not math.isfinite(reference) or reference == 0:
        return ""
    ratio = float(value) / float(reference)
    if ratio == 0:
        return "zero"
    if ratio < 0:
        return "wrong sign"
    if not low < ratio < 2:
        times = min(max(ratio, 1 / ratio), LARGEST_FLOAT)
        side = "high" if ratio > 1 else "low"
        return f"{factor(times)} too {side}"
    text = percent(ratio - 1)
    if text in ("0.00%", "-0.00%"):
        return "0.00%"
    return f"+{text}" if ratio > 1 else text


def signed(error: float) -> str:
    """Return a signed relative error in the words of `miss`."""
    return miss(1 + error, 1.0)


def duration(seconds: float) -> str:
    """Return a time to two digits, since a timing does not repeat to more."""
    if math.isnan(seconds):
        return ""
    rounded = float(f"{seconds:.2g}")
    if rounded >= 1:
        return f"{rounded:,g} s"
    if rounded >= 1e-3:
        return f"{rounded * 1e3:,g} ms"
    return f"{rounded * 1e6:,g} µs"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in `1 cell` or `2,000 cells`."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def listed(names: Sequence[str], word: str = "and") -> str:
    """Return the names as in `a, b and c`."""
    if not names:
        return ""
    *earlier, last = names
    parts = [", ".join(earlier), last]
    return f" {word} ".join(part for part in parts if part)


def listed_briefly(names: Sequence[str], most: int) -> str:
    """Return the first `most` names and a count of the rest, as in `a, b and 5 more`. One more is simply named."""
    more = len(names) - most
    if more <= 1:
        return listed(names)
    return listed([*names[:most], f"{more:,} more"])
