"""Writes report.html, one file that needs no network, by filling the templates in assets/."""

import json
import math
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import xarray as xr

from psarena.core.exhibits import Figure, Table
from psarena.report.charts.distributions import cells_with_curves
from psarena.report.charts.group import Group
from psarena.report.charts.maps import MOST_MAPPED
from psarena.report.charts.rendering import script
from psarena.report.charts.steps import varying
from psarena.report.charts.style import STYLE
from psarena.report.contents import Contents
from psarena.report.page import rerun
from psarena.report.tables import orders
from psarena.report.tables.exhibits import for_people
from psarena.report.tables.formats import Column, Row
from psarena.report.tables.grounds import Largest, heading_of, largest_of
from psarena.report.tables.leaderboard import against, answering, footnote, shown
from psarena.report.tables.weaknesses import weaknesses
from psarena.report.words import numbers
from psarena.report.words.escaping import printable
from psarena.report.words.missing import gaps
from psarena.report.words.ties import ties
from psarena.report.words.verdict import caveats, verdict
from psarena.results.files import write_whole
from psarena.scoring import referee_check
from psarena.scoring.convergence import others
from psarena.scoring.datasets import Results
from psarena.scoring.losses import MISSING_FACTOR
from psarena.scoring.standings import TOLERANCE, Standing

_ASSETS = Path(__file__).parent / "assets"
# The page lists at most this many fits along one dimension.
_MOST_ORDERS = 1000
# What the reader can choose between with a menu, besides the statistic.
_CONTROLS = ("measure", "pair", "cell")
# The page's script draws each group's legend itself.
_CHART_CONFIG = STYLE | {"padding": 4, "legend": {"disable": True}, "aria": False}


class _Leaderboard(NamedTuple):
    """One standing's table in the page, and the notes under it."""

    standing: Standing
    columns: dict[str, Column]
    notes: list[str]


class _GroundTable(NamedTuple):
    """One ground's table in the page."""

    heading: str
    standing: Standing
    columns: dict[str, Column]


class _OrdersTable(NamedTuple):
    """The table of the orders of convergence along one dimension."""

    along: str
    columns: list[Column]
    rows: list[Row]


def write_report(
    results: Results,
    path: str | os.PathLike[str],
    *,
    tolerance: float = TOLERANCE,
    where: str | Sequence[str] | None = None,
    along: str | Sequence[str] | None = None,
    rank_by: str = "typical",
    missing: float = MISSING_FACTOR,
) -> None:
    """Write the HTML report. `along` is as for `convergence`, and the others are as for `leaderboard`."""
    write_page(Contents.of(results, tolerance, where, along, rank_by, missing), Path(path))


def write_page(contents: Contents, path: Path) -> None:
    """Write the HTML report of contents that are already worked out."""
    cells = contents.cells
    studies = list(contents.studies.values())
    grounds = largest_of(contents.overall, contents.tolerance) if contents.overall else Largest([], "")
    values = {
        "title": contents.title or "psarena report",
        "verdict": verdict(cells, contents.overall, contents.tolerance).split("\n"),
        "caveats": caveats(cells, contents.tolerance),
        "alarms": referee_check.alarms(contents.whole),
        "cell_count": len(cells),
        "subjects": cells.parameters[["quantity", "model"]].drop_duplicates().to_numpy(),
        "referee": cells.referee,
        "against": against(cells.referee.split(", "), [cells.exact_values]),
        "standings": _leaderboards(contents),
        "grounds": _grounds_tables(grounds, contents.tolerance),
        "other_grounds": grounds.rest,
        "weaknesses": weaknesses(contents.overall) if contents.overall else [],
        "missing_factor": f"{cells.missing:,.7g}",
        "choices": _choices(contents.groups),
        "unmapped": max(len(varying(cells)) - MOST_MAPPED, 0),
        "cells_with_curves": cells_with_curves(studies, cells).size,
        "orders": _orders_tables(contents),
        "most_orders": _MOST_ORDERS,
        "checks": referee_check.checks(contents.whole),
        "gaps": gaps(cells, cells.referee),
        "sources": _methods_by_citation(contents),
        "records": [_how_to_rerun(results) for results in studies],
    }
    _fill("page.html", values, contents.exhibits, contents.groups, path)


