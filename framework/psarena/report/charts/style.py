"""The colours, marks and axes that all charts share."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Spec = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart, and then some of Paul Tol's.
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255", "#999933", "#332288"]
# Paths in a square from -1 to 1. There are fewer than colours, so that the pairs do not repeat soon.
SHAPES = [
    "M-1,0A1,1 0 1 0 1,0A1,1 0 1 0 -1,0Z",
    "M-.9,-.9H.9V.9H-.9Z",
    "M0,-1.1L1.1,.9H-1.1Z",
    "M0,-1.2L1.2,0L0,1.2L-1.2,0Z",
    "M0,1.1L1.1,-.9H-1.1Z",
    "M-.4,-1.1H.4V-.4H1.1V.4H.4V1.1H-.4V.4H-1.1V-.4H-.4Z",
    "M1.1,0L-.9,1.1V-1.1Z",
]
SQUARE, LINE = SHAPES[1], "M-1.1,-.25H1.1V.25H-1.1Z"
INK, GREY = "#222222", "#c9c9c9"
STYLE: Spec = {
    "font": "Helvetica, Arial, Liberation Sans, sans-serif",
    "background": "white",
    "padding": 16,
    "view": {"stroke": None},
    "title": {"anchor": "start", "color": INK, "fontSize": 13, "subtitleColor": "#555555", "subtitleFontSize": 12},
    "axis": {
        "gridColor": "#e8e8e8",
        "labelFontSize": 11,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "tickCount": 6,
    },
    "legend": {"orient": "top", "labelFontSize": 12, "labelLimit": 400, "symbolOpacity": 1, "columnPadding": 18},
}
WIDTH, HEIGHT = 380, 240
_WIDE_RANGE = 20


def needs_log(values: ArrayLike) -> bool:
    known = np.asarray(values, dtype=float)
    known = known[np.isfinite(known)]
    return bool(known.size and known.min() > 0 and known.max() / _WIDE_RANGE >= known.min())


def axis(values: ArrayLike, log: bool, nice: bool = False) -> Spec:
    """The scale and ticks for these values."""
    known = np.asarray(values, dtype=float)
    known = known[np.isfinite(known)]
    if not log or not known.size:
        return {"scale": {"zero": False, "nice": nice, "padding": 0 if nice else 6}, "axis": {}}
    low, high = math.floor(math.log10(known.min())), math.ceil(math.log10(known.max()))
    step = math.ceil((high - low) / 7) or 1
    multiples = (1, 2, 5) if known.max() / 300 <= known.min() else (1, 3) if known.max() / 5000 <= known.min() else (1,)
    powers = range(low - low % step, min(high, 307) + 1, step)
    ticks = sorted(float(f"{multiple}e{power}") for power in powers for multiple in multiples)
    form = "~g" if low >= -4 and high <= 5 else ".0e"
    return {
        "scale": {"type": "log", "nice": False, "padding": 8},
        "axis": {"values": ticks, "format": form, "tickCount": 100, "labelOverlap": "greedy", "labelSeparation": 6},
    }


def log_axis(low: float, high: float) -> Spec:
    """With just these ends."""
    found = axis([low, high], log=True)
    found["scale"] |= {"domain": [low, high], "padding": 0}
    found["axis"]["values"] = [tick for tick in found["axis"]["values"] if low <= tick <= high]
    return found


def error_axis(errors: ArrayLike, noise: ArrayLike = (), log: bool = False) -> tuple[Spec, float]:
    """An axis of errors, each a factor less 1, and its lower end, where smaller ones are drawn."""
    sizes, band = (np.ravel(np.asarray(values, dtype=float)) for values in (errors, noise))
    band = band[band > 0]
    # Neither what is far inside the noise nor a rounding error should stretch the axis.
    clear = np.append(
        sizes[np.isfinite(sizes) & (sizes > max(band.min(initial=1e3) / 5 * bool(band.size), 1e-8))], band
    )
    top = min(float(clear.max()), 1e300) if clear.size else 1e-4
    if clear.size and (log or needs_log(clear)):
        floor = float(clear.min()) / 2
        # An error of zero is drawn at the lower end, which must then not pass for a sizeable one.
        floor = min(floor, 1e-3) if (sizes < floor).any() else floor
        found = log_axis(floor, top * 1.4)
    else:
        floor, found = 0.0, {"scale": {"domain": [0, top * 1.05], "nice": False}, "axis": {}}
    if top > 1 and floor:  # From 100% on, the ticks stand at round factors.
        step = math.ceil(math.log10(top) / 4)
        factors = [2, 5, 10, 20, 50] if top < 50 else [2, *(10**power for power in range(step, 7, step))]
        ticks = [tick for tick in found["axis"]["values"] if tick < 0.6] + [each - 1 for each in factors]
        found["axis"]["values"] = [tick for tick in ticks if floor <= tick <= top * 1.4]
    percent, times = "format(100 * datum.value, ',.5~g') + '%'", "format(1 + datum.value, ',.7~g') + '×'"
    found["axis"]["labelExpr"] = f"datum.value < 1 ? {percent} : {times}"
    return found, floor
