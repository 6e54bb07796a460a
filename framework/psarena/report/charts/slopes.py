"""Draws the errors from which orders of convergence were fitted, with the fitted lines."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from psarena.report.charts.axes import axis, error_axis
from psarena.report.charts.encoding import colours, colours_and_shapes, inline_data, layer, numeric_field, tooltip
from psarena.report.charts.group import ChartPanel, Entries, Group, LegendEntry
from psarena.report.charts.style import HEIGHT, POINT, Spec
from psarena.report.tables import orders
from psarena.report.words import numbers
from psarena.scoring.convergence import Fit
from psarena.scoring.spelling import spelled

# With more than these there is no chart, and the report has only the table.
_MOST_PANELS = 6
_MOST_POINTS = 5000


def fitted_orders(along: str, fits: Sequence[Fit], entries: Entries) -> Iterator[Group]:
    """Yield a group with a panel for each statistic and value of the other dimensions, if few enough to read."""
    by_title: dict[str, list[Fit]] = defaultdict(list)
    for fit in fits:
        if fit.used.any():
            by_title[_title(fit)].append(fit)
    point_count = sum(fit.x.size for fit in fits)
    if not by_title or len(by_title) > _MOST_PANELS or point_count > _MOST_POINTS:
        return

    drawn = {fit.row["approximation"] for fit in fits if fit.used.any()}
    legend = [entry for name, entry in entries.items() if name in drawn]
    panels = [ChartPanel(title, _chart(along, own, entries, legend)) for title, own in by_title.items()]
    note = "Dashed lines are the fits. Faint marks are lost in noise, and left out of them."
    yield Group("order", {"along": along}, f"Error against {along}", note, legend, panels)


def _title(fit: Fit) -> str:
    settings = [f"{key} = {spelled(value)}" for key, value in fit.group.items()]
    return ", ".join([fit.row["statistic"], *settings])


def _chart(along: str, fits: list[Fit], entries: Entries, legend: list[LegendEntry]) -> Spec:
    x_axis = axis(np.concatenate([fit.x for fit in fits]), log=True)
    y_axis = error_axis(np.abs(np.concatenate([fit.errors for fit in fits])), log=True)
    lines = []
    points = []
    for fit in fits:
        labels = {"key": entries[fit.row["approximation"]].label, "slope": orders.slope(fit.row)}
        lines.append(labels | _ends_of_the_line(fit))
        points.append(labels | _points(fit, y_axis.floor))

    dashed = {"type": "line", "strokeWidth": 1.2, "strokeDash": [5, 3]}
    tips = tooltip(key="method", x="at", text="error", slope="slope")
    opacity = {"opacity": numeric_field("opacity", None, {"scale": None})}
    return {
        "height": HEIGHT,
        "encoding": {"x": numeric_field("x", along, x_axis), "y": numeric_field("y", "error", y_axis.settings)},
        "layer": [
            layer(inline_data(lines), dashed, colours(legend)),
            layer(inline_data(points), POINT, colours_and_shapes(legend) | tips | opacity),
        ],
    }


def _ends_of_the_line(fit: Fit) -> Spec:
    used = fit.x[fit.used]
    ends = np.array([used.min(), used.max()])
    return {"x": ends, "y": np.exp(fit.intercept + fit.row["slope"] * np.log(ends))}


def _points(fit: Fit, floor: float) -> Spec:
    return {
        "text": [numbers.signed(error) for error in fit.errors],
        "opacity": np.where(fit.used, 1, 0.25),
        "x": fit.x,
        "y": np.maximum(np.abs(fit.errors), floor),
    }
