"""report.html: one file that needs no network."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from psarena.core.exhibits import Table
from psarena.report.charts import laws, maps
from psarena.report.charts.factors import varying
from psarena.report.charts.rendering import script
from psarena.report.charts.style import STYLE
from psarena.report.contents import Contents
from psarena.report.page import rerun
from psarena.report.tables import orders
from psarena.report.tables.exhibits import for_people
from psarena.report.tables.standings import columns_of
from psarena.report.words import missing, notes, numbers
from psarena.report.words.escaping import printable
from psarena.report.words.verdict import caveats, verdict
from psarena.results.exhibits import exhibits_of
from psarena.results.files import write_whole
from psarena.scoring import referee
from psarena.scoring.convergence import others
from psarena.scoring.leaderboard import TOLERANCE

_ASSETS = Path(__file__).parent / "assets"
_MOST_ORDERS = 1000


def write_report(
    results: xr.Dataset,
    path: str | os.PathLike[str],
    *,
    tolerance: float = TOLERANCE,
    where: str | Sequence[str] | None = None,
    along: str | Sequence[str] | None = None,
) -> None:
    """Write the HTML report. `tolerance` and `where` are as for `leaderboard`, and `along` as for `convergence`."""
    write_page(Contents.of(results, tolerance, where, along), Path(path))


def write_page(contents: Contents, path: Path) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": vars, "allow_nan": False}
    environment.filters |= {"text": printable, "counted": numbers.counted, "sortable": _sortable}
    page = environment.get_template("page.html").render(
        _words(contents) | _charts(contents) | _record(contents.results)
    )
    write_whole(path, page.encode(errors="replace"))


def _sortable(value: Any) -> str:
    return "" if isinstance(value, float) and math.isnan(value) else repr(float(min(value, 1e308)))


def _words(contents: Contents) -> dict[str, Any]:
    cells, standings = contents.cells, contents.standings
    fitted = [
        (along, orders.columns_of(others(cells, along)), [fit.row for fit in own])
        for along, own in contents.orders.items()
    ]
    cited = dict(zip(contents.whole.methods, contents.results["citation"].values, strict=True))
    sources: dict[str, list[str]] = {}
    for name in cells.methods:
        sources.setdefault(cited[name] or "No source given.", []).append(name)
    return {
        "title": contents.title or "psarena report",
        "verdict": verdict(cells, contents.overall, contents.tolerance),
        "caveats": caveats(cells, contents.tolerance),
        "alarms": referee.alarms(contents.whole),
        "tables": [(each, *for_people(each)) for each in exhibits_of(contents.results) if isinstance(each, Table)],
        "cell_count": len(cells),
        "standings": [(standing, notes.ties([standing])) for standing in standings[::-1][:1] + standings[:-1]],
        "columns": columns_of([row for standing in standings for row in standing.rows], contents.tolerance),
        "checks": referee.checks(contents.whole),
        "orders": fitted,
        "most_orders": _MOST_ORDERS,
        "gaps": missing.gaps(cells, contents.results.attrs.get("estimator", "")),
        "sources": sources,
    }


def _charts(contents: Contents) -> dict[str, Any]:
    choices: dict[str, dict[str, None]] = {"measure": {}, "pair": {}, "cell": {}}
    for group in contents.groups:
        for key in choices.keys() & group.choices.keys():
            choices[key][group.choices[key]] = None
    config = STYLE | {"padding": 4, "legend": {"disable": True}, "aria": False}
    return {
        "charts": {"config": config, "groups": contents.groups},
        "sections": {group.section for group in contents.groups},
        "choices": choices,
        "unmapped": max(len(varying(contents.cells)) - maps.MOST_MAPPED, 0),
        "law_count": laws.with_a_law(contents.results, contents.cells).size,
        "vega": script(),
    }


def _record(results: xr.Dataset) -> dict[str, Any]:
    return {
        "attributes": results.attrs,
        "study": rerun.study_file(results),
        "command": rerun.command(results),
        "versions": json.loads(results.attrs.get("versions", "{}")),
    }
