"""`psarena fit` finds a method's constants, and tests them on other cells."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from psarena.cli.options import FORMATS_FOR_PROGRAMS, jobs_option, layout_options, plugin_option, study_options
from psarena.cli.running import REPORT_FILE, RESULTS_FILE
from psarena.cli.streams import prints_to_stderr, say
from psarena.report.tables.formats import Column, Row, write
from psarena.report.words import numbers

if TYPE_CHECKING:
    from psarena.fitting.fit import Fitted
    from psarena.report.tables.paper import Layout

_KEYS = ["name", "value", "low", "high", "cells"]
_MOST_RIVALS = 3


@click.command()
@click.argument("method")
@click.argument("study")
@click.option("--test", metavar="STUDY", help="Other cells to test on.  [default: cross-validation]")
@study_options
@jobs_option
@plugin_option
@layout_options
def fit(
    method: str,
    study: str,
    test: str | None,
    out: Path | None,
    seed: int | None,
    cache: bool,
    jobs: int | None,
    plugins: tuple[str, ...],
    layout: Layout,
) -> None:
    """Fit a method's constants, and test them on other cells.

    The constants are METHOD's keyword parameters of type float that are not set in its name. STUDY and --test are each
    a study, its saved results or a track. A track alone is fitted on its training systems and tested on the others.
    The results that it saves are of the test, with the method beside its rivals.
    """
    import psarena
    from psarena.report.tables.leaderboard import print_paragraphs
    from psarena.results.files import check_writable

    layout.chosen([])  # The table has no columns to choose among.
    folder = out or Path("results", f"{Path(study).stem}-fit")
    check_writable(folder / RESULTS_FILE)
    with prints_to_stderr():
        fitted = psarena.fit(method, study, test=test, plugins=plugins, seed=seed, cache=cache, jobs=jobs)
    _print_table(fitted, layout)
    if layout.style == "table":
        print_paragraphs([_standing(fitted)])
    psarena.save(fitted.results, folder / RESULTS_FILE)
    psarena.write_report(fitted.results, folder / REPORT_FILE)
    say(f"Saved {folder / RESULTS_FILE} and {folder / REPORT_FILE}")


def _print_table(fitted: Fitted, layout: Layout) -> None:
    from psarena.report.tables.paper import as_float

    rows = _rows(fitted)
    first = Column("", lambda row: str(row["label"]))
    others = [
        Column("value", lambda row: str(row["shown"]), numeric=True),
        Column("95% interval", _interval, numeric=True),
    ]
    if layout.style == "latex":
        print(as_float(rows, [first], others, layout, f"The constants of {fitted.method}, and its errors."))
    else:
        title = "" if layout.style in FORMATS_FOR_PROGRAMS else fitted.method
        write(rows, _KEYS, [first, *others], layout.style, title)


def _rows(fitted: Fitted) -> list[dict[str, Any]]:
    """Programs get the `_KEYS` of each row, and people its `label` and what is `shown`."""

    def row(name: str, label: str, value: float, shown: str, cells: int) -> dict[str, Any]:
        low, high = fitted.intervals.get(label, (math.nan, math.nan))
        return {"name": name, "value": value, "low": low, "high": high, "cells": cells, "label": label, "shown": shown}

    fitted_cells = numbers.counted(fitted.fit_cells, "fitted cell")
    test_cells = numbers.counted(
        fitted.test_cells, "cross-validated cell" if fitted.cross_validated else "held-out cell"
    )
    rows = [row(name, name, value, f"{value:.9g}", fitted.fit_cells) for name, value in fitted.parameters.items()]
    for name, where, error, count in (
        ("fit_error", fitted_cells, fitted.fit_error, fitted.fit_cells),
        ("test_error", test_cells, fitted.test_error, fitted.test_cells),
    ):
        rows.append(row(name, f"typical error in {where}", error, numbers.size(error), count))
    if fitted.rank:
        place = f"{fitted.rank} of {fitted.ranked}"
        rows.append(row("rank", "rank in those cells", fitted.rank, place, fitted.test_cells))
    return rows


def _interval(row: Row) -> str:
    if math.isnan(row["low"]):
        return ""
    if math.isinf(row["high"] - row["low"]):
        return "not determined"
    # Both ends are given to the second digit of the interval's width.
    width = row["high"] - row["low"]
    size = max(abs(row["low"]), abs(row["high"]))
    digits = min(2 + math.floor(math.log10(size / width)), 6) if width else 4
    return f"{row['low']:.{max(digits, 2)}g} to {row['high']:.{max(digits, 2)}g}"


def _standing(fitted: Fitted) -> str:
    """Name the best rivals on the cells of the test."""
    import psarena

    if not fitted.rank:
        return ""
    table = psarena.leaderboard(fitted.results)
    overall = table[(table["statistic"] == table["statistic"].iloc[-1]) & table["rank"].notna()]
    own = fitted.results["approximation"].values[-1]
    rivals = overall[overall["approximation"] != own][:_MOST_RIVALS]
    if rivals.empty:
        return "It has no rival there."
    described = []
    for name, error, answered in rivals[["approximation", "typical_error", "answered"]].itertuples(index=False):
        reach = f" in the {numbers.share(answered)} that it answers" if answered < 1 else ""
        described.append(f"{name} (typically {numbers.size(error)} off{reach})")
    return f"Its best {'rivals there are' if described[1:] else 'rival there is'} {numbers.listed(described)}."
