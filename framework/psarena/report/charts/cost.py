"""Draws each method's error against the time that it takes."""

from collections.abc import Iterator

import numpy as np

from psarena.report.charts.axes import error_axis, log_axis
from psarena.report.charts.encoding import colours, colours_and_shapes, inline_data, layer, numeric_field, tooltip
from psarena.report.charts.group import ChartPanel, Entries, Group
from psarena.report.charts.style import HEIGHT, INK, POINT, Spec
from psarena.report.charts.subjects import statistic_in_words
from psarena.report.words import numbers
from psarena.scoring.cells import Cells
from psarena.scoring.losses import LARGEST_FACTOR
from psarena.scoring.standings import Standing

# A time of zero has no place on a log axis.
_LEAST_SECONDS = 1e-7
_NOTE = "A mark is a method's typical error, and its line reaches up to the worst. Lower and further left is better."


def against_cost(standing: Standing, entries: Entries) -> Iterator[Group]:
    """Yield the chart of error against cost, if any method has a scored answer and a time."""
    rows = [row for row in standing.rows if row["cells"] and row["seconds"] > 0]
    if not rows:
        return
    legend = [entries[row["approximation"]] for row in rows]
    seconds = np.array([row["seconds"] for row in rows])
    typical = np.minimum([row["typical_error"] for row in rows], LARGEST_FACTOR)
    worst = np.minimum([row["worst_factor"] for row in rows], LARGEST_FACTOR) - 1
    axis = error_axis([typical, worst], log=True)
    columns = {
        "key": [entry.label for entry in legend],
        "x": seconds,
        "y": np.maximum(typical, axis.floor),
        "top": np.maximum(worst, axis.floor),
        "cost": [numbers.duration(time) for time in seconds],
        "typical": [numbers.size(error) for error in typical],
        "worst": [numbers.size(error) for error in worst],
    }
    data = inline_data([columns])

    referee_seconds = _referee_seconds(standing.cells)
    tips = tooltip(key="method", cost="cost", typical="typical error", worst="worst error")
    y = numeric_field("y", "error", axis.settings)
    layers = [
        *_referee_marker(standing.cells.referee, referee_seconds),
        layer(data, "rule", colours(legend) | tips | {"y": y, "y2": {"field": "top"}}),
        layer(data, POINT | {"size": 110}, colours_and_shapes(legend) | tips | {"y": y}),
    ]
    spec = {"height": HEIGHT * 1.25, "encoding": {"x": _time_axis([*seconds, referee_seconds])}, "layer": layers}
    title = f"Error of {statistic_in_words(standing.statistic)} against cost"
    yield Group("cost", {"statistic": standing.statistic}, title, _NOTE, legend, [ChartPanel("", spec)])


def _referee_seconds(cells: Cells) -> float:
    in_scored_cells = cells.reference_seconds[cells.scored.any(axis=0)]
    return max(float(np.median(in_scored_cells)), _LEAST_SECONDS)


def _referee_marker(name: str, seconds: float) -> list[Spec]:
    """Return the layers of a dashed line at the referee's cost, and of its label."""
    data = inline_data([{"x": [seconds], "text": f"referee: {name}"}])
    line = {"type": "rule", "strokeDash": [4, 4], "color": INK}
    label = {"type": "text", "angle": 270, "align": "right", "dy": -8, "y": 2, "color": "#555555"}
    return [{**data, "mark": line}, layer(data, label, {"text": {"field": "text"}})]


def _time_axis(seconds: list[float]) -> Spec:
    settings = log_axis(min(seconds) / 1.5, max(seconds) * 1.5)
    # Below a second the label has an SI prefix, as in 10ms.
    settings["axis"]["labelExpr"] = "format(datum.value, datum.value < 1 ? '~s' : ',') + 's'"
    return numeric_field("x", "time for a cell", settings)
