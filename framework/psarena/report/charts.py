"""The chart style, and figures drawn in it. One Vega-Lite definition serves a page, PNG, SVG and PDF."""

import math
import textwrap
from typing import Any

import altair as alt
import numpy as np
import pandas as pd
import vl_convert

from psarena.core.exhibits import Figure, Panel

# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
_INK, _FAINT = "#222222", "#e8e8e8"
STYLE: dict[str, Any] = {
    "font": "Helvetica, Arial, Liberation Sans, sans-serif",
    "background": "white",
    "padding": 16,
    "view": {"stroke": None},
    "title": {"anchor": "start", "color": _INK, "fontSize": 13, "subtitleColor": "#555555", "subtitleFontSize": 12},
    "axis": {
        "gridColor": _FAINT,
        "labelFontSize": 11,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "tickCount": 6,
    },
    "legend": {"orient": "top", "labelFontSize": 12, "labelLimit": 400, "symbolOpacity": 1, "columnPadding": 18},
}
_WIDTH, _HEIGHT = 380, 240


def chart(figure: Figure) -> dict[str, Any]:
    """The Vega-Lite definition."""
    labels = list(dict.fromkeys(curve.label for panel in figure.panels for curve in panel.curves))
    colour = alt.Color(
        "label:N", title=None, scale=alt.Scale(domain=labels, range=PALETTE), legend=alt.Legend(columns=5)
    )
    scale = 1.6 if len(figure.panels) == 1 else 1.0
    panels = [_panel(panel, colour).properties(width=_WIDTH * scale, height=_HEIGHT * scale) for panel in figure.panels]
    note = textwrap.wrap(figure.note, 110 if len(panels) == 1 else 150)
    title = alt.Title(figure.title, subtitle=note or alt.Undefined, fontSize=16, offset=14, subtitlePadding=6)
    whole = alt.concat(*panels, columns=2, spacing=32, title=title).resolve_scale(color="shared")
    return dict(whole.configure(**STYLE).to_dict())


def render(figure: Figure, kind: str) -> bytes:
    """As `png`, `svg` or `pdf`."""
    definition = chart(figure)
    if kind == "svg":
        return vl_convert.vegalite_to_svg(definition, allowed_base_urls=[]).encode()
    if kind == "pdf":
        return vl_convert.vegalite_to_pdf(definition, allowed_base_urls=[])
    return vl_convert.vegalite_to_png(definition, scale=1.5, allowed_base_urls=[])


def _panel(panel: Panel, colour: alt.Color) -> Any:
    rows = _rows(panel)
    x = alt.X("x:Q", title=panel.x_label, **_axis(rows["x"], panel.log_x, nice=False))
    y = alt.Y("y:Q", title=panel.y_label, **_axis(pd.concat([rows["low"], rows["high"]]), panel.log_y, nice=True))
    layers = []
    for mark in ("line", "dashed", "points"):
        values = rows[rows["mark"] == mark].to_dict("records")
        base = alt.Chart({"values": values}).encode(x=x, y=y, color=colour, detail="curve:N")
        if mark == "points":
            layers += [base.mark_rule().encode(y="low:Q", y2="high:Q"), base.mark_circle(size=28, opacity=1)]
        else:
            layers.append(base.mark_line(strokeWidth=1.8, strokeDash=[6, 4] if mark == "dashed" else [1, 0]))
    return alt.layer(*layers, title=alt.Title(panel.title, frame="group"))


def _rows(panel: Panel) -> pd.DataFrame:
    frames: list[pd.DataFrame] = []
    for index, curve in enumerate(panel.curves):
        x, y, se = np.broadcast_arrays(*(np.asarray(values, dtype=float) for values in (curve.x, curve.y, curve.se)))
        half_width = 1.96 * np.nan_to_num(se)
        low = np.maximum(y - half_width, y / 10) if panel.log_y else y - half_width
        frame = pd.DataFrame({"x": x, "y": y, "low": low, "high": y + half_width})
        shown = np.isfinite(x + y) & ((x > 0) | (not panel.log_x)) & ((y > 0) | (not panel.log_y))
        frames.append(frame[shown].assign(label=curve.label, curve=index, mark=curve.mark))
    return pd.concat(frames)


def _axis(values: "pd.Series[float]", log: bool, nice: bool) -> dict[str, Any]:
    if not log or values.empty:
        return {"scale": alt.Scale(zero=False, nice=nice, padding=0 if nice else 6)}
    low, high = math.floor(math.log10(values.min())), math.ceil(math.log10(values.max()))
    step = math.ceil((high - low) / 7) or 1
    multiples = (1, 2, 5) if high - low <= 3 else (1,)
    ticks = [
        float(f"{multiple}e{power}") for power in range(low - low % step, high + 1, step) for multiple in multiples
    ]
    form = "~g" if low >= -4 and high <= 5 else ".0e"
    return {
        "scale": alt.Scale(type="log", nice=False, padding=8),
        "axis": alt.Axis(values=sorted(ticks), format=form, tickCount=100),
    }
