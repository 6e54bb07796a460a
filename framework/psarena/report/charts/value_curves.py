"""Draws each method's values along a dimension, over the referee's values and their intervals."""

from typing import Any

import numpy as np

from psarena.report.charts.axes import axis, needs_log, parameter_axis
from psarena.report.charts.encoding import colours, colours_and_shapes, inline_data, layer, nominal_field, numeric_field
from psarena.report.charts.group import Entries, LegendEntry
from psarena.report.charts.steps import Steps
from psarena.report.charts.style import CIRCLE, HEIGHT, INK, POINT, Spec
from psarena.report.words.escaping import printable
from psarena.scoring.cells import Z_95, Cells


def values_along(cells: Cells, steps: Steps, entries: Entries, referees: str) -> Spec:
    """Return the chart of cells that differ only in the parameter of the `steps`, and have one statistic."""
    key = steps.key
    x: list[Any]
    if steps.positions is None:
        x = [steps.labels[step] for step in steps.of_cell]
        x_field = nominal_field("x", key, steps.labels, labelAngle=-30, labelLimit=110)
    else:
        x = cells.parameters[key].tolist()
        x_field = parameter_axis(key, steps.positions)

    values = {entry: cells.value[cells.methods.index(name), 0] for name, entry in entries.items()}
    reference = cells.measured[0]
    half_width = Z_95 * np.nan_to_num(cells.measured_se[0])
    low = reference - half_width
    high = reference + half_width
    log = needs_log(reference) and not any((row <= 0).any() for row in values.values())
    if log:  # An interval may reach below zero.
        low = np.maximum(low, reference / 10)
    y_axis = axis(np.concatenate([low, high, *values.values()]), log, nice=True)
    y_field = numeric_field("y", cells.statistics[0], y_axis)

    referee = LegendEntry(printable(referees), INK, CIRCLE)
    legend = [referee, *values]
    of_methods = inline_data([{"key": entry.label, "x": x, "y": row} for entry, row in values.items()])
    of_referee = inline_data([{"key": referee.label, "x": x, "y": reference, "low": low, "high": high}])
    interval = {"y": y_field | {"field": "low"}, "y2": {"field": "high"}}
    layers = []
    if values and steps.is_numeric:
        layers.append(layer(of_methods, {"type": "line", "strokeWidth": 1.2}, colours(legend)))
    if values:
        layers.append(layer(of_methods, POINT | {"size": 22}, colours_and_shapes(legend)))
    layers += [
        layer(of_referee, "rule", interval | colours(legend)),
        layer(of_referee, POINT | {"size": 12, "opacity": 1}, colours_and_shapes(legend)),
    ]
    return {"height": HEIGHT, "encoding": {"x": x_field, "y": y_field}, "layer": layers}
