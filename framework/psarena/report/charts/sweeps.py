"""Draws a method's error against a parameter of its own, where the study has it at several values."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from psarena.report.charts.axes import error_axis, parameter_axis
from psarena.report.charts.encoding import colours, colours_and_shapes, inline_data, layer, numeric_field, tooltip
from psarena.report.charts.group import ChartPanel, Group, LegendEntry, legend_entries
from psarena.report.charts.style import HEIGHT, POINT
from psarena.report.charts.subjects import statistic_in_words
from psarena.report.words import numbers
from psarena.scoring.losses import LARGEST_FACTOR
from psarena.scoring.standings import Standing

# A numeric argument in a method's label: it follows "(" or ", ", and "," or ")" follows it.
_ARGUMENT = re.compile(r"(?:(?<=\()|(?<=, ))(?P<name>\w+)=(?P<value>-?\d[\d.e+-]*)(?=[,)])")


class _Sweep(NamedTuple):
    """A method's bare name, and one of its parameters."""

    method: str
    parameter: str


class _Point(NamedTuple):
    """A value of the parameter, and the method's errors there."""

    x: float
    typical: float
    worst: float


_Lines = dict[str, list[_Point]]


def against_parameters(standing: Standing) -> Iterator[Group]:
    """Yield a group for each parameter of a method that was swept, with panels for the typical and the worst error."""
    for sweep, candidates in _lines_by_sweep(standing).items():
        lines = {label: sorted(candidates[label]) for label in sorted(candidates) if len(candidates[label]) > 1}
        if not lines:
            continue
        legend = list(legend_entries(list(lines)).values())
        panels = [_panel(sweep.parameter, measure, lines, legend) for measure in ("typical", "worst")]
        choices = {"statistic": standing.statistic, "method": sweep.method, "parameter": sweep.parameter}
        title = f"Error of {statistic_in_words(standing.statistic)} against {sweep.parameter}"
        yield Group("parameter", choices, title, "Each point is over all the cells that it answered.", legend, panels)


def _lines_by_sweep(standing: Standing) -> dict[_Sweep, _Lines]:
    """The labels say what was swept: `blend(theta=0.5)` is a point of the line `blend(theta)`, at 0.5."""
    sweeps: dict[_Sweep, _Lines] = defaultdict(lambda: defaultdict(list))
    for row in standing.rows:
        if not row["cells"]:
            continue
        label = row["approximation"]
        bare_name = label.partition("(")[0]
        worst = min(row["worst_factor"], LARGEST_FACTOR) - 1
        for argument in _ARGUMENT.finditer(label):
            without_the_value = label[: argument.end("name")] + label[argument.end("value") :]
            point = _Point(float(argument["value"]), row["typical_error"], worst)
            sweeps[_Sweep(bare_name, argument["name"])][without_the_value].append(point)
    return sweeps


def _panel(parameter: str, measure: str, lines: _Lines, legend: list[LegendEntry]) -> ChartPanel:
    def error_at(point: _Point) -> float:
        return point.worst if measure == "worst" else point.typical

    every_point = [point for points in lines.values() for point in points]
    x_field = parameter_axis(parameter, np.unique([point.x for point in every_point]))
    y_axis = error_axis([error_at(point) for point in every_point])
    blocks = [
        {
            "key": entry.label,
            "x": [point.x for point in points],
            "y": np.maximum([error_at(point) for point in points], y_axis.floor),
            "text": [numbers.size(error_at(point)) for point in points],
        }
        for entry, points in zip(legend, lines.values(), strict=True)
    ]
    data = inline_data(blocks)
    layers = [
        layer(data, {"type": "line", "strokeWidth": 1.6}, colours(legend)),
        layer(data, POINT, colours_and_shapes(legend) | tooltip(key="method", x="at", text="error")),
    ]
    encoding = {"x": x_field, "y": numeric_field("y", f"{measure} error", y_axis.settings)}
    return ChartPanel(measure, {"height": HEIGHT, "encoding": encoding, "layer": layers})
