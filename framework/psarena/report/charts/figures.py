"""The figures of a paper or a command, in the style of the report's charts."""

import itertools
import textwrap
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from psarena.core.exhibits import Figure, Panel
from psarena.report.charts.group import Group, Key
from psarena.report.charts.style import HEIGHT, LINE, PALETTE, STYLE, WIDTH, axis
from psarena.report.words.escaping import printable


def chart(figure: Figure) -> dict[str, Any]:
    """The Vega-Lite definition."""
    labels = list(dict.fromkeys(curve.label for panel in figure.panels for curve in panel.curves))
    colour = alt.Color(
        "label:N", title=None, scale=alt.Scale(domain=labels, range=PALETTE), legend=alt.Legend(columns=5)
    )
    scale = 1.6 if len(figure.panels) == 1 else 1.0
    panels = [_panel(panel, colour).properties(width=WIDTH * scale, height=HEIGHT * scale) for panel in figure.panels]
    note = textwrap.wrap(figure.note, 110 if len(panels) == 1 else 150)
    title = alt.Title(figure.title, subtitle=note or alt.Undefined, fontSize=16, offset=14, subtitlePadding=6)
    whole = alt.concat(*panels, columns=2, spacing=32, title=title).resolve_scale(color="shared")
    return dict(whole.configure(**STYLE).to_dict())


def group(figure: Figure) -> Group:
    """As a block of the report."""
    labels = list(dict.fromkeys(curve.label for panel in figure.panels for curve in panel.curves))
    legend = [Key(printable(label), colour, LINE) for label, colour in zip(labels, itertools.cycle(PALETTE))]
    colour = alt.Color("label:N", title=None, scale=alt.Scale(domain=labels, range=PALETTE))
    panels, datasets = [], dict[str, Any]()
    for panel in figure.panels:
        spec = _panel(panel, colour).to_dict()
        datasets |= spec.get("datasets", {})
        panels.append((panel.title, {key: spec[key] for key in ("layer", "data") if key in spec} | {"height": HEIGHT}))
    return Group("figure", {"name": figure.name}, figure.title, figure.note, legend, panels, datasets)


def _panel(panel: Panel, colour: alt.Color) -> Any:
    rows = _rows(panel)
    x = alt.X("x:Q", title=panel.x_label, **axis(rows["x"], panel.log_x, nice=False))
    y = alt.Y("y:Q", title=panel.y_label, **axis(pd.concat([rows["low"], rows["high"]]), panel.log_y, nice=True))
    layers = []
    for mark in [each for each in ("line", "dashed", "points") if (rows["mark"] == each).any()] or ["line"]:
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
