"""`psarena list` prints what the installed plugins offer."""

import re
import shutil
import textwrap

import click

from psarena.cli.options import format_option, plugin_option
from psarena.cli.streams import prints_to_stderr
from psarena.report.tables.formats import Column, Row, text_column, write
from psarena.report.words.escaping import printable

_KEYS = ["kind", "name", "applies_to", "exact", "about", "source", "plugin"]
# The kinds of row that each value of the command's argument selects.
_KINDS = {
    "models": ("model", "quantity"),
    "methods": ("approximation", "estimator"),
    "studies": ("study",),
    "tracks": ("track",),
    "papers": ("paper",),
}
_HEADINGS = {
    "model": "Models",
    "quantity": "Quantities",
    "approximation": "Approximations",
    "estimator": "Estimators",
    "study": "Studies",
    "track": "Tracks",
    "paper": "Papers",
}
_COLUMNS = [
    text_column("kind", leading=True),
    Column("name", lambda row: row["name"], whole=True),
    text_column("applies_to", "for"),
    Column("exact", lambda row: "yes" if row["exact"] else ""),
    text_column("about"),
    text_column("source"),
    text_column("plugin"),
]
# Lines are wrapped to no fewer characters than this, however narrow the terminal.
_NARROWEST = 20


@click.command("list")
@click.argument("only", type=click.Choice(list(_KINDS)), required=False)
@click.option("--verbose", is_flag=True, help="Describe everything in full, with the source of each method.")
@plugin_option
@format_option
def list_(only: str | None, verbose: bool, plugins: tuple[str, ...], style: str) -> None:
    """List the installed models, methods, studies, tracks and papers.

    It gives their names. Name one of those kinds to have each of its entries described.
    """
    from psarena.cli.catalogue_rows import catalogue_rows
    from psarena.registry.loading import load_catalogue

    with prints_to_stderr():
        catalogue = load_catalogue(plugins)
    rows: list[Row] = list(catalogue_rows(catalogue))
    if only:
        rows = [row for row in rows if row["kind"] in _KINDS[only]]
    if style != "table":
        write(rows, _KEYS, _COLUMNS, style)
    elif only or verbose:
        _print_descriptions(rows, verbose)
    else:
        _print_names(rows)


def _print_names(rows: list[Row]) -> None:
    """Print a paragraph of names for each kind. The quantities are left to the description of the models."""
    for kind, heading in _HEADINGS.items():
        names = [row["name"] for row in rows if row["kind"] == kind]
        if names and kind != "quantity":
            print(f"{heading}:")
            _print_wrapped(", ".join(names), first="  ", rest="  ")
    print()
    _print_wrapped("For descriptions: psarena list models, methods, studies, tracks or papers.")


def _print_descriptions(rows: list[Row], verbose: bool) -> None:
    for kind, heading in _HEADINGS.items():
        of_this_kind = [row for row in rows if row["kind"] == kind]
        if of_this_kind:
            print(f"{heading}:")
            _print_section(of_this_kind, verbose)
            print()
    has_methods = any(row["applies_to"] for row in rows)
    if has_methods and not verbose:
        _print_wrapped("--verbose adds each method's quantities and source.")


def _print_section(rows: list[Row], verbose: bool) -> None:
    """Print each name with its description beside it. Where that leaves too little room, the description goes below."""
    longest_label = max(len(f"  {row['name']}  ") for row in rows)
    margin = " " * min(longest_label, _width() // 3)
    for row in rows:
        label = printable(f"  {row['name']}  ").ljust(len(margin))
        if len(label) > len(margin):
            _print_wrapped(row["name"], first="  ", rest="  ")
            label = margin
        _print_wrapped(_description(row, verbose), first=label, rest=margin)


def _description(row: Row, verbose: bool) -> str:
    is_method = bool(row["applies_to"])
    if not is_method:
        return str(row["about"])
    models = row["applies_to"]
    if not verbose:
        # Leave out the quantities, which stand in brackets after each model.
        models = re.sub(r" \(.*?\)", "", models)
    if row["exact"]:
        models += "; exact"
    description = f"For {models}. {row['about']}"
    if verbose:
        source = row["source"] or "none given"
        description += f" Source: {source} (plugin {row['plugin']})."
    return description


def _width() -> int:
    """Return the width of the terminal, or what COLUMNS says. With neither, it is 80."""
    return max(shutil.get_terminal_size().columns, _NARROWEST)


def _print_wrapped(text: str, first: str = "", rest: str = "") -> None:
    """Print a paragraph whose first line begins with `first`, and the others with `rest`."""
    # A name is not broken at its hyphens, so that it can be copied.
    lines = textwrap.wrap(
        printable(text), _width(), initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )
    if lines:
        print("\n".join(lines))
    else:
        print(first.rstrip())
