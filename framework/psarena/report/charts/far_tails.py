"""The far tail of each cell on a log axis, through the study's tail probabilities and high quantiles."""

from collections.abc import Iterator, Mapping

import numpy as np

from psarena.core.statistic import Statistic
from psarena.report.charts.errors import POINT
from psarena.report.charts.group import Group, Key, by_key, quantity, table, tooltip
from psarena.report.charts.style import HEIGHT, INK, SHAPES, Spec, axis, log_axis, needs_log
from psarena.report.words.escaping import printable
from psarena.scoring.cells import Cells

MOST_CELLS = 12
# The curves of the whole law show a tail down to here.
_FAR = 1e-4


def far_tails(cells: Cells, keys: Mapping[str, Key]) -> Iterator[Group]:
    """A panel for each cell in which the referee gave three or more points of the tail, and one of them is far."""
    cells, statistics = cells.as_measured(), list(map(Statistic.parse, cells.statistics))
    at = np.array([each.at if each.kind in ("tail", "quantile") else np.nan for each in statistics])
    is_tail = np.array([each.kind == "tail" for each in statistics], bool)
    referee = Key(printable(f"{cells.referee} (referee)"), INK, SHAPES[0])

    def points(values: np.ndarray) -> np.ndarray:
        found = np.where(is_tail, [at, values], [values, 1 - at])
        return np.asarray(found[:, (found > 0).all(axis=0) & (found[1] <= 1)])

    if np.isfinite(at).sum() < 3 or not (is_tail.any() or 1 - np.nanmax(at) < _FAR / 2):
        return
    tails = (points(own)[1] for own in cells.reference.T)
    far = [cell for cell, own in enumerate(tails) if own.size >= 3 and own.min() < _FAR / 2]
    chosen = far if len(far) <= MOST_CELLS else np.take(far, np.linspace(0, len(far) - 1, MOST_CELLS, dtype=int))
    legend, panels = [referee, *keys.values()], []
    for cell in chosen:
        rows = [cells.reference[:, cell], *(cells.value[cells.methods.index(name), :, cell] for name in keys)]
        name = cells.parameters["quantity"].iloc[cell] or "value"
        panels.append((cells.describe(cell), _panel(dict(zip(legend, map(points, rows), strict=True)), name)))
    note = "Each mark is one of the study's statistics. Marks far from the referee's are out of the picture."
    note += f" These are {MOST_CELLS} of {len(far)} cells; choose others with --where." * (len(far) > MOST_CELLS)
    if panels:
        yield Group("far-tail", {}, "The far tail", note, legend, panels)


def _panel(series: dict[Key, np.ndarray], name: str) -> Spec:
    """The first of the `series` is the referee's. Each has a row of values, and one of the probabilities above them."""
    legend, (x, y) = list(series), next(iter(series.values()))
    blocks = [{"key": key.label, "x": own[0], "y": own[1]} for key, own in series.items()]
    every = np.hstack(list(series.values()))[0]
    low, high = max(every.min(), x.min() / 3) / 1.1, min(every.max(), x.max() * 2) * 1.05
    across = log_axis(low, high) if needs_log(x) else axis(x, False) | {"scale": {"domain": [0, high]}}
    down = log_axis(y.min() / 3, min(y.max() * 3, 1))
    down["axis"]["format"] = ".0e"
    colours, tips = by_key(legend, shapes=True), tooltip(key="method", x="at", y="probability")
    line = {"type": "line", "clip": True}
    layers = [
        {**table(blocks[:1]), "mark": line | {"strokeWidth": 6, "opacity": 0.25}, "encoding": by_key(legend)},
        {**table(blocks), "mark": line | {"strokeWidth": 1.2}, "encoding": by_key(legend)},
        {**table(blocks), "mark": POINT | {"size": 22, "clip": True}, "encoding": colours | tips},
    ]
    axes = {"x": quantity("x", name, across), "y": quantity("y", "probability above", down)}
    return {"height": HEIGHT, "encoding": axes, "layer": layers}
