"""Draws each method's error along each dimension of the grid, over a band that shows the referee's noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from psarena.core.arrays import Floats
from psarena.report.charts.axes import ErrorAxis, error_axis, parameter_axis
from psarena.report.charts.encoding import (
    colours,
    colours_and_shapes,
    inline_data,
    layer,
    nominal_field,
    numeric_field,
    tooltip,
)
from psarena.report.charts.group import ChartPanel, Entries, Group, LegendEntry
from psarena.report.charts.steps import Steps, steps_along, varying
from psarena.report.charts.style import HEIGHT, POINT, Spec
from psarena.report.charts.subjects import methods_to_draw, statistic_in_words
from psarena.report.words import numbers
from psarena.scoring.cells import Cells
from psarena.scoring.standings import Standing

_NOISE = LegendEntry("simulation's noise (95%)", "#dcdcdc")
# With more steps than this, the points are drawn smaller.
_MOST_LARGE_POINTS = 25


@dataclass(frozen=True)
class _Curves:
    """The errors along one dimension, by method and step, and the references' noise at each step."""

    steps: Steps
    methods: list[LegendEntry]
    errors: Floats
    noise: Floats


def along_dimensions(standing: Standing, entries: Entries, only: Sequence[str] = ()) -> Iterator[Group]:
    """Yield a group for the measure that ranks and one for a second measure, each with a panel for every dimension.

    only: the dimensions to draw, if not all that vary.
    """
    cells = standing.cells
    dimensions = [steps_along(cells, key) for key in only or varying(cells)]
    if not dimensions or not methods_to_draw(cells):
        return
    one_answer_a_point = len(varying(cells)) == 1 and len(cells.statistics) == 1 and not dimensions[0].pooled
    yield _group(standing, entries, dimensions, standing.measure, one_answer_a_point)
    # All the measures of a single answer are the same.
    if not one_answer_a_point:
        second_measure = "typical" if standing.measure == "worst" else "worst"
        yield _group(standing, entries, dimensions, second_measure, one_answer_a_point)


def _group(
    standing: Standing, entries: Entries, dimensions: list[Steps], measure: str, one_answer_a_point: bool
) -> Group:
    cells = standing.cells
    choices = {"statistic": standing.statistic}
    if one_answer_a_point:
        what = "error"
        note = ""
    else:
        what = f"{measure} error"
        note = f"Each point is the {measure} error of the answers at that value."
        choices["measure"] = measure

    methods = methods_to_draw(cells)
    names = [cells.methods[method] for method in methods]
    legend = [entry for name, entry in entries.items() if name in names]
    if np.nanmax(cells.noise) > 0:
        legend.append(_NOISE)
        note += " Inside the grey band, an error cannot be told from the simulation's noise."
    note += "".join(steps.note for steps in dimensions)

    all_curves = [_curves(cells, methods, entries, steps, measure) for steps in dimensions]
    shared_axis = error_axis(
        np.hstack([curves.errors for curves in all_curves]),
        noise=np.hstack([curves.noise for curves in all_curves]),
    )
    panels = [ChartPanel(curves.steps.key, _chart(curves, legend, shared_axis, what)) for curves in all_curves]
    title = f"{what.capitalize()} of {statistic_in_words(standing.statistic)}"
    return Group("error", choices, title, note.strip(), legend, panels)


def _curves(cells: Cells, methods: list[int], entries: Entries, steps: Steps, measure: str) -> _Curves:
    """The measure is taken of the losses, as it is for the ranks, and then turned back into an error."""
    losses = [steps.summarise(np.abs(cells.log_ratios[method]), measure) for method in methods]
    noise_as_loss = steps.summarise(np.log1p(cells.noise), measure)
    drawn = [entries[cells.methods[method]] for method in methods]
    return _Curves(steps, drawn, np.expm1(losses), np.expm1(noise_as_loss))


def _chart(curves: _Curves, legend: list[LegendEntry], axis: ErrorAxis, axis_title: str) -> Spec:
    steps = curves.steps
    blocks = [
        _block(steps, entry, errors, axis.floor) for entry, errors in zip(curves.methods, curves.errors, strict=True)
    ]
    data = inline_data(blocks)
    errors_field = numeric_field("y", axis_title, axis.settings)
    point_encoding = colours_and_shapes(legend) | tooltip(key="method", at="at", text="error")
    layers = [_noise_band(curves, legend, axis.floor)] if _NOISE in legend else []

    if steps.positions is not None:
        point = POINT | {"size": 18} if steps.positions.size > _MOST_LARGE_POINTS else POINT
        layers.append(layer(data, {"type": "line", "strokeWidth": 1.6}, colours(legend)))
        layers.append(layer(data, point, point_encoding))
        encoding = {"x": parameter_axis(steps.key, steps.positions), "y": errors_field}
        return {"height": HEIGHT, "encoding": encoding, "layer": layers}

    # Names are long and have no order, so they go down the side, with no line between them.
    point_encoding["yOffset"] = {"field": "key", "type": "nominal", "sort": None, "scale": {"paddingOuter": 1}}
    layers.append(layer(data, POINT, point_encoding))
    names_field = nominal_field("x", "", steps.labels, labelLimit=150, grid=True, tickBand="extent")
    return {
        "height": _height_for_names(len(steps.labels), len(curves.methods)),
        "encoding": {"x": errors_field, "y": names_field},
        "layer": layers,
        "resolve": {"scale": {"yOffset": "independent"}},
    }


def _noise_band(curves: _Curves, legend: list[LegendEntry], floor: float) -> Spec:
    data = inline_data([_block(curves.steps, _NOISE, curves.noise, floor)])
    encoding = colours(legend) | tooltip(at="at", text="noise")
    if curves.steps.is_numeric:
        return layer(data, "area", encoding | {"y2": {"datum": floor}})
    return layer(data, "rect", encoding | {"x2": {"datum": floor}})


def _block(steps: Steps, entry: LegendEntry, errors: Floats, floor: float) -> Spec:
    return {
        "key": entry.label,
        "x": steps.positions if steps.is_numeric else steps.labels,
        "y": np.maximum(errors, floor),
        "at": steps.labels,
        "text": [numbers.size(error) for error in errors],
    }


def _height_for_names(name_count: int, method_count: int) -> int:
    row_height = min(16 + 5 * method_count, 60)
    least = HEIGHT if name_count > 3 else HEIGHT // 2
    return max(name_count * row_height, least)
