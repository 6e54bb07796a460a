"""Gives `psarena.plot`: one chart of the report, with no title and at the size of a paper's column."""

import numbers
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from psarena.core.errors import InputError, abridged, unknown_name
from psarena.report.charts import maps
from psarena.report.charts.cost import against_cost
from psarena.report.charts.distributions import distributions
from psarena.report.charts.error_curves import along_dimensions
from psarena.report.charts.far_tails import far_tails
from psarena.report.charts.group import ChartPanel, Entries, Group, legend_entries
from psarena.report.charts.profile import profiles
from psarena.report.charts.sizing import sized_chart, title_lines
from psarena.report.charts.steps import varying
from psarena.report.charts.style import Spec
from psarena.report.charts.sweeps import against_parameters
from psarena.report.charts.value_curves import MOST_PANELS, panels_along
from psarena.scoring.cells import Cells
from psarena.scoring.datasets import Results, cells_of, datasets_of
from psarena.scoring.duels import MEASURES
from psarena.scoring.losses import MISSING_FACTOR
from psarena.scoring.selection import as_list, chosen, column, select
from psarena.scoring.standings import TOLERANCE, Standing, standings

COLUMN = 240
"""The width of a column in a two-column paper, in points."""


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
    missing: float = MISSING_FACTOR,
    width: float = COLUMN,
    height: float | None = None,
) -> Any:
    """Return one Altair chart, to restyle and to `save` as a PDF. See docs/reference/exhibits.md.

    kind: "error", "profile", "values", "map", "winners", "cdf", "tail", "far-tail", "cost" or "parameter".
    statistic, methods: by default all the statistics, and the approximations. With `methods=[]`, "values" draws the
        referee alone.
    along: a dimension; two for "map" and "winners"; a method's parameter for "parameter".
    where: conditions that the cells must meet, as for `leaderboard`.
    measure: "typical", "median" or "worst", where a point stands for several answers.
    missing: as for `leaderboard`. It bears on the order of the methods, and on who wins a tile.
    width: of the whole chart, in points. height: of its plotting area.
    """
    if not isinstance(kind, str) or kind not in _KINDS:
        raise unknown_name("kind of chart", str(kind), _KINDS)
    _check_size("width", width)
    if height is not None:
        _check_size("height", height)
    if not isinstance(measure, str) or measure not in MEASURES:
        raise unknown_name("measure", str(measure), MEASURES)

    studies = datasets_of(results)
    whole = cells_of(studies, missing=missing)
    cells = chosen(select(whole, where), statistic, methods)
    found = standings(cells, tolerance, rank_by=measure)
    none_wanted = isinstance(methods, list | tuple) and not methods
    if kind == "values" and (none_wanted or not found):
        return sized_chart(_panels_of_values(cells, as_list("along", along), {}), width, height, share_x=True)
    if not found:
        raise InputError("there is nothing to draw: these results have no method")
    overall = found[-1]

    if methods:
        names = [name for name in cells.methods if name in _answering(overall)]
        colour_order = names
    else:
        names = _drawn_by_default(overall, kind)
        # A method keeps its colour from one chart of these results to the next.
        colour_order = [row["approximation"] for row in standings(whole)[-1].rows]
    entries = legend_entries(colour_order)
    request = _Request(
        studies=list(studies.values()),
        standing=_narrowed(overall, names, were_chosen=bool(methods)),
        entries={name: entries[name] for name in names},
        along=as_list("along", along),
        tolerance=tolerance,
    )
    return sized_chart(_KINDS[kind](request), width, height, share_x=kind == "values")


def _check_size(name: str, size: object) -> None:
    if not isinstance(size, numbers.Real) or not 50 <= float(size) <= 10_000:
        raise InputError(f"{name} = {abridged(size)}: give it in points, from 50 on; a column is about {COLUMN}")


def _answering(standing: Standing) -> list[str]:
    return [row["approximation"] for row in standing.rows if row["answered"] > 0]


def _drawn_by_default(standing: Standing, kind: str) -> list[str]:
    """Return the approximations by rank, or the exact methods if no other answered. A map has only the first."""
    exact = {row["approximation"] for row in standing.rows if row["exact"]}
    answering = _answering(standing)
    names = [name for name in answering if name not in exact] or answering
    return names[:1] if kind == "map" else names


def _narrowed(standing: Standing, names: list[str], were_chosen: bool) -> Standing:
    """Return the standing with the cells and rows of only these methods. Its ranks and duels no longer apply."""
    cells = standing.cells.take(methods=[standing.cells.methods.index(name) for name in names])
    if were_chosen:
        # An exact method that was asked for is drawn like any other.
        cells = replace(cells, exact=np.zeros_like(cells.exact))
    rows = [row for row in standing.rows if row["approximation"] in names]
    return replace(standing, cells=cells, rows=rows)


@dataclass(frozen=True)
class _Request:
    """What each kind of chart is drawn from."""

    studies: list[xr.Dataset]
    standing: Standing
    entries: Entries
    along: list[str]
    tolerance: float

    @property
    def cells(self) -> Cells:
        """Return the cells to draw."""
        return self.standing.cells


