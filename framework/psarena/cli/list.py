"""`psarena list`."""

import contextlib
import inspect
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from psarena.cli.options import format_option, plugin_option
from psarena.report.tables.formats import Column, Row, text_column, write
from psarena.report.words.escaping import printable

if TYPE_CHECKING:
    from psarena.core.method import Method
    from psarena.registry.catalogue import Catalogue

_KEYS = ["kind", "name", "applies_to", "exact", "about", "source", "plugin"]
_KINDS = {
    "models": ("model", "quantity"),
    "methods": ("approximation", "estimator"),
    "studies": ("study",),
    "papers": ("paper",),
}


@click.command("list")
@click.argument("only", type=click.Choice(list(_KINDS)), required=False)
@plugin_option
@format_option
def list_(only: str | None, plugins: tuple[str, ...], style: str) -> None:
    """List the installed models, methods, studies and papers."""
    from psarena.registry.loading import load_catalogue

    with contextlib.redirect_stdout(sys.stderr):  # What a plugin prints is not part of the table.
        catalogue = load_catalogue(plugins)
    rows = [row for row in _rows(catalogue) if not only or row["kind"] in _KINDS[only]]
    first = [text_column("kind", leading=True), Column("name", lambda row: row["name"], whole=True)]
    if style != "table":
        exact = Column("exact", lambda row: "yes" if row["exact"] else "")
        write(rows, _KEYS, [*first, text_column("applies_to", "for"), exact, *map(text_column, _KEYS[4:])], style)
        return
    methods = [row for row in rows if row["kind"] in _KINDS["methods"]]
    sources = {source: index + 1 for index, source in enumerate(dict.fromkeys(map(_source, methods)))}

    def about(row: Row) -> str:
        where = f"For {row['applies_to']}{'; exact' * bool(row['exact'])}. " * bool(row["applies_to"])
        return where + str(row["about"]) + (f" [{sources[_source(row)]}]" if row in methods else "")

    write(rows, _KEYS, [*first, Column("about", about)], style)
    print(*["", *(printable(f"[{index}] {source}") for source, index in sources.items())] * bool(sources), sep="\n")


def _source(row: Row) -> str:
    return f"{row['source'] or 'No source given'} (plugin {row['plugin']})"


def _rows(catalogue: "Catalogue") -> Iterator[dict[str, Any]]:
    from psarena.core.errors import InputError
    from psarena.study.files import read_study

    def row(kind: str, name: str, item: object, about: str, **more: Any) -> dict[str, Any]:
        known = {"kind": kind, "name": name, "about": about, "plugin": catalogue.owners[item].name}
        return {"applies_to": "", "exact": None, "source": ""} | known | more

    def summary(described: type, names: object) -> str:
        return (inspect.getdoc(described) or "").split("\n")[0] + (f" Takes {names}." if names else "")

    for name, model in catalogue.models.items():
        keys = sorted(model.model_fields, key=lambda key: not model.model_fields[key].is_required())
        yield row("model", name, model, summary(model, ", ".join(keys)))
    for (owner, name), question in catalogue.quantities.items():
        yield row("quantity", f"{name} ({owner})", question, summary(question.quantity, ", ".join(question.conditions)))
    for kind, methods in (("approximation", catalogue.approximations), ("estimator", catalogue.estimators)):
        for name, method in methods.items():
            more = {"applies_to": _applies_to(catalogue, method), "source": catalogue.citation(method)}
            settable = method._settable().values()
            takes = ", ".join(each.name + f"={each.default}" * (each.default is not each.empty) for each in settable)
            yield row(
                kind,
                name,
                method,
                method.summary + f" Takes {takes}." * bool(takes),
                exact=getattr(method, "exact", None),
                **more,
            )
    for name, path in catalogue.studies.items():
        try:
            yield row("study", name, path, read_study(path).title)
        except InputError as error:
            yield row("study", name, path, f"Cannot be read: {error}")
    for name, paper in catalogue.papers.items():
        yield row("paper", name, paper, paper.title)


def _applies_to(catalogue: "Catalogue", method: "Method") -> str:
    found: dict[str, list[str]] = {}
    for (model, quantity), question in catalogue.quantities.items():
        if method.applies(*question.kind):
            found.setdefault(model, []).append(quantity + ", inherited" * bool(method.caveat(*question.kind)))
    return " and ".join(f"{model} ({', '.join(names)})" for model, names in found.items()) or "no installed model"
