"""Error along each dimension, error against cost, and the fits of orders of convergence."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from psarena.report.charts.factors import Factor, factor, is_scattered, summarise, varying
from psarena.report.charts.group import Group, Key, by_key, category, quantity, table, tooltip
from psarena.report.charts.style import HEIGHT, INK, Spec, axis, error_axis, log_axis, needs_log
from psarena.report.tables import orders
from psarena.report.words import numbers
from psarena.scoring.cells import Cells, spelled
from psarena.scoring.convergence import Fit
from psarena.scoring.leaderboard import OVERALL, Standing

_NOISE = Key("simulation's noise (95%)", "#dcdcdc")
_MOST_STEPS = 60
_MOST_FITS = 6
_POINT = {"type": "point", "filled": True, "size": 46, "opacity": 0.9}


def subject(statistic: str) -> str:
    return "all statistics" if statistic == OVERALL else statistic


def contenders(cells: Cells) -> list[int]:
    """The inexact methods with a scored answer; if there is none, the exact ones."""
    scored = ~np.isnan(cells.errors).all(axis=(1, 2))
    return [int(index) for index in np.flatnonzero(scored & ~cells.exact if (scored & ~cells.exact).any() else scored)]


def along_dimensions(standing: Standing, keys: Mapping[str, Key]) -> Iterator[Group]:
    cells = standing.cells
    factors = [
        factor(cells, key, min(len(cells) // 6, 20) if is_scattered(cells, key) else _MOST_STEPS)
        for key in varying(cells)
    ]
    if not factors or not (methods := contenders(cells)):
        return
    names = [cells.methods[index] for index in methods]
    legend = [key for name, key in keys.items() if name in names] + [_NOISE] * bool(np.nanmax(cells.noise) > 0)
    sizes = np.abs(cells.errors[methods])
    summaries = [
        [tuple(summarise(own, each.step, len(each.labels))) for own in [*sizes, cells.noise]] for each in factors
    ]
    single = len(factors) == len(cells.statistics) == 1 and not factors[0].pooled
    for which, measure in enumerate(["median", "worst"]):
        drawn = [np.array([pair[which] for pair in summary]) for summary in summaries]
        together = np.hstack(drawn)
        scale, floor = error_axis(together[:-1], noise=together[-1])
        what = "error" if single else f"{measure} error"
        panels = [
            (each.key, _along(each, [keys[name] for name in names], rows, legend, quantity("y", what, scale), floor))
            for each, rows in zip(factors, drawn, strict=True)
        ]
        note = "" if single else f"Each point is the {measure} absolute relative error of the answers at that value."
        note += " Inside the grey band, an error cannot be told from the simulation's noise." * (_NOISE in legend)
        choices = {"statistic": standing.statistic} | ({} if single else {"measure": measure})
        title = f"{what.capitalize()} of {subject(standing.statistic)}"
        yield Group("error", choices, title, (note + "".join(each.note for each in factors)).strip(), legend, panels)
        if single:
            return


def _along(along: Factor, keys: list[Key], rows: np.ndarray, legend: list[Key], error: Spec, floor: float) -> Spec:
    place = along.labels if along.x is None else along.x

    def block(key: Key, values: np.ndarray) -> Spec:
        texts = [numbers.percent(value) for value in values]
        return {"key": key.label, "x": place, "y": np.maximum(values, floor), "at": along.labels, "text": texts}

    methods, noise = table([*map(block, keys, rows)]), table([block(_NOISE, rows[-1])] * (_NOISE in legend))
    tips = tooltip(key="method", at="at", text="error")
    points = {**methods, "mark": _POINT, "encoding": by_key(legend, shapes=True) | tips}
    band = by_key(legend) | tooltip(at="at", text="noise")
    if along.x is None:  # Names are long and have no order, so they go down the side, with no line between them.
        points["encoding"]["yOffset"] = {"field": "key", "type": "nominal", "sort": None, "scale": {"paddingOuter": 1}}
        layers = [{**noise, "mark": "rect", "encoding": band | {"x2": {"datum": floor}}}, points]
        apart = {"resolve": {"scale": {"yOffset": "independent"}}}
        side = category("x", "", along.labels, labelLimit=150, grid=True, tickBand="extent")
        height = max(len(along.labels) * min(16 + 5 * len(keys), 60), HEIGHT if len(along.labels) > 3 else 120)
        return {"height": height, "encoding": {"x": error, "y": side}, "layer": layers[_NOISE not in legend :]} | apart
    if along.x.size > 25:
        points["mark"] = _POINT | {"size": 18}
    line = {**methods, "mark": {"type": "line", "strokeWidth": 1.6}, "encoding": by_key(legend)}
    layers = [{**noise, "mark": "area", "encoding": band | {"y2": {"datum": floor}}}, line, points]
    x = quantity("x", along.key, axis(along.x, _is_more_even_on_a_log_axis(along.x)))
    return {"height": HEIGHT, "encoding": {"x": x, "y": error}, "layer": layers[_NOISE not in legend :]}


def _is_more_even_on_a_log_axis(x: np.ndarray) -> bool:
    if not (needs_log(x) or is_geometric(x)):
        return False
    linear, log = (np.diff(places).max() / np.ptp(places) for places in (x, np.log(x)))
    return bool(log < linear)


def is_geometric(values: np.ndarray) -> bool:
    """Four or more values that span a factor of eight, in steps that are roughly even on a log axis."""
    distinct = np.unique(values)
    if distinct.size < 4 or not 0 < distinct[0] <= distinct[-1] / 8:
        return False
    steps = np.diff(np.log(distinct))
    return bool(steps.max() < 2 * steps.min())


def against_cost(standing: Standing, keys: Mapping[str, Key], referee: str) -> Iterator[Group]:
    rows = [row for row in standing.rows if row["cells"] and row["seconds"] > 0]
    if not rows:
        return
    legend = [keys[row["approximation"]] for row in rows]
    cost, median, worst = (np.array([row[name] for row in rows]) for name in ("seconds", "median_error", "worst_error"))
    scale, floor = error_axis([median, worst], log=True)
    columns = {
        "key": [key.label for key in legend],
        "x": cost,
        "y": np.maximum(median, floor),
        "top": np.maximum(worst, floor),
    }
    columns |= {"cost": [*map(numbers.duration, cost)]}
    columns |= {"median": [*map(numbers.percent, median)], "worst": [*map(numbers.percent, worst)]}
    tips = tooltip(key="method", cost="cost", median="median error", worst="worst error")
    own = max(float(np.median(standing.cells.reference_seconds[standing.cells.scored.any(axis=0)])), 1e-7)
    x = quantity("x", "time for a cell", log_axis(min(*cost, own) / 1.5, max(*cost, own) * 1.5))
    x["axis"]["labelExpr"] = "format(datum.value, datum.value < 1 ? '~s' : ',') + 's'"
    y = quantity("y", "error", scale)
    mark = {"type": "text", "angle": 270, "align": "right", "dy": -8, "y": 2, "color": "#555555"}
    marker = table([{"x": [own], "text": f"referee: {referee}"}])
    layers = [
        {**marker, "mark": {"type": "rule", "strokeDash": [4, 4], "color": INK}},
        {**marker, "mark": mark, "encoding": {"text": {"field": "text"}}},
        {**table([columns]), "mark": "rule", "encoding": by_key(legend) | tips | {"y": y, "y2": {"field": "top"}}},
        {**table([columns]), "mark": _POINT | {"size": 110}, "encoding": by_key(legend, shapes=True) | tips | {"y": y}},
    ]
    note = "A mark is a method's median error, and its line reaches up to the worst. Lower and further left is better."
    panel = {"height": HEIGHT * 1.25, "encoding": {"x": x}, "layer": layers}
    title = f"Error of {subject(standing.statistic)} against cost"
    yield Group("cost", {"statistic": standing.statistic}, title, note, legend, [("", panel)])


def fitted_orders(along: str, fits: Sequence[Fit], keys: Mapping[str, Key]) -> Iterator[Group]:
    """A panel for each statistic and value of the other dimensions, if there are few enough to read."""
    panels: dict[str, list[Fit]] = {}
    for fit in (fit for fit in fits if fit.used.any()):
        place = [fit.row["statistic"], *(f"{key} = {spelled(value)}" for key, value in fit.group.items())]
        panels.setdefault(", ".join(place), []).append(fit)
    if not 0 < len(panels) <= _MOST_FITS or sum(fit.x.size for fit in fits) > 5000:
        return
    drawn = {fit.row["approximation"] for own in panels.values() for fit in own}
    legend = [key for name, key in keys.items() if name in drawn]
    note = "Dashed lines are the fits. Faint marks are lost in noise, and left out of them."
    charts = [(title, _fitted(along, own, keys, legend)) for title, own in panels.items()]
    yield Group("order", {"along": along}, f"Error against {along}", note, legend, charts)


def _fitted(along: str, fits: list[Fit], keys: Mapping[str, Key], legend: list[Key]) -> Spec:
    scale, floor = error_axis(np.abs(np.concatenate([fit.errors for fit in fits])), log=True)
    points, lines = [], []
    for fit in fits:
        own = {"key": keys[fit.row["approximation"]].label, "slope": orders.slope(fit.row)}
        texts = {"text": [*map(numbers.signed, fit.errors)], "opacity": np.where(fit.used, 1, 0.25)}
        points.append(own | texts | {"x": fit.x, "y": np.maximum(np.abs(fit.errors), floor)})
        ends = np.sort(fit.x[fit.used])[[0, -1]]
        lines.append(own | {"x": ends, "y": np.exp(fit.intercept + fit.row["slope"] * np.log(ends))})
    tips = tooltip(key="method", x="at", text="error", slope="slope") | {
        "opacity": quantity("opacity", None, {"scale": None})
    }
    x = quantity("x", along, axis(np.concatenate([fit.x for fit in fits]), log=True))
    layers = [
        {
            **table(lines),
            "mark": {"type": "line", "strokeWidth": 1.2, "strokeDash": [5, 3]},
            "encoding": by_key(legend),
        },
        {**table(points), "mark": _POINT, "encoding": by_key(legend, shapes=True) | tips},
    ]
    return {"height": HEIGHT, "encoding": {"x": x, "y": quantity("y", "error", scale)}, "layer": layers}
