"""Draws, for a chosen cell, each method's cdf and tail over the referee's."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from psarena.core.arrays import Floats
from psarena.core.schema import CURVE_LEVELS
from psarena.report.charts.axes import axis, log_axis
from psarena.report.charts.encoding import colours, inline_data, numeric_field, tooltip
from psarena.report.charts.group import ChartPanel, Entries, Group, LegendEntry
from psarena.report.charts.style import HEIGHT, LINE, Spec
from psarena.report.words.escaping import printable
from psarena.scoring.cells import Cells

# A page holds the curves of at most this many cells.
_MOST_CELLS = 100
# The curves are computed to about 1e-4, so a tail means little beyond these two.
_LAST_LEVEL = 0.9995
_LEAST_TAIL = 1e-4
# A curve that reaches this many times its median point gets a log axis.
_LONG_TAIL = 30
_TAIL_FROM_CDF = {"calculate": "isValid(datum.cdf) && datum.cdf < 1 ? 1 - datum.cdf : null", "as": "tail"}


def cells_with_curves(studies: list[xr.Dataset], cells: Cells) -> np.ndarray:
    """Return the positions in `cells` of those for which the referee gave a whole distribution."""
    by_origin = np.asarray(np.isfinite(_curves(studies, "curve_at")).any(axis=0))
    return np.flatnonzero(by_origin[cells.reference_origin])


def distributions(studies: list[xr.Dataset], cells: Cells, entries: Entries) -> Iterator[Group]:
    """Yield a group for each cell that has curves, starting with the one where the methods are worst on average."""
    available = cells_with_curves(studies, cells)
    if not available.size:
        return
    points = _curves(studies, "curve_at")
    referee_cdfs = _curves(studies, "reference_curve")
    method_cdfs = {name: _curves(studies, "curve", method=name) for name in entries}

    for cell in _cells_to_draw(cells, available, list(entries)):
        origin = cells.reference_origin[cell]
        x, levels = _distinct_points(points[:, origin])
        referee_cdf = referee_cdfs[levels, origin]
        if not np.isfinite(referee_cdf).any():
            continue
        parameters = cells.parameters.iloc[cell]
        referee = LegendEntry(printable(f"{parameters['estimator']} (referee)".strip()))
        cdfs = {referee: referee_cdf}
        for name, entry in entries.items():
            method_origin = cells.origin[cells.methods.index(name), cell]
            if method_origin < 0:  # The cell's study lacks this method.
                continue
            cdf = method_cdfs[name][levels, method_origin]
            if np.isfinite(cdf).any():
                cdfs[replace(entry, shape=LINE)] = cdf
        yield _group(cells.describe(cell), parameters["quantity"] or "value", x, cdfs)


def _curves(studies: list[xr.Dataset], variable: str, method: str | None = None) -> Floats:
    """Return a variable of all the studies, by level and by a cell's origin."""
    parts = [_curves_of_study(results, variable, method) for results in studies]
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def _curves_of_study(results: xr.Dataset, variable: str, method: str | None) -> Floats:
    cell_count = math.prod(results["reference"].shape[1:])
    lacks_the_method = method is not None and method not in results["approximation"].values.tolist()
    if variable not in results or not results.sizes["point"] or lacks_the_method:
        return np.broadcast_to(np.nan, (CURVE_LEVELS.size, cell_count))
    curves = results[variable]
    if method is not None:
        curves = curves.sel(approximation=method)
    return curves.reindex(point=CURVE_LEVELS).values.reshape(-1, cell_count)


def _cells_to_draw(cells: Cells, available: np.ndarray, methods: list[str]) -> list[int]:
    """Return the cell where the methods are worst on average, and then the others in their order.

    In a large study the others are each method's worst, and an even spread.
    """
    # By method and cell. No answer counts as less than any loss.
    losses = np.nan_to_num(np.abs(cells.log_ratios[:, :, available]), nan=-1.0).max(axis=1)
    # The clip keeps one wild method from deciding alone.
    worst = [int(available[np.clip(losses, 0, 1).sum(axis=0).argmax()])]
    worst += [int(available[losses[cells.methods.index(name)].argmax()]) for name in methods]
    worst = worst[: _MOST_CELLS // 2]

    count = available.size if available.size <= _MOST_CELLS else _MOST_CELLS - len(worst)
    places = np.linspace(0, available.size - 1, count).round().astype(int)
    others = {*worst, *available[places].tolist()} - {worst[0]}
    return [worst[0], *sorted(others)]


def _distinct_points(points: Floats) -> tuple[Floats, np.ndarray]:
    """Return the distinct points of a curve that can be trusted, and for each the position of its first level."""
    trusted = np.flatnonzero((CURVE_LEVELS <= _LAST_LEVEL) & np.isfinite(points))
    x, first = np.unique(points[trusted], return_index=True)
    return x, trusted[first]


def _group(place: str, quantity: str, x: Floats, cdfs: dict[LegendEntry, Floats]) -> Group:
    """The first of the `cdfs` is the referee's."""
    legend = list(cdfs)
    data = inline_data([{"key": entry.label, "x": x, "cdf": cdf.round(6)} for entry, cdf in cdfs.items()])
    blocks = data["data"]["values"]
    for position, block in enumerate(blocks):
        block["referee"] = position == 0

    is_a_count = bool((x == x.round()).all())
    x_field = _x_field(quantity, x, is_a_count)

    def panel(field: str, title: str, settings: Spec) -> ChartPanel:
        for_the_tooltip = {"calculate": f"format(datum.{field}, '.3~g')", "as": "shown"}
        spec = {
            "height": HEIGHT,
            "data": {"name": "curves"},
            "transform": [*data["transform"], _TAIL_FROM_CDF, for_the_tooltip],
            "encoding": {"x": x_field, "y": numeric_field(field, title, settings)} | colours(legend),
            "layer": _layers(has_methods=len(legend) > 1, marks_are_seen=is_a_count or x.size == 1),
        }
        return ChartPanel(field, spec)

    panels = [
        panel("cdf", "probability at or below", {"scale": {"domain": [0, 1]}}),
        panel("tail", "probability above", log_axis(_LEAST_TAIL, 1)),
    ]
    note = (
        "Curves are drawn over the range of the referee's values. A method that gives no whole distribution has none."
    )
    title = f"The distribution at {place}" if place else "The distribution"
    return Group("law", {"cell": place}, title, note, legend, panels, {"curves": blocks})


def _x_field(quantity: str, x: Floats, is_a_count: bool) -> Spec:
    log = bool(x[0] > 0 and x[-1] > _LONG_TAIL * np.median(x))
    settings = axis(x, log)
    if is_a_count and not log:
        settings["axis"]["tickMinStep"] = 1
    return numeric_field("x", quantity, settings)


def _layers(has_methods: bool, marks_are_seen: bool) -> list[Spec]:
    """Marks carry the tooltips. For a count they are also seen, as the lines between them mean nothing."""
    line = {"type": "line", "clip": True}
    layers: list[Spec] = [
        {"mark": line, "transform": [{"filter": "datum.referee"}], "encoding": {"strokeWidth": {"value": 7}}}
    ]
    if has_methods:
        layers.append({"mark": line | {"strokeWidth": 1.6}, "transform": [{"filter": "!datum.referee"}]})
    look = {"size": 22, "opacity": 1.0} if marks_are_seen else {"size": 70, "opacity": 0.0}
    marks = {"type": "point", "filled": True, "clip": True, **look}
    layers.append({"mark": marks, "encoding": tooltip(key="method", x="at", shown="probability")})
    return layers
