"""`plot`: one chart of the report, with no title and at the size of a paper's column."""

import itertools
import numbers
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import altair as alt
import xarray as xr

from psarena.core.errors import InputError, abridged, unknown_name
from psarena.report.charts import errors, laws, maps, sweeps
from psarena.report.charts.factors import varying
from psarena.report.charts.far_tails import far_tails
from psarena.report.charts.group import Group, Key, method_keys
from psarena.report.charts.style import STYLE, Spec
from psarena.report.charts.values import values_along
from psarena.report.words.escaping import printable
from psarena.scoring.cells import brief
from psarena.scoring.datasets import Results, cells_of, datasets_of
from psarena.scoring.ranking import MEASURES
from psarena.scoring.selection import as_list, chosen, column, groups, select
from psarena.scoring.standings import TOLERANCE, Standing, standings

COLUMN = 240
"""The width of a column in a two-column paper, in points."""
_MOST_PANELS, _TALLEST = 6, 500
_FONT, _CHARACTER = 8, 3.8

Panels = list[tuple[str, Spec]]


def plot(
    results: Results,
    kind: str = "error",
    *,
    statistic: str | Sequence[str] | None = None,
    methods: Any = None,
    along: str | Sequence[str] | None = None,
    where: str | Sequence[str] | None = None,
    measure: str = "typical",
    tolerance: float = TOLERANCE,
    width: float = COLUMN,
    height: float | None = None,
) -> Any:
    """One Altair chart, to restyle and to `save` as a PDF. See docs/reference/exhibits.md.

    kind: "error", "values", "map", "winners", "cdf", "tail", "far-tail", "cost" or "parameter".
    statistic, methods: by default all the statistics, and the approximations.
    along: a dimension; two for "map" and "winners"; a method's parameter for "parameter".
    where: conditions that the cells must meet, as for `leaderboard`.
    measure: "typical", "median" or "worst", where a point stands for several answers.
    width: of the whole chart, in points. height: of its plotting area.
    """
    if not isinstance(kind, str) or kind not in _KINDS:
        raise unknown_name("kind of chart", str(kind), _KINDS)
    for name, size in (("width", width), ("height", COLUMN if height is None else height)):
        if not isinstance(size, numbers.Real) or not 50 <= float(size) <= 10_000:
            raise InputError(f"{name} = {abridged(size)}: give it in points, from 50 on; a column is about {COLUMN}")
    if not isinstance(measure, str) or measure not in MEASURES:
        raise unknown_name("measure", str(measure), MEASURES)
    studies = datasets_of(results)
    whole = cells_of(studies)
    cells = chosen(select(whole, where), statistic, methods)
    if not (found := standings(cells, tolerance, rank_by=measure)):
        raise InputError("there is nothing to draw: these results have no method")
    rows = [row for row in found[-1].rows if row["answered"] > 0]
    names = [row["approximation"] for row in rows if methods or not row["exact"] or all(r["exact"] for r in rows)]
    names = [name for name in cells.methods if name in names] if methods else names[: 1 if kind == "map" else None]
    own = found[-1].cells.take(methods=[found[-1].cells.methods.index(name) for name in names])
    # An exact method that was asked for is drawn like any other.
    standing = replace(found[-1], cells=replace(own, exact=own.exact & (not methods)))
    standing = replace(standing, rows=[row for row in rows if row["approximation"] in names])
    # A method keeps its colour from one chart of these results to the next.
    colours = method_keys(names if methods else [row["approximation"] for row in standings(whole)[-1].rows])
    keys = {name: colours[name] for name in names}
    request = _Request(list(studies.values()), standing, keys, as_list("along", along), tolerance)
    return _chart(_KINDS[kind](request), width, height)


@dataclass(frozen=True)
class _Request:
    studies: list[xr.Dataset]
    standing: Standing
    keys: dict[str, Key]
    along: list[str]
    tolerance: float

    def dimensions(self, count: int) -> list[str]:
        """Those that were asked for, or else the first that vary, numbers before names."""
        cells = self.standing.cells
        offered = sorted(varying(cells), key=lambda key: cells.parameters[key].dtype.kind not in "if")
        for key in self.along:
            if column(cells, key).nunique() < 2:
                raise InputError(f'along = "{key}": it has one value here. These vary: {", ".join(offered) or "none"}')
        if len(found := list(dict.fromkeys(self.along)) or offered[:count]) != count:
            needs = "one dimension" if count == 1 else "two dimensions"
            raise InputError(f"this chart goes along {needs}. These vary here: {', '.join(offered) or 'none'}")
        return found


def _first(found: Iterable[Group], lacking: str = "no method has a scored answer") -> Group:
    if (group := next(iter(found), None)) is None:
        raise InputError(f"there is nothing to draw: {lacking}")
    return group


def _error(asked: _Request) -> Panels:
    return [("", _first(errors.along_dimensions(asked.standing, asked.keys, asked.dimensions(1))).panels[0][1])]


