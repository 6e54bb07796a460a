"""report.html: one file that needs no network."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from psarena.core.exhibits import Figure, Table
from psarena.report.charts import laws, maps
from psarena.report.charts.factors import varying
from psarena.report.charts.group import Group
from psarena.report.charts.rendering import script
from psarena.report.charts.style import STYLE
from psarena.report.contents import Contents
from psarena.report.page import rerun
from psarena.report.tables import orders
from psarena.report.tables.exhibits import for_people
from psarena.report.tables.standings import against, answering, footnote, shown
from psarena.report.words import missing, notes, numbers
from psarena.report.words.escaping import printable
from psarena.report.words.verdict import caveats, verdict
from psarena.results.files import write_whole
from psarena.scoring import referee
from psarena.scoring.convergence import others
from psarena.scoring.datasets import Results
from psarena.scoring.standings import TOLERANCE

_ASSETS = Path(__file__).parent / "assets"
_MOST_ORDERS = 1000


def write_report(
    results: Results,
    path: str | os.PathLike[str],
    *,
    tolerance: float = TOLERANCE,
    where: str | Sequence[str] | None = None,
    along: str | Sequence[str] | None = None,
    rank_by: str = "typical",
) -> None:
    """Write the HTML report. `along` is as for `convergence`, and the others are as for `leaderboard`."""
    write_page(Contents.of(results, tolerance, where, along, rank_by), Path(path))


def write_page(contents: Contents, path: Path) -> None:
    records = {"records": list(map(_record, contents.studies.values()))}
    _write("page.html", contents.exhibits, contents.groups, path, _words(contents) | _choices(contents) | records)


def write_exhibits(title: str, exhibits: Sequence[Table | Figure], path: Path) -> None:
    """A page of tables and figures alone."""
    from psarena.report.charts.figures import group

    groups = [group(each) for each in exhibits if isinstance(each, Figure)]
    _write("exhibits.html", exhibits, groups, path, {"title": title})


def _write(
    template: str, exhibits: Sequence[Table | Figure], groups: list[Group], path: Path, values: dict[str, Any]
) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": vars, "allow_nan": False}
    environment.filters |= {"text": printable, "counted": numbers.counted, "sortable": _sortable}
    page = environment.get_template(template).render(
        values,
        tables=[(each, *for_people(each)) for each in exhibits if isinstance(each, Table)],
        charts={"config": STYLE | {"padding": 4, "legend": {"disable": True}, "aria": False}, "groups": groups},
        sections={group.section for group in groups},
        vega=script(),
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
    cited = {name: text for each in contents.studies.values() for name, text in each["citation"].to_series().items()}
    sources: dict[str, list[str]] = {}
    for name in cells.methods:
        sources.setdefault(cited[name] or "No source given.", []).append(name)
    return {
        "title": contents.title or "psarena report",
        "verdict": verdict(cells, contents.overall, contents.tolerance),
        "caveats": caveats(cells, contents.tolerance),
        "alarms": referee.alarms(contents.whole),
        "cell_count": len(cells),
        "subjects": cells.parameters[["quantity", "model"]].drop_duplicates().to_numpy(),
        "referee": cells.referee,
        "against": against(cells.referee.split(", "), [cells.exact_values] * bool(cells.exact_values)),
        "standings": [
            (each, shown(answering([each]), contents.tolerance), [footnote([each]), *notes.ties([each])])
            for each in standings[::-1][:1] + standings[:-1]
        ],
        "checks": referee.checks(contents.whole),
        "orders": fitted,
        "most_orders": _MOST_ORDERS,
        "gaps": missing.gaps(cells, cells.referee),
        "sources": sources,
    }


def _choices(contents: Contents) -> dict[str, Any]:
    choices: dict[str, dict[str, None]] = {"measure": {}, "pair": {}, "cell": {}}
    for group in contents.groups:
        for key in choices.keys() & group.choices.keys():
            choices[key][group.choices[key]] = None
    return {
        "choices": choices,
        "unmapped": max(len(varying(contents.cells)) - maps.MOST_MAPPED, 0),
        "law_count": laws.with_a_law(list(contents.studies.values()), contents.cells).size,
    }


def _record(results: xr.Dataset) -> dict[str, Any]:
    return {
        "in_python": results.attrs.get("study_file") == "",
        "study": rerun.study_file(results),
        "command": rerun.command(results),
        "versions": json.loads(results.attrs.get("versions", "{}")),
    }
