"""Draws each method's values along a dimension, over the referee's values and their intervals."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from psarena.core.errors import InputError
from psarena.report.charts.axes import axis, needs_log, parameter_axis
from psarena.report.charts.encoding import colours, colours_and_shapes, inline_data, layer, nominal_field, numeric_field
from psarena.report.charts.group import ChartPanel, Entries, Group, LegendEntry
from psarena.report.charts.steps import Steps, is_scattered, steps_along, varying
from psarena.report.charts.style import CIRCLE, HEIGHT, INK, POINT, Spec
from psarena.report.words.escaping import printable
from psarena.scoring.cells import Z_95, Cells
from psarena.scoring.selection import groups
from psarena.scoring.spelling import brief
from psarena.scoring.standings import Standing

# More than this, one above another, would not fit a page.
MOST_PANELS = 6
# Along a dimension of this name, the values themselves are what a reader wants to see first.
_TIME = "time"
_FEWEST_TIMES = 3


def over_time(standing: Standing, entries: Entries) -> Iterator[Group]:
    """Yield the values along a grid's times, if it has such. Of several statistics, the last is drawn."""
    cells = standing.cells.take(statistics=[-1])
    if _TIME not in varying(cells) or is_scattered(cells, _TIME) or cells.parameters[_TIME].nunique() < _FEWEST_TIMES:
        return
    if np.isnan(cells.measured).all():
        return
    try:
        panels = panels_along(cells, _TIME, entries)
    except InputError:  # There would be too many panels.
        return
    legend = [_referee_entry(cells.referee), *entries.values()]
    note = "The black points are the referee's, with their 95% intervals."
    title = f"The {cells.statistics[0]} over time"
    yield Group("over-time", {"statistic": standing.statistic}, title, note, legend, panels)


def panels_along(cells: Cells, along: str, entries: Entries) -> list[ChartPanel]:
    """Draw cells of one statistic, with a panel for each value of the other dimensions."""
    # With this index, each part knows the places of its cells in the whole.
    cells = replace(cells, parameters=cells.parameters.reset_index(drop=True))
    at_one_value = cells.parameters.groupby(along)
    others = [key for key in varying(cells) if key != along and at_one_value[key].nunique().max() > 1]
    parts = list(itertools.islice(groups(cells, others), MOST_PANELS + 1))
    if len(parts) > MOST_PANELS:
        raise InputError(f"that would be over {MOST_PANELS} panels: fix some of {', '.join(others)} with where")

    steps = steps_along(cells, along, most=len(cells))
    panels = []
    for setting, part in parts:
        title = ", ".join(f"{key} = {brief(value)}" for key, value in setting.items())
        own_steps = replace(steps, of_cell=steps.of_cell[part.parameters.index])
        panels.append(ChartPanel(title, _values_along(part, own_steps, entries, cells.referee)))
    return panels


def _referee_entry(referees: str) -> LegendEntry:
    return LegendEntry(printable(referees), INK, CIRCLE)


def _values_along(cells: Cells, steps: Steps, entries: Entries, referees: str) -> Spec:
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
    low = np.where(reference >= 0, np.maximum(reference - half_width, 0), reference - half_width)
    high = reference + half_width
    log = needs_log(reference) and not any((row <= 0).any() for row in values.values())
    if log:  # An interval may reach zero.
        low = np.maximum(low, reference / 10)
    y_axis = axis(np.concatenate([low, high, *values.values()]), log, nice=True)
    y_field = numeric_field("y", cells.statistics[0], y_axis)

    referee = _referee_entry(referees)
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
