"""`psarena check`."""

import contextlib
import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from psarena.cli.options import format_option, plugin_option, say
from psarena.report.tables.formats import Column, text_column, write
from psarena.report.words.escaping import printable

if TYPE_CHECKING:
    from psarena.testing.suite import Result

_KEYS = ["method", "check", "outcome", "cases", "detail"]
_MOST_CELLS = 20
_MOST_IN_FULL = 3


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
    with contextlib.redirect_stdout(sys.stderr):  # What a plugin prints is not part of the table.
        catalogue = load_catalogue(plugins)
        suite = Suite(catalogue, _cells(study, plugins) if study else ())
        files = any(not file.lower().endswith(".toml") for file in plugins)
        named = [method.name for method in catalogue.named_methods()]
        names = dict.fromkeys(methods or (named if files or named else suite.methods))
        chosen = [each for name in names for each in variants(name, suite.methods)]
        with progress_bar(len(chosen)) as show:
            for index, method in enumerate(chosen):
                show(index, f"method {index + 1} of {len(chosen)}")
                results += suite.run(method)
    failures = [result for result in results if result.outcome == "failed"]
    rows = [asdict(result) for result in results]
    columns = [text_column("method", leading=True), *map(text_column, _KEYS[1:3])]
    columns.append(Column("cases", lambda row: str(row["cases"] or ""), numeric=True))
    if style != "table":
        write(rows, _KEYS, [*columns, text_column("detail")], style)
    elif rows:
        _print(rows, columns, len(chosen) <= _MOST_IN_FULL)
        for failure in failures:
            print("", printable(f"{failure.method} fails {failure.check}: {failure.detail}"), sep="\n")
    failed = len({failure.method for failure in failures})
    say(f"{len(chosen) - failed} passed, and {failed} failed." if chosen else "There is no method to check.")
    if failures or not chosen:
        raise click.exceptions.Exit(1)


def _print(rows: list[dict[str, Any]], columns: list[Column], in_full: bool) -> None:
    if in_full:
        write(rows, [], [*columns, Column("", lambda row: row["detail"] * (row["outcome"] == "skipped"))], "table")
        return
    brief: dict[str, dict[str, list[str]]] = {}
    for row in rows:
        brief.setdefault(row["method"], {"passed": [], "failed": [], "skipped": []})[row["outcome"]].append(
            row["check"]
        )
    shown = [
        Column("method", lambda row: row["method"], whole=True),
        Column("passed", lambda row: str(len(row["passed"])), numeric=True),
        *(Column(key, lambda row, key=key: ", ".join(row[key])) for key in ("failed", "skipped")),  # type: ignore[misc]
    ]
    write([{"method": name, **outcomes} for name, outcomes in brief.items()], [], shown, "table")


def _cells(study: str, plugins: tuple[str, ...]) -> list[dict[str, Any]]:
    from pathlib import Path

    from psarena.cells.cell import Cell
    from psarena.runner.plan import plan_study

    plan = plan_study(study, None, plugins)
    valid = [(index, cell) for index, cell in enumerate(plan.cells) if isinstance(cell, Cell)]
    question = {"model": plan.question.model.name, "quantity": plan.question.quantity.name}
    return [
        question | plan.settings(index) | {key: value for key, value in cell.model if isinstance(value, Path)}
        for index, cell in valid[:: -(-len(valid) // _MOST_CELLS)]
    ]