def write_exhibits(title: str, exhibits: Sequence[Table | Figure], path: Path) -> None:
    """Write a page of tables and figures alone."""
    from psarena.report.charts import figures  # Altair is slow to import.

    groups = [figures.group(exhibit) for exhibit in exhibits if isinstance(exhibit, Figure)]
    _fill("exhibits.html", {"title": title}, exhibits, groups, path)


def _fill(
    template: str, values: dict[str, Any], exhibits: Sequence[Table | Figure], groups: list[Group], path: Path
) -> None:
    """Write a template with its own values, and with the tables and charts that every page has."""
    tables = []
    for exhibit in exhibits:
        if isinstance(exhibit, Table):
            columns, note = for_people(exhibit)
            tables.append((exhibit, columns, note))
    shared = {
        "tables": tables,
        "charts": {"config": _CHART_CONFIG, "groups": groups},
        "sections": {group.section for group in groups},
        "vega": script(),
    }
    page = _environment().get_template(template).render(values | shared)
    write_whole(path, page.encode(errors="replace"))


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # `vars` writes a dataclass as an object with its fields.
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": vars, "allow_nan": False}
    environment.filters |= {"text": printable, "counted": numbers.counted, "size": numbers.size, "sortable": _sortable}
    return environment


def _sortable(value: Any) -> str:
    """Write a number for the page's script to sort by. It is empty if there is none."""
    if isinstance(value, float) and math.isnan(value):
        return ""
    return repr(float(min(value, numbers.LARGEST_FLOAT)))


def _leaderboards(contents: Contents) -> list[_Leaderboard]:
    """The page opens with the overall standing, so that comes first."""
    if not contents.standings:
        return []
    *by_statistic, overall = contents.standings
    leaderboards = []
    for standing in [overall, *by_statistic]:
        columns = shown(answering([standing]), contents.tolerance)
        notes = [footnote([standing]), *ties([standing])]
        leaderboards.append(_Leaderboard(standing, columns, notes))
    return leaderboards


def _grounds_tables(grounds: Largest, tolerance: float) -> list[_GroundTable]:
    """All the tables have the same columns."""
    columns = shown(answering(grounds.standings), tolerance)
    return [_GroundTable(heading_of(standing.rows[0]), standing, columns) for standing in grounds.standings]


def _orders_tables(contents: Contents) -> list[_OrdersTable]:
    tables = []
    for along, fits in contents.orders.items():
        columns = orders.columns_of(others(contents.cells, along))
        tables.append(_OrdersTable(along, columns, [fit.row for fit in fits]))
    return tables


def _choices(groups: list[Group]) -> dict[str, list[str]]:
    """Return the values that each control offers, in the order of the charts."""
    choices = {}
    for control in _CONTROLS:
        values = [group.choices[control] for group in groups if control in group.choices]
        choices[control] = list(dict.fromkeys(values))
    return choices


def _methods_by_citation(contents: Contents) -> dict[str, list[str]]:
    citations: dict[Any, str] = {}
    for results in contents.studies.values():
        citations |= results["citation"].to_series().to_dict()
    methods = defaultdict(list)
    for name in contents.cells.methods:
        methods[citations[name] or "No source given."].append(name)
    return dict(methods)


def _how_to_rerun(results: xr.Dataset) -> dict[str, Any]:
    return {
        "in_python": results.attrs.get("study_file") == "",
        # The arena records its own command, which needs no study file.
        "study": "" if "command" in results.attrs else rerun.study_file(results),
        "command": results.attrs.get("command") or rerun.command(results),
        "versions": json.loads(results.attrs.get("versions", "{}")),
    }
