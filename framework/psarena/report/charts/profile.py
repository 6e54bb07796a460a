"""Draws the accuracy profile: the share of all scored questions that each method answered within a tolerance."""

import math
from collections.abc import Iterator

import numpy as np

from psarena.core.arrays import Floats
from psarena.report.charts.axes import log_axis
from psarena.report.charts.encoding import colours, colours_and_shapes, inline_data, layer, numeric_field, tooltip
from psarena.report.charts.group import ChartPanel, Entries, Group
from psarena.report.charts.style import HEIGHT, INK, POINT, Spec
from psarena.report.charts.subjects import methods_to_draw, statistic_in_words
from psarena.report.words import numbers
from psarena.scoring.losses import is_within
from psarena.scoring.standings import Standing

# The axis starts at a power of ten between these.
_LOWEST_START = 1e-4
_HIGHEST_START = 1e-2
# A curve has at most this many steps, which keeps the page of a large study small.
_MOST_STEPS = 200
_SHARE_AXIS = {"scale": {"domain": [0, 1]}, "axis": {"format": ".0%"}}


def profiles(standing: Standing, entries: Entries, tolerance: float) -> Iterator[Group]:
    """Yield the chart with a curve for each approximation, if any has a scored answer."""
    cells = standing.cells
    drawn = {cells.methods[method]: method for method in methods_to_draw(cells)}
    # A missing answer has the error NaN, which is within no tolerance.
    errors = {
        entry: np.abs(cells.errors[drawn[name]][cells.scored]) for name, entry in entries.items() if name in drawn
    }
    if not errors:
        return
    low, high = _range_of_tolerances(np.concatenate(list(errors.values())), tolerance)

    curves = []
    marks = []
    for entry, own in errors.items():
        steps = _steps(own, low, high, tolerance)
        curves.append({"key": entry.label, "x": steps, "y": [_share_within(own, step) for step in steps]})
        share = _share_within(own, tolerance)
        marks.append({"key": entry.label, "x": [tolerance], "y": [share], "text": numbers.share(share)})

    legend = list(errors)
    limit = numbers.given(tolerance)
    y = {"y": numeric_field("y", "questions within it", _SHARE_AXIS)}
    line = {"type": "line", "interpolate": "step-after", "strokeWidth": 1.6}
    tips = tooltip(key="method", text=f"within {limit}")
    layers = [
        layer(inline_data([{"x": [tolerance]}]), {"type": "rule", "strokeDash": [4, 4], "color": INK}, {}),
        layer(inline_data(curves), line, colours(legend) | y),
        layer(inline_data(marks), POINT, colours_and_shapes(legend) | y | tips),
    ]
    spec = {"height": HEIGHT, "encoding": {"x": _tolerance_axis(low, high)}, "layer": layers}
    title = f"Accuracy profile of {statistic_in_words(standing.statistic)}"
    questions = numbers.counted(int(cells.scored.sum()), "scored question")
    note = (
        f"Each curve is the share of the {questions} that a method answered within the tolerance. "
        f"A missing answer is never within it. Higher is better, and the dashed line is at {limit}."
    )
    yield Group("profile", {"statistic": standing.statistic}, title, note, legend, [ChartPanel("", spec)])


def _range_of_tolerances(errors: Floats, tolerance: float) -> tuple[float, float]:
    """The axis ends at 100% unless the tolerance is near that, since any value that is too low is within 100%."""
    least = np.clip(np.nanmin(errors), _LOWEST_START, _HIGHEST_START)
    low = 10.0 ** math.floor(math.log10(min(least, tolerance / 2)))
    return low, max(1.0, 2 * tolerance)


def _steps(errors: Floats, low: float, high: float, tolerance: float) -> Floats:
    """Return the tolerances at which a curve is drawn: the method's own errors, the two ends and the chosen one."""
    inside = np.sort(errors[(errors > low) & (errors < high)])
    if inside.size > _MOST_STEPS:
        inside = inside[np.linspace(0, inside.size - 1, _MOST_STEPS, dtype=int)]
    return np.unique(np.append(inside, [low, tolerance, high]))


def _share_within(errors: Floats, tolerance: float) -> float:
    return float(is_within(errors, tolerance).mean())


def _tolerance_axis(low: float, high: float) -> Spec:
    settings = log_axis(low, high)
    powers = range(round(math.log10(low)), math.floor(math.log10(high)) + 1)
    settings["axis"]["values"] = [10.0**power for power in powers]
    settings["axis"]["labelExpr"] = "format(100 * datum.value, ',.5~g') + '%'"
    return numeric_field("x", "tolerance", settings)
