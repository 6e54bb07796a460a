"""Error along each dimension, error against cost, and the fits of orders of convergence."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from psarena.report.charts.factors import Factor, factor, summarise, varying
from psarena.report.charts.group import Group, Key, by_key, category, quantity, table, tooltip
from psarena.report.charts.style import HEIGHT, INK, Spec, axis, error_axis, log_axis, needs_log
from psarena.report.tables import orders
from psarena.report.words import numbers
from psarena.scoring.cells import LARGEST_FACTOR, Cells, spelled
from psarena.scoring.convergence import Fit
from psarena.scoring.standings import OVERALL, Standing

_NOISE = Key("simulation's noise (95%)", "#dcdcdc")
_MOST_FITS = 6
POINT = {"type": "point", "filled": True, "size": 46, "opacity": 0.9}


def subject(statistic: str) -> str:
    return "all statistics" if statistic == OVERALL else statistic


def contenders(cells: Cells) -> list[int]:
    """The inexact methods with a scored answer; if there is none, the exact ones."""
    scored = ~np.isnan(cells.errors).all(axis=(1, 2))
    return [int(index) for index in np.flatnonzero(scored & ~cells.exact if (scored & ~cells.exact).any() else scored)]


def along_dimensions(standing: Standing, keys: Mapping[str, Key], only: Sequence[str] = ()) -> Iterator[Group]:
    cells = standing.cells
    factors = [factor(cells, key) for key in only or varying(cells)]
    if not factors or not (methods := contenders(cells)):
        return
    names = [cells.methods[index] for index in methods]
    legend = [key for name, key in keys.items() if name in names] + [_NOISE] * bool(np.nanmax(cells.noise) > 0)
    losses = [*np.abs(cells.log_ratios[methods]), np.log1p(cells.noise)]
    single = len(varying(cells)) == len(cells.statistics) == 1 and not factors[0].pooled
    for measure in dict.fromkeys([standing.measure, "typical" if standing.measure == "worst" else "worst"]):
        drawn = [np.expm1([summarise(own, each, measure) for own in losses]) for each in factors]
        together = np.hstack(drawn)
        scale, floor = error_axis(together[:-1], noise=together[-1])
        what = "error" if single else f"{measure} error"
        panels = [
            (each.key, _along(each, [keys[name] for name in names], rows, legend, quantity("y", what, scale), floor))
            for each, rows in zip(factors, drawn, strict=True)
        ]
        note = "" if single else f"Each point is the {measure} error of the answers at that value."
        note += " Inside the grey band, an error cannot be told from the simulation's noise." * (_NOISE in legend)
        choices = {"statistic": standing.statistic} | ({} if single else {"measure": measure})
        title = f"{what.capitalize()} of {subject(standing.statistic)}"
        yield Group("error", choices, title, (note + "".join(each.note for each in factors)).strip(), legend, panels)
        if single:
            return


def _along(along: Factor, keys: list[Key], rows: np.ndarray, legend: list[Key], error: Spec, floor: float) -> Spec:
    place = along.labels if along.x is None else along.x

    def block(key: Key, values: np.ndarray) -> Spec:
        texts = [numbers.size(value) for value in values]
        return {"key": key.label, "x": place, "y": np.maximum(values, floor), "at": along.labels, "text": texts}

    methods, noise = table([*map(block, keys, rows)]), table([block(_NOISE, rows[-1])] * (_NOISE in legend))
    tips = tooltip(key="method", at="at", text="error")
    points = {**methods, "mark": POINT, "encoding": by_key(legend, shapes=True) | tips}
    band = by_key(legend) | tooltip(at="at", text="noise")
    if along.x is None:  # Names are long and have no order, so they go down the side, with no line between them.
        points["encoding"]["yOffset"] = {"field": "key", "type": "nominal", "sort": None, "scale": {"paddingOuter": 1}}
        layers = [{**noise, "mark": "rect", "encoding": band | {"x2": {"datum": floor}}}, points]
        apart = {"resolve": {"scale": {"yOffset": "independent"}}}
        side = category("x", "", along.labels, labelLimit=150, grid=True, tickBand="extent")
        height = max(len(along.labels) * min(16 + 5 * len(keys), 60), HEIGHT if len(along.labels) > 3 else 120)
        return {"height": height, "encoding": {"x": error, "y": side}, "layer": layers[_NOISE not in legend :]} | apart
    if along.x.size > 25:
        points["mark"] = POINT | {"size": 18}
    line = {**methods, "mark": {"type": "line", "strokeWidth": 1.6}, "encoding": by_key(legend)}
    layers = [{**noise, "mark": "area", "encoding": band | {"y2": {"datum": floor}}}, line, points]
    x = across(along.key, along.x)
    return {"height": HEIGHT, "encoding": {"x": x, "y": error}, "layer": layers[_NOISE not in legend :]}


def across(title: str, x: np.ndarray) -> Spec:
    return quantity("x", title, axis(x, _is_more_even_on_a_log_axis(x)))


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


def against_cost(standing: Standing, keys: Mapping[str, Key]) -> Iterator[Group]:
    rows = [row for row in standing.rows if row["cells"] and row["seconds"] > 0]
    if not rows:
        return
    legend = [keys[row["approximation"]] for row in rows]
    cost, typical, worst = (
        np.array([row[key] for row in rows]) for key in ("seconds", "typical_error", "worst_factor")
    )
    typical, worst = np.minimum(typical, LARGEST_FACTOR), np.minimum(worst, LARGEST_FACTOR) - 1
    scale, floor = error_axis([typical, worst], log=True)
    columns = {
        "key": [key.label for key in legend],
        "x": cost,
        "y": np.maximum(typical, floor),
        "top": np.maximum(worst, floor),
    }
    columns |= {"cost": [*map(numbers.duration, cost)]}
    columns |= {"typical": [*map(numbers.size, typical)], "worst": [*map(numbers.size, worst)]}
    tips = tooltip(key="method", cost="cost", typical="typical error", worst="worst error")
    own = max(float(np.median(standing.cells.reference_seconds[standing.cells.scored.any(axis=0)])), 1e-7)
    x = quantity("x", "time for a cell", log_axis(min(*cost, own) / 1.5, max(*cost, own) * 1.5))
    x["axis"]["labelExpr"] = "format(datum.value, datum.value < 1 ? '~s' : ',') + 's'"
    y = quantity("y", "error", scale)
    mark = {"type": "text", "angle": 270, "align": "right", "dy": -8, "y": 2, "color": "#555555"}
    marker = table([{"x": [own], "text": f"referee: {standing.cells.referee}"}])
    layers = [
        {**marker, "mark": {"type": "rule", "strokeDash": [4, 4], "color": INK}},
        {**marker, "mark": mark, "encoding": {"text": {"field": "text"}}},
        {**table([columns]), "mark": "rule", "encoding": by_key(legend) | tips | {"y": y, "y2": {"field": "top"}}},
        {**table([columns]), "mark": POINT | {"size": 110}, "encoding": by_key(legend, shapes=True) | tips | {"y": y}},
    ]
    note = "A mark is a method's typical error, and its line reaches up to the worst. Lower and further left is better."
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
        {**table(points), "mark": POINT, "encoding": by_key(legend, shapes=True) | tips},
    ]
    return {"height": HEIGHT, "encoding": {"x": x, "y": quantity("y", "error", scale)}, "layer": layers}
