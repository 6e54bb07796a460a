"""Numbers as people read them, with no more digits than are known."""

import math

PLUS_MINUS = "± is the half-width of the 95% interval."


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
        return f"< {half_width:g}"
    decimals = 1 - math.floor(math.log10(half_width))
    if 0 <= decimals <= 8:
        return f"{value:.{decimals}f} ± {half_width:.{decimals}f}"
    digits = min(max(decimals + math.floor(math.log10(abs(value))), 0), 15)
    return f"{value:.{digits}e} ± {half_width:.1e}"


def percent(share: float) -> str:
    if not math.isfinite(share):
        return ""
    size = abs(100 * share)
    return f"{100 * share:{'.2f' if size < 1 else '.1f' if size < 100 else ',.0f' if size < 1e7 else '.1e'}}%"


def miss(value: float, reference: float) -> str:
    """A signed percentage; past a factor of two, the factor, since -96.6% hides that it is 29 times too low."""
    if not (math.isfinite(value) and math.isfinite(reference) and reference):
        return ""
    ratio = value / reference
    if ratio >= 2 or 0 < ratio <= 0.5:
        factor = max(ratio, 1 / ratio)
        form = ".1f" if factor < 10 else ",.0f" if factor < 1e6 else ".1e"
        return f"{factor:{form}}× too {'high' if ratio > 1 else 'low'}"
    text = percent(ratio - 1)
    return "0.00%" if text.lstrip("-") == "0.00%" else ("+" if ratio > 1 else "") + text
