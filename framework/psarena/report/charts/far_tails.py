"""Draws the far tail of each cell on a log axis, through the study's tail probabilities and high quantiles."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from psarena.core.arrays import Floats
from psarena.core.statistic import Statistic
from psarena.report.charts.axes import axis, log_axis, needs_log
from psarena.report.charts.encoding import colours, colours_and_shapes, inline_data, layer, numeric_field, tooltip
from psarena.report.charts.group import ChartPanel, Entries, Group, LegendEntry
from psarena.report.charts.style import CIRCLE, HEIGHT, INK, POINT, Spec
from psarena.report.words.escaping import printable
from psarena.scoring.cells import Cells

_MOST_CELLS = 12
_FEWEST_POINTS = 3
# The curves of the whole distribution show a tail down to 1e-4. A probability clearly below that is far.
_FAR = 1e-4 / 2


class _Tail(NamedTuple):
    """Points of a tail: values, and the probability above each."""

    x: Floats
    probability: Floats


class _TailStatistics:
    """Reads a study's statistics as points of a tail. `tail(x)` gives a probability, and a quantile gives an x."""

    def __init__(self, names: list[str]) -> None:
        statistics = [Statistic.parse(name) for name in names]
        self._is_probability = np.array([each.kind == "tail" for each in statistics], bool)
        # The x of a tail probability, or the level of a quantile.
        self._at = np.array([each.at if each.kind in ("tail", "quantile") else np.nan for each in statistics])

    def may_reach_far(self) -> bool:
        """Return whether any cell could have a far tail, which spares most studies a look at each."""
        if np.isfinite(self._at).sum() < _FEWEST_POINTS:
            return False
        return bool(self._is_probability.any() or 1 - np.nanmax(self._at) < _FAR)

    def tail(self, values: Floats) -> _Tail:
        """Return the points that these values of the statistics give, less any that log axes cannot show."""
        x = np.where(self._is_probability, self._at, values)
        probability = np.where(self._is_probability, values, 1 - self._at)
        shown = (x > 0) & (probability > 0) & (probability <= 1)
        return _Tail(x[shown], probability[shown])


def far_tails(cells: Cells, entries: Entries) -> Iterator[Group]:
    """Yield a group with a panel for each cell where the referee gave three points of the tail, one of them far."""
    statistics = _TailStatistics(cells.statistics)
    if not statistics.may_reach_far():
        return
    far_cells = [cell for cell in range(len(cells)) if _is_far(statistics.tail(cells.measured[:, cell]))]
    if not far_cells:
        return

    note = "Each mark is one of the study's statistics. Marks far from the referee's are out of the picture."
    if len(far_cells) > _MOST_CELLS:
        note += f" These are {_MOST_CELLS} of {len(far_cells)} cells; choose others with --where."
        evenly_spread = np.linspace(0, len(far_cells) - 1, _MOST_CELLS, dtype=int)
        far_cells = [far_cells[place] for place in evenly_spread]

    referee = LegendEntry(printable(f"{cells.referee} (referee)"), INK, CIRCLE)
    legend = [referee, *entries.values()]
    panels = []
    for cell in far_cells:
        tails = [statistics.tail(cells.measured[:, cell])]
        tails += [statistics.tail(cells.value[cells.methods.index(name), :, cell]) for name in entries]
        quantity = cells.parameters["quantity"].iloc[cell] or "value"
        panels.append(ChartPanel(cells.describe(cell), _chart(legend, tails, quantity)))
    yield Group("far-tail", {}, "The far tail", note, legend, panels)


def _is_far(tail: _Tail) -> bool:
    return bool(tail.probability.size >= _FEWEST_POINTS and tail.probability.min() < _FAR)


def _chart(legend: list[LegendEntry], tails: list[_Tail], quantity: str) -> Spec:
    """The first of the tails is the referee's, which is drawn as a broad line under the rest."""
    blocks = [
        {"key": entry.label, "x": tail.x, "y": tail.probability} for entry, tail in zip(legend, tails, strict=True)
    ]
    data = inline_data(blocks)
    line = {"type": "line", "clip": True}
    tips = tooltip(key="method", x="at", y="probability")
    layers = [
        layer(inline_data(blocks[:1]), line | {"strokeWidth": 6, "opacity": 0.25}, colours(legend)),
        layer(data, line | {"strokeWidth": 1.2}, colours(legend)),
        layer(data, POINT | {"size": 22, "clip": True}, colours_and_shapes(legend) | tips),
    ]
    encoding = {
        "x": numeric_field("x", quantity, _x_axis(tails)),
        "y": numeric_field("y", "probability above", _probability_axis(tails[0].probability)),
    }
    return {"height": HEIGHT, "encoding": encoding, "layer": layers}


def _x_axis(tails: list[_Tail]) -> Spec:
    """The axis takes in the methods' points only as far as they are near the referee's."""
    referee_x = tails[0].x
    every_x = np.concatenate([tail.x for tail in tails])
    low = max(every_x.min(), referee_x.min() / 3) / 1.1
    high = min(every_x.max(), referee_x.max() * 2) * 1.05
    if needs_log(referee_x):
        return log_axis(low, high)
    return axis(referee_x, log=False) | {"scale": {"domain": [0, high]}}


def _probability_axis(probabilities: Floats) -> Spec:
    settings = log_axis(probabilities.min() / 3, min(probabilities.max() * 3, 1))
    settings["axis"]["format"] = ".0e"
    return settings
