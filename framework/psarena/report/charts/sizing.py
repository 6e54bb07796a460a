"""Fits panels to a width on paper, with small type, and makes one Altair chart of them. Sizes are in points."""

import math
import textwrap
from typing import Any

from psarena.report.charts.group import ChartPanel
from psarena.report.charts.saving import LayerChart, VConcatChart
from psarena.report.charts.style import STYLE, Spec
from psarena.report.words.escaping import printable

_FONT_SIZE = 8
_CHARACTER_WIDTH = 3.8
_CHARACTERS_IN_A_TITLE = 42
# In a chart narrower than this, the panels' heights shrink in proportion.
_FULL_WIDTH = 400
# Stacked panels share this height, so that they fit a page.
_TALLEST = 500
_TITLE_AND_AXIS_HEIGHT = 60
_LEAST_PANEL_HEIGHT = 45
_LEAST_PANEL_WIDTH = 40
# Panels over one horizontal axis fill at most this height, with their titles, the axis and the legend.
_PAGE_HEIGHT = 540
_LINE_HEIGHT = 11
_BETWEEN_PANELS = 24
_LEAST_HEIGHT_OVER_ONE_AXIS = 24
# The room for an axis of numbers, and for one of slanted names.
_AXIS_HEIGHT = 35
_NAMED_AXIS_HEIGHT = 85


def sized_chart(panels: list[ChartPanel], width: float, height: float | None, share_x: bool = False) -> Any:
    """Return an Altair chart of this width. `height` is that of each plotting area, or None to have it chosen.

    One panel is fitted to the width exactly. Several are stacked, with room left for their axes.
    With `share_x`, only the lowest has the labels of the horizontal axis.
    """
    specs = [panel.spec | {"height": height or _height(panel.spec, width, len(panels))} for panel in panels]
    plotting_width = width - _left_margin(specs[0])
    legend_columns = _legend_columns(specs[0], plotting_width)
    config = _config(legend_columns)
    if len(panels) == 1:
        fitted = {"width": width, "autosize": {"type": "fit-x", "contains": "padding"}, "config": config}
        return LayerChart.from_dict(specs[0] | fitted, validate=False)

    whole: Spec = {"spacing": 10, "config": config}
    if share_x:
        in_proportion = _height(panels[0].spec, width, panel_count=1)
        each = height or min(in_proportion, _height_over_one_axis(panels, legend_columns))
        specs = [*map(_without_x_labels, specs[:-1]), specs[-1]]
        specs = [spec | {"height": each} for spec in specs]
        whole["resolve"] = {"scale": {"x": "shared"}}

    stacked = []
    for panel, spec in zip(panels, specs, strict=True):
        title = {"text": title_lines(panel.title), "frame": "group"}
        stacked.append(spec | {"width": max(plotting_width, _LEAST_PANEL_WIDTH), "title": title})
    return VConcatChart.from_dict({"vconcat": stacked, **whole}, validate=False)


def _without_x_labels(spec: Spec) -> Spec:
    x = spec["encoding"]["x"]
    bare = x | {"title": None, "axis": x["axis"] | {"labels": False}}
    return spec | {"encoding": spec["encoding"] | {"x": bare}}


def _height_over_one_axis(panels: list[ChartPanel], legend_columns: int) -> float:
    """Share out what the legend, the titles and the axis leave of a page."""
    spec = panels[0].spec
    legend_rows = math.ceil(len(_legend_labels(spec)) / legend_columns)
    title_rows = sum(len(title_lines(panel.title)) for panel in panels)
    axis_height = _NAMED_AXIS_HEIGHT if spec["encoding"]["x"]["type"] == "nominal" else _AXIS_HEIGHT
    left = _PAGE_HEIGHT - _LINE_HEIGHT * (legend_rows + title_rows) - axis_height
    return max(left / len(panels) - _BETWEEN_PANELS, _LEAST_HEIGHT_OVER_ONE_AXIS)


def title_lines(text: str) -> list[str]:
    """Break a title into lines that fit a paper's column."""
    return textwrap.wrap(printable(text), _CHARACTERS_IN_A_TITLE) or [""]


def _height(spec: Spec, width: float, panel_count: int) -> float:
    in_proportion: float = spec["height"] * min(width / _FULL_WIDTH, 1)
    share_of_the_page = max(_TALLEST / panel_count - _TITLE_AND_AXIS_HEIGHT, _LEAST_PANEL_HEIGHT)
    return min(in_proportion, share_of_the_page)


def _left_margin(spec: Spec) -> float:
    """Estimate the width of the vertical axis with its labels."""
    y = spec.get("encoding", {}).get("y", {})
    if y.get("type") != "nominal":
        return 50
    longest = max(map(len, y["scale"]["domain"]))
    return 40 + _CHARACTER_WIDTH * min(longest, 30)


def _legend_labels(spec: Spec) -> list[str]:
    encodings = [part.get("encoding", {}) for part in [spec, *spec["layer"]]]
    colour = next(encoding["color"] for encoding in encodings if "color" in encoding)
    return list(colour["scale"]["domain"])


def _legend_columns(spec: Spec, plotting_width: float) -> int:
    """Return how many entries of the legend fit side by side."""
    longest = max(map(len, _legend_labels(spec)))
    # An entry has a symbol and padding beside its label. The last in a row may stick out a little.
    entry_width = 20 + _CHARACTER_WIDTH * longest
    return max(int((plotting_width + 18) // entry_width), 1)


def _config(legend_columns: int) -> Spec:
    fonts = {"labelFontSize": _FONT_SIZE, "titleFontSize": _FONT_SIZE + 1}
    legend = {"columns": legend_columns, "columnPadding": 8, "rowPadding": 1, "offset": 6, "symbolSize": 40}
    return STYLE | {
        "padding": 3,
        "aria": False,
        "axis": STYLE["axis"] | fonts | {"tickCount": 5},
        "legend": STYLE["legend"] | legend | fonts,
        "title": STYLE["title"] | {"fontSize": _FONT_SIZE + 1, "fontWeight": "normal"},
    }
