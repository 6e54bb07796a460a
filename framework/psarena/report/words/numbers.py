"""Numbers as people read them, with no more digits than are known."""

import math
from collections.abc import Sequence

PLUS_MINUS = "± is the half-width of the 95% interval."
# A typical error is a factor less 1. Beside one of 35%, a worst of -27% would seem smaller, and 1.37× does not.
BESIDE_TYPICAL = 0.85


def number(value: float, se: float = 0.0) -> str:
    """A value, with its 95% half-width if it has one."""
    if not math.isfinite(value):
        return ""
    if math.isnan(se):
        return f"{value:.3g} ± ?"
    if se == 0:
        return f"{value:.5g}"
    half_width = float(f"{1.96 * se:.2g}")
    if value == 0:
        return f"< {half_width:g}" if half_width < 1 else f"0 ± {half_width:g}"
    decimals = 1 - math.floor(math.log10(half_width))
    if 0 <= decimals <= 8:
        return f"{value:.{decimals}f} ± {half_width:.{decimals}f}"
    if decimals < 0 and max(abs(value), half_width) < 1e9:
        return f"{round(value, decimals):.0f} ± {half_width:.0f}"
    digits = min(max(decimals + math.floor(math.log10(abs(value))), 0), 15)
    return f"{value:.{digits}e} ± {half_width:.1e}"


def percent(share: float) -> str:
    if not math.isfinite(share):
        return ""
    size = abs(100 * share)
    if 1e-4 <= size < 0.0095:
        return f"{100 * share:.1g}%"
    return f"{100 * share:{'.2f' if size < 1 else '.1f' if size < 100 else ',.0f' if size < 1e7 else '.1e'}}%"


def share(part: float) -> str:
    """A whole percentage, which is 0% or 100% only if that is so."""
    return "" if math.isnan(part) else f"{min(max(part, 0.01), 0.99) if 0 < part < 1 else part:.0%}"


def given(part: float) -> str:
    """A percentage that the user chose, with the digits that it has."""
    return f"{100 * part:.10g}%"


def size(error: float) -> str:
    """An error with no sign, as a percentage; from 100% on, as the factor that it is off by."""
    return percent(error) if error < 1 or math.isnan(error) else factor(1 + error)


def factor(ratio: float) -> str:
    text = f"{ratio:{'.2f' if ratio < 1.995 else '.1f' if ratio < 9.95 else ',.0f' if ratio < 999_500 else '.0e'}}×"
    return text.replace("e+0", "e").replace("e+", "e")


def signed(error: float) -> str:
    return miss(1 + error, 1.0)


def duration(seconds: float) -> str:
    """To two digits: a timing does not repeat to more."""
    if math.isnan(seconds):
        return ""
    rounded = float(f"{seconds:.2g}")
    scale, unit = (1, "s") if rounded >= 1 else (1e3, "ms") if rounded >= 1e-3 else (1e6, "µs")
    return f"{rounded * scale:,g} {unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def miss(value: float, reference: float, low: float = 0.5) -> str:
    """A signed percentage; past a factor of two, the factor, since -96.6% hides that it is 29 times too low.

    low: the ratio from which it is a factor on the low side. See `BESIDE_TYPICAL`.
    """
    if not (math.isfinite(value) and math.isfinite(reference) and reference):
        return ""
    ratio = float(value) / float(reference)
    if ratio <= 0:
        return "wrong sign" if ratio else "zero"
    if not low < ratio < 2:
        return f"{factor(min(max(ratio, 1 / ratio), 1e308))} too {'high' if ratio > 1 else 'low'}"
    text = percent(ratio - 1)
    return "0.00%" if text.lstrip("-") == "0.00%" else "+" * (ratio > 1) + text