def _values(asked: _Request) -> Panels:
    """Of the last statistic, with a panel for each value of the other dimensions."""
    cells, [key] = asked.standing.cells.take(statistics=[-1]), asked.dimensions(1)
    others = [
        each for each in varying(cells) if each != key and cells.parameters.groupby(key)[each].nunique().max() > 1
    ]
    parts = list(itertools.islice(groups(cells, others), _MOST_PANELS + 1))
    if len(parts) > _MOST_PANELS:
        raise InputError(f"that would be over {_MOST_PANELS} panels: fix some of {', '.join(others)} with where")
    titles = (", ".join(f"{name} = {brief(value)}" for name, value in group.items()) for group, _ in parts)
    return [
        (title, values_along(part, key, asked.keys, cells.referee))
        for title, (_, part) in zip(titles, parts, strict=True)
    ]


def _map(section: str) -> Callable[[_Request], Panels]:
    def draw(asked: _Request) -> Panels:
        keys = asked.dimensions(2)
        pairs = maps.pairs(asked.standing.cells, keys if asked.along else ())[:1]
        found = (each for pair in pairs for each in maps.maps(asked.standing, *pair, asked.keys, asked.tolerance))
        lacking = f"it needs {'two approximations' if section == 'winners' else 'a method'} with scored answers"
        return _first((each for each in found if each.section == section), lacking).panels

    return draw


def _law(index: int) -> Callable[[_Request], Panels]:
    def draw(asked: _Request) -> Panels:
        cells, lacking = asked.standing.cells, "the referee gave no whole law, or the study has curves = false"
        group = _first(laws.laws(asked.studies, cells, asked.keys), lacking)
        # Of several cells it takes the one where the methods are worst, and has to say which that is.
        spec = group.panels[index][1]
        if len(cells) > 1:
            x = spec["encoding"]["x"]
            spec["encoding"]["x"] = x | {"title": [x["title"], *_wrapped(f"at {group.choices['cell']}")]}
        return [("", spec | {"data": {"values": group.datasets["curves"]}})]

    return draw


def _far_tail(asked: _Request) -> Panels:
    lacking = "it needs three or more tails or quantiles from the referee, one of them beyond p99.99"
    panels = _first(far_tails(asked.standing.cells, asked.keys), lacking).panels
    if len(panels) > _MOST_PANELS:
        raise InputError(f"that would be over {_MOST_PANELS} panels: choose some cells with where")
    return panels


def _cost(asked: _Request) -> Panels:
    return _first(errors.against_cost(asked.standing, asked.keys)).panels


def _parameter(asked: _Request) -> Panels:
    found = sweeps.against_parameters(asked.standing)
    wanted = (group for group in found if not asked.along or group.choices["parameter"] in asked.along)
    what = asked.along[0] if asked.along else "a parameter"
    group = _first(wanted, f'no method was run at several values of {what}, as "blend(theta=[0, 0.5, 1])" would be')
    if asked.standing.measure == "median":
        raise InputError('measure = "median": this chart shows the typical or the worst error')
    return [("", dict(group.panels)[asked.standing.measure])]


_KINDS = {
    "error": _error,
    "values": _values,
    "map": _map("maps"),
    "winners": _map("winners"),
    "cdf": _law(0),
    "tail": _law(1),
    "far-tail": _far_tail,
    "cost": _cost,
    "parameter": _parameter,
}


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(printable(text), 42) or [""]


def _chart(panels: Panels, width: float, height: float | None) -> Any:
    """One panel is fitted to the width exactly. Several are stacked, with room left for their axes."""
    most = max(_TALLEST / len(panels) - 60, 45)
    sized: list[Spec] = [
        spec | {"height": height or min(spec["height"] * min(width / 400, 1), most)} for _, spec in panels
    ]
    encodings = [layer.get("encoding", {}) for layer in [sized[0], *sized[0]["layer"]]]
    labels = next(each["color"]["scale"]["domain"] for each in encodings if "color" in each)
    down = encodings[0].get("y", {})
    margin = 40 + _CHARACTER * min(max(map(len, down["scale"]["domain"])), 30) if down.get("type") == "nominal" else 50
    columns = max(int((width - margin + 18) // (20 + _CHARACTER * max(map(len, labels)))), 1)
    fonts = {"labelFontSize": _FONT, "titleFontSize": _FONT + 1}
    legend = {"columns": columns, "columnPadding": 8, "rowPadding": 1, "offset": 6, "symbolSize": 40, **fonts}
    config = STYLE | {
        "padding": 3,
        "aria": False,
        "axis": STYLE["axis"] | fonts | {"tickCount": 5},
        "legend": STYLE["legend"] | legend,
        "title": STYLE["title"] | {"fontSize": _FONT + 1, "fontWeight": "normal"},
    }
    if len(panels) == 1:
        fitted = {"width": width, "autosize": {"type": "fit-x", "contains": "padding"}}
        return alt.LayerChart.from_dict(sized[0] | fitted | {"config": config}, validate=False)
    stacked = [
        spec | {"width": max(width - margin, 40), "title": {"text": _wrapped(title), "frame": "group"}}
        for (title, _), spec in zip(panels, sized, strict=True)
    ]
    return alt.VConcatChart.from_dict({"vconcat": stacked, "spacing": 10, "config": config}, validate=False)
