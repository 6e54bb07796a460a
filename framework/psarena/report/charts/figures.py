"""Draws the figures of a paper or a command, in the style of the report's charts."""

import itertools
import textwrap
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from psarena.core.exhibits import Curve, Figure, Panel
from psarena.report.charts.axes import axis
from psarena.report.charts.group import ChartPanel, Group, LegendEntry
from psarena.report.charts.style import HEIGHT, LINE, PALETTE, STYLE, WIDTH, Spec
from psarena.report.words.escaping import printable
from psarena.scoring.cells import Z_95

# In the order in which they are drawn, so that points lie over lines.
_MARKS = ("line", "dashed", "points")


def chart(figure: Figure) -> Spec:
    """Return the Vega-Lite definition of a figure, for a picture file."""
    colour = _colour(figure, legend=alt.Legend(columns=5))
    alone = len(figure.panels) == 1
    scale = 1.6 if alone else 1.0
    panels = [_draw(panel, colour).properties(width=WIDTH * scale, height=HEIGHT * scale) for panel in figure.panels]
    note = textwrap.wrap(figure.note, 110 if alone else 150)
    title = alt.Title(figure.title, subtitle=note or alt.Undefined, fontSize=16, offset=14, subtitlePadding=6)
    whole = alt.concat(*panels, columns=2, spacing=32, title=title).resolve_scale(color="shared")
    return dict(whole.configure(**STYLE).to_dict())


def group(figure: Figure) -> Group:
    """Return a figure as a block of the report."""
    coloured_labels = zip(_labels(figure), itertools.cycle(PALETTE))
    legend = [LegendEntry(printable(label), colour, LINE) for label, colour in coloured_labels]
    colour = _colour(figure)
    panels = []
    datasets: dict[str, Any] = {}
    for panel in figure.panels:
        definition = _draw(panel, colour).to_dict()
        datasets |= definition.get("datasets", {})
        # The page gives it its own title, width and style.
        spec = {key: definition[key] for key in ("layer", "data") if key in definition}
        panels.append(ChartPanel(panel.title, spec | {"height": HEIGHT}))
    return Group("figure", {"name": figure.name}, figure.title, figure.note, legend, panels, datasets)


def _labels(figure: Figure) -> list[str]:
    return list(dict.fromkeys(curve.label for panel in figure.panels for curve in panel.curves))


def _colour(figure: Figure, **settings: Any) -> alt.Color:
    return alt.Color("label:N", title=None, scale=alt.Scale(domain=_labels(figure), range=PALETTE), **settings)


def _draw(panel: Panel, colour: alt.Color) -> Any:
    points = pd.concat([_points(panel, curve, index) for index, curve in enumerate(panel.curves)])
    ends_of_intervals = pd.concat([points["low"], points["high"]])
    x = alt.X("x:Q", title=panel.x_label, **axis(points["x"], panel.log_x, nice=False))
    y = alt.Y("y:Q", title=panel.y_label, **axis(ends_of_intervals, panel.log_y, nice=True))

    # A panel with nothing to show still needs one layer.
    marks = [mark for mark in _MARKS if (points["mark"] == mark).any()] or ["line"]
    layers = []
    for mark in marks:
        values = points[points["mark"] == mark].to_dict("records")
        base = alt.Chart({"values": values}).encode(x=x, y=y, color=colour, detail="curve:N")
        if mark == "points":
            layers.append(base.mark_rule().encode(y="low:Q", y2="high:Q"))
            layers.append(base.mark_circle(size=28, opacity=1))
        else:
            dashes = [6, 4] if mark == "dashed" else [1, 0]
            layers.append(base.mark_line(strokeWidth=1.8, strokeDash=dashes))
    return alt.layer(*layers, title=alt.Title(panel.title, frame="group"))


def _points(panel: Panel, curve: Curve, index: int) -> pd.DataFrame:
    """Return those of a curve's points that the panel's axes can show, with their 95% intervals."""
    arrays = [np.asarray(values, dtype=float) for values in (curve.x, curve.y, curve.se)]
    x, y, se = np.broadcast_arrays(*arrays)
    half_width = Z_95 * np.nan_to_num(se)
    low = y - half_width
    shown = np.isfinite(x + y)
    if panel.log_x:
        shown &= x > 0
    if panel.log_y:
        shown &= y > 0
        low = np.maximum(low, y / 10)  # An interval may reach below zero.
    points = pd.DataFrame({"x": x, "y": y, "low": low, "high": y + half_width})
    kept: pd.DataFrame = points[shown]
    return kept.assign(label=curve.label, curve=index, mark=curve.mark)