def _dimensions(cells: Cells, along: list[str], count: int) -> list[str]:
    """Return the dimensions that were asked for, or else the first that vary, numbers before names."""
    offered = sorted(varying(cells), key=lambda key: cells.parameters[key].dtype.kind not in "if")
    listing = ", ".join(offered) or "none"
    for key in along:
        if column(cells, key).nunique() < 2:
            raise InputError(f'along = "{key}": it has one value here. These vary: {listing}')
    keys = list(dict.fromkeys(along)) or offered[:count]
    if len(keys) != count:
        needed = "one dimension" if count == 1 else "two dimensions"
        raise InputError(f"this chart goes along {needed}. These vary here: {listing}")
    return keys


def _first(found: Iterable[Group], if_none: str = "no method has a scored answer") -> Group:
    group = next(iter(found), None)
    if group is None:
        raise InputError(f"there is nothing to draw: {if_none}")
    return group


def _spec_titled(group: Group, title: str) -> Spec:
    return next(panel.spec for panel in group.panels if panel.title == title)


def _error(request: _Request) -> list[ChartPanel]:
    return _first(
        along_dimensions(request.standing, request.entries, only=_dimensions(request.cells, request.along, 1))
    ).panels


def _profile(request: _Request) -> list[ChartPanel]:
    return _first(profiles(request.standing, request.entries, request.tolerance)).panels


def _values(request: _Request) -> list[ChartPanel]:
    return _panels_of_values(request.cells, request.along, request.entries)


def _panels_of_values(cells: Cells, asked: list[str], entries: Entries) -> list[ChartPanel]:
    """Draw the last statistic, with a panel for each value of the other dimensions."""
    along = _dimensions(cells, asked, 1)[0]
    cells = cells.take(statistics=[-1])
    if not entries and np.isnan(cells.measured).all():
        raise InputError("there is nothing to draw: neither a method nor the referee gave a value")
    return panels_along(cells, along, entries)


def _error_map(request: _Request) -> list[ChartPanel]:
    return _first(_maps(request, section="maps"), if_none="it needs a method with scored answers").panels


def _winners(request: _Request) -> list[ChartPanel]:
    return _first(_maps(request, section="winners"), if_none="it needs two approximations with scored answers").panels


def _maps(request: _Request, section: str) -> list[Group]:
    """Draw the dimensions that were asked for, or else the two along which the errors change most."""
    keys = _dimensions(request.cells, request.along, 2)
    pairs = maps.pairs(request.cells, only=keys if request.along else ())
    if not pairs:
        return []
    across, down = pairs[0]
    found = maps.maps(request.standing, across, down, request.entries, request.tolerance)
    return [group for group in found if group.section == section]


def _cdf(request: _Request) -> list[ChartPanel]:
    return _distribution(request, "cdf")


def _tail(request: _Request) -> list[ChartPanel]:
    return _distribution(request, "tail")


def _distribution(request: _Request, curve: str) -> list[ChartPanel]:
    found = distributions(request.studies, request.cells, request.entries)
    group = _first(found, if_none="the referee gave no whole distribution, or the study has curves = false")
    spec = _spec_titled(group, curve)
    if len(request.cells) > 1:
        # Of several cells it takes the one where the methods are worst, and has to say which that is.
        x = spec["encoding"]["x"]
        x["title"] = [x["title"], *title_lines(f"at {group.choices['cell']}")]
    return [ChartPanel("", spec | {"data": {"values": group.datasets["curves"]}})]


def _far_tail(request: _Request) -> list[ChartPanel]:
    found = far_tails(request.cells, request.entries)
    needs = "it needs three or more tails or quantiles from the referee, one of them beyond p99.99"
    panels = _first(found, if_none=needs).panels
    if len(panels) > MOST_PANELS:
        raise InputError(f"that would be over {MOST_PANELS} panels: choose some cells with where")
    return panels


def _cost(request: _Request) -> list[ChartPanel]:
    return _first(against_cost(request.standing, request.entries)).panels


def _parameter(request: _Request) -> list[ChartPanel]:
    found = list(against_parameters(request.standing))
    wanted = "a parameter"
    if request.along:
        found = [group for group in found if group.choices["parameter"] in request.along]
        wanted = request.along[0]
    not_swept = f'no method was run at several values of {wanted}, as "blend(theta=[0, 0.5, 1])" would be'
    group = _first(found, if_none=not_swept)
    if request.standing.measure == "median":
        raise InputError('measure = "median": this chart shows the typical or the worst error')
    return [ChartPanel("", _spec_titled(group, request.standing.measure))]


_KINDS: dict[str, Callable[[_Request], list[ChartPanel]]] = {
    "error": _error,
    "profile": _profile,
    "values": _values,
    "map": _error_map,
    "winners": _winners,
    "cdf": _cdf,
    "tail": _tail,
    "far-tail": _far_tail,
    "cost": _cost,
    "parameter": _parameter,
}
