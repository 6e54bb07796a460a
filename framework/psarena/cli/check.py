"""`psarena check` runs the conformance checks on methods, and prints how each did."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from psarena.cli.options import format_option, plugin_option
from psarena.cli.streams import prints_to_stderr, say
from psarena.report.tables.formats import Column, Row, text_column, write
from psarena.report.words.escaping import printable

if TYPE_CHECKING:
    from psarena.registry.catalogue import Catalogue
    from psarena.testing.suite import Result

# How many of the cells of --study are tried.
_MOST_CELLS = 20
# Up to so many methods, the table has a line for each check. With more, it has one for each method.
_MOST_IN_FULL = 3

_KEYS = ["method", "check", "outcome", "cases", "detail"]
_CHECK_COLUMNS = [
    text_column("method", leading=True),
    text_column("check"),
    text_column("outcome"),
    Column("cases", lambda row: str(row["cases"] or ""), numeric=True),
]
_SUMMARY_COLUMNS = [
    Column("method", lambda row: row["method"], whole=True),
    Column("passed", lambda row: str(len(row["passed"])), numeric=True),
    Column("failed", lambda row: ", ".join(row["failed"])),
    Column("skipped", lambda row: ", ".join(row["skipped"])),
]


@click.command()
@click.argument("methods", nargs=-1, metavar="[METHOD]...")
@click.option("--study", metavar="STUDY", help=f"Also try up to {_MOST_CELLS} of this study's cells, evenly spread.")
@plugin_option
@format_option
def check(methods: tuple[str, ...], study: str | None, plugins: tuple[str, ...], style: str) -> None:
    """Check that methods give coherent, repeatable answers.

    With no METHOD, it checks those of the --plugin files; with no files either, all that are installed.
    """
    from psarena.cells.variants import variants
    from psarena.registry.loading import load_catalogue
    from psarena.runner.progress import progress_bar
    from psarena.testing.suite import Suite

    results: list[Result] = []
    with prints_to_stderr():
        catalogue = load_catalogue(plugins)
        extra_cases = _cases_of_study(study, plugins) if study else []
        suite = Suite(catalogue, extra_cases)
        names = methods or _default_names(catalogue, plugins)
        chosen = []
        for name in dict.fromkeys(names):
            chosen += variants(name, suite.methods)
        with progress_bar(len(chosen)) as show:
            for index, method in enumerate(chosen):
                show(index, f"method {index + 1} of {len(chosen)}")
                results += suite.run(method)

    _print_results(results, style, in_full=len(chosen) <= _MOST_IN_FULL)
    if not chosen:
        say("There is no method to check.")
        raise click.exceptions.Exit(1)
    failed = {result.method for result in results if result.outcome == "failed"}
    say(f"{len(chosen) - len(failed)} passed, and {len(failed)} failed.")
    if failed:
        raise click.exceptions.Exit(1)


def _default_names(catalogue: Catalogue, plugins: tuple[str, ...]) -> list[str]:
    """Return the methods of the files that the user named. A registry that only disables plugins leaves all others."""
    named = [method.name for method in catalogue.named_methods()]
    has_python_file = any(not file.lower().endswith(".toml") for file in plugins)
    if named or has_python_file:
        return named
    return list(catalogue.methods())


def _cases_of_study(study: str, plugins: tuple[str, ...]) -> list[dict[str, Any]]:
    """Return the settings of some of the study's valid cells, evenly spread over its grid."""
    from psarena.cells.cell import Cell
    from psarena.runner.plan import plan_study

    plan = plan_study(study, None, plugins)
    question = {"model": plan.question.model.name, "quantity": plan.question.quantity.name}
    valid = [(index, cell) for index, cell in enumerate(plan.cells) if isinstance(cell, Cell)]
    step = math.ceil(len(valid) / _MOST_CELLS)
    cases = []
    for index, cell in valid[::step]:
        # The study gives a path from its own folder. The cell has the one that is right from here.
        paths = {key: value for key, value in cell.model if isinstance(value, Path)}
        cases.append(question | plan.settings(index) | paths)
    return cases


def _print_results(results: list[Result], style: str, in_full: bool) -> None:
    rows = [asdict(result) for result in results]
    if style != "table":
        write(rows, _KEYS, [*_CHECK_COLUMNS, text_column("detail")], style)
        return
    if not rows:
        return
    if in_full:
        write(rows, [], [*_CHECK_COLUMNS, Column("", _reason_for_skipping)], style)
    else:
        write(_row_for_each_method(results), [], _SUMMARY_COLUMNS, style)
    for result in results:
        if result.outcome == "failed":
            print()
            print(printable(f"{result.method} fails {result.check}: {result.detail}"))


def _reason_for_skipping(row: Row) -> str:
    """The detail of a failure is too long for the table, and is printed below it."""
    return str(row["detail"]) if row["outcome"] == "skipped" else ""


def _row_for_each_method(results: list[Result]) -> list[Row]:
    """Gather the names of the checks that each method passed, failed and skipped."""
    rows: dict[str, dict[str, Any]] = {}
    for result in results:
        if result.method not in rows:
            rows[result.method] = {"method": result.method, "passed": [], "failed": [], "skipped": []}
        rows[result.method][result.outcome].append(result.check)
    return list(rows.values())
