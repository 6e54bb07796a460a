"""`psarena list`."""

import inspect
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from psarena.cli.options import format_option, plugin_option
from psarena.report.tables import text_column, write

if TYPE_CHECKING:
    from psarena.core.method import Method
    from psarena.registry.catalogue import Catalogue

_KEYS = ["kind", "name", "about", "plugin"]


@click.command("list")
@plugin_option
@format_option
def list_(plugins: tuple[str, ...], style: str) -> None:
    """List the installed models, methods, studies and papers."""
    from psarena.registry.loading import load_catalogue

    catalogue = load_catalogue(plugins)
    rows = [
        dict(zip(_KEYS, (kind, name, about, catalogue.owners[item].name), strict=True))
        for kind, name, about, item in _entries(catalogue)
    ]
    columns = [replace(text_column(key), whole=key != "about", leading=key == "kind") for key in _KEYS]
    write(rows, _KEYS, columns[:-1] if style == "table" else columns, style)


def _entries(catalogue: "Catalogue") -> Iterator[tuple[str, str, str, object]]:
    from psarena.study.files import read_study

    def summary(described: type, names: object) -> str:
        return (inspect.getdoc(described) or "").split("\n")[0] + (f" Takes {names}." if names else "")

    def models(method: "Method") -> str:
        return "For " + " and ".join(
            name for name, model in catalogue.models.items() if issubclass(model, method.models)
        )

    for name, model in catalogue.models.items():
        yield "model", name, summary(model, ", ".join(model.model_fields)), model
    for (owner, name), question in catalogue.quantities.items():
        yield "quantity", f"{name} ({owner})", summary(question.quantity, ", ".join(question.conditions)), question
    for name, method in catalogue.approximations.items():
        yield "approximation", name, f"{models(method)}{', exact' * method.exact}. {method.summary}", method
    for name, estimator in catalogue.estimators.items():
        yield "estimator", name, f"{models(estimator)}. {estimator.summary}", estimator
    for name, path in catalogue.studies.items():
        yield "study", name, read_study(path).title, path
    for name, paper in catalogue.papers.items():
        yield "paper", name, paper.title, paper
