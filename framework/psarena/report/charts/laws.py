"""For a chosen cell, each method's cdf and tail over the referee's."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from psarena.core.schema import CURVE_LEVELS
from psarena.report.charts.group import Group, Key, by_key, quantity, table, tooltip
from psarena.report.charts.style import HEIGHT, LINE, Spec, axis, log_axis
from psarena.report.words.escaping import printable
from psarena.scoring.cells import Cells

MOST_CELLS = 100
# The curves are computed to about 1e-4, so a tail means little below these.
_LAST_LEVEL, _LEAST_TAIL = 0.9995, 1e-4


def with_a_law(studies: list[xr.Dataset], cells: Cells) -> np.ndarray:
    """The positions in `cells` of those that have curves."""
    return np.flatnonzero(np.isfinite(_curves(studies, "curve_at")).any(axis=0)[cells.reference_origin])


def _curves(studies: list[xr.Dataset], name: str, method: str | None = None) -> np.ndarray:
    """By level and by a cell's origin. NaN where a study has none."""
    parts = []
    for results in studies:
        count = math.prod(results["reference"].shape[1:])
        if name not in results or not results.sizes["point"] or method not in (None, *results["approximation"].values):
            parts.append(np.broadcast_to(np.nan, (CURVE_LEVELS.size, count)))
            continue
        own = results[name] if method is None else results[name].sel(approximation=method)
        parts.append(own.reindex(point=CURVE_LEVELS).values.reshape(-1, count))
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def laws(studies: list[xr.Dataset], cells: Cells, keys: Mapping[str, Key]) -> Iterator[Group]:
    """First the cell where the methods are worst on average. In a large study: each one's worst, and an even spread."""
    if not (available := with_a_law(studies, cells)).size:
        return
    errors = np.nan_to_num(np.abs(cells.log_ratios[:, :, available]), nan=-1.0).max(axis=1)
    rows = [np.clip(errors, 0, 1).sum(axis=0), *(errors[cells.methods.index(name)] for name in keys)]
    worst = [int(available[row.argmax()]) for row in rows][: MOST_CELLS // 2]
    room = available.size if available.size <= MOST_CELLS else MOST_CELLS - len(worst)
    spread = available[np.linspace(0, available.size - 1, room).round().astype(int)].tolist()
    at, reference = (_curves(studies, name) for name in ("curve_at", "reference_curve"))
    curves = {name: _curves(studies, "curve", name) for name in keys}
    for cell in dict.fromkeys([*worst[:1], *sorted({*worst, *spread})]):
        index, about = cells.reference_origin[cell], cells.parameters.iloc[cell]
        known = np.flatnonzero((CURVE_LEVELS <= _LAST_LEVEL) & np.isfinite(at[:, index]))
        x, first = np.unique(at[known, index], return_index=True)
        referee = Key(printable(f"{about['estimator']} (referee)".strip()))
        series = {referee: reference[known[first], index]}
        for name, key in keys.items():
            if (origin := cells.origin[cells.methods.index(name), cell]) >= 0:
                series[replace(key, shape=LINE)] = curves[name][known[first], origin]
        series = {key: values for key, values in series.items() if np.isfinite(values).any()}
        if referee in series:
            yield _group(cells.describe(cell), x, series, about["quantity"] or "value")


def _group(place: str, x: np.ndarray, series: dict[Key, np.ndarray], name: str) -> Group:
    legend = list(series)
    blocks = [{"key": key.label, "x": x, "cdf": values.round(6)} for key, values in series.items()]
    data = table(blocks)
    whole = bool((x == x.round()).all())
    log = bool(x.size and x[0] > 0 and x[-1] > 30 * np.median(x))
    across = quantity("x", name, axis(x, log))
    if whole and not log:
        across["axis"]["tickMinStep"] = 1
    line: Spec = {"type": "line", "clip": True}
    for block, key in zip(data["data"]["values"], legend, strict=True):
        block["referee"] = key is legend[0]

    def panel(field: str, title: str, scale: Spec) -> Spec:
        tips = tooltip(key="method", x="at", shown="probability")
        steps: list[Any] = [{"calculate": "isValid(datum.cdf) && datum.cdf < 1 ? 1 - datum.cdf : null", "as": "tail"}]
        steps.append({"calculate": f"format(datum.{field}, '.3~g')", "as": "shown"})
        # Marks carry the tooltips. For a count they are also seen, as the lines between them mean nothing.
        seen = whole or x.size == 1
        marks = {"type": "point", "filled": True, "clip": True, "size": 22 if seen else 70, "opacity": float(seen)}
        return {
            "height": HEIGHT,
            "data": {"name": "curves"},
            "transform": [*data["transform"], *steps],
            "encoding": {"x": across, "y": quantity(field, title, scale)} | by_key(legend),
            "layer": [
                {"mark": line, "transform": [{"filter": "datum.referee"}], "encoding": {"strokeWidth": {"value": 7}}},
                *[{"mark": line | {"strokeWidth": 1.6}, "transform": [{"filter": "!datum.referee"}]}]
                * (len(legend) > 1),
                {"mark": marks, "encoding": tips},
            ],
        }

    panels = [
        ("cdf", panel("cdf", "probability at or below", {"scale": {"domain": [0, 1]}})),
        ("tail", panel("tail", "probability above", log_axis(_LEAST_TAIL, 1))),
    ]
    note = "Curves are drawn over the range of the referee's values. A method that gives no whole law has none."
    title = f"The law at {place}" if place else "The law"
    return Group("law", {"cell": place}, title, note, legend, panels, {"curves": data["data"]["values"]})
