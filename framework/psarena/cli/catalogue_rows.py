"""Describes everything in the catalogue of plugins as the rows that `psarena list` prints."""

import inspect
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from psarena.core.errors import InputError
from psarena.core.method import Method
from psarena.core.track import Track, side_in_words
from psarena.registry.catalogue import Catalogue
from psarena.study.files import read_study


def catalogue_rows(catalogue: Catalogue) -> Iterator[dict[str, Any]]:
    """Yield a row for each model, quantity, method, study, track and paper."""

    def row(kind: str, name: str, item: object, about: str) -> dict[str, Any]:
        return {
            "kind": kind,
            "name": name,
            "applies_to": "",
            "exact": None,
            "about": about,
            "source": "",
            "plugin": catalogue.owners[item].name,
        }

    def method_row(kind: str, name: str, method: Method) -> dict[str, Any]:
        return row(kind, name, method, _about_method(method)) | {
            "applies_to": _applies_to(catalogue, method),
            "exact": getattr(method, "exact", None),  # An estimator does not say.
            "source": catalogue.citation(method),
        }

    for name, model in catalogue.models.items():
        required = [key for key, field in model.model_fields.items() if field.is_required()]
        optional = [key for key in model.model_fields if key not in required]
        yield row("model", name, model, _about_class(model, required + optional))
    for (model_name, name), question in catalogue.quantities.items():
        about = _about_class(question.quantity, question.conditions)
        yield row("quantity", f"{name} ({model_name})", question, about)
    for name, approximation in catalogue.approximations.items():
        yield method_row("approximation", name, approximation)
    for name, estimator in catalogue.estimators.items():
        yield method_row("estimator", name, estimator)
    for name, path in catalogue.studies.items():
        yield row("study", name, path, _about_study(path))
    for name, track in catalogue.tracks.items():
        yield row("track", name, track, _about_track(track))
    for name, paper in catalogue.papers.items():
        yield row("paper", name, paper, paper.title)


def _about_class(described: type, keys: Sequence[str]) -> str:
    docstring = inspect.getdoc(described) or ""
    first_line = docstring.split("\n")[0]
    if not keys:
        return first_line
    return f"{first_line} Takes {', '.join(keys)}."


def _about_method(method: Method) -> str:
    sentences = [method.summary]
    parameters = [_with_default(parameter) for parameter in method.settable().values()]
    if parameters:
        sentences.append(f"Takes {', '.join(parameters)}.")
    if method.ignores:
        sentences.append(f"Ignores {', '.join(sorted(method.ignores))}.")
    return " ".join(sentences)


def _with_default(parameter: inspect.Parameter) -> str:
    if parameter.default is parameter.empty:
        return parameter.name
    return f"{parameter.name}={parameter.default}"


def _about_study(path: Path) -> str:
    try:
        return read_study(path).title
    except InputError as error:
        return f"Cannot be read: {error}"


def _about_track(track: Track) -> str:
    sides = [f"{key} {side_in_words(side)}" for key, side in track.box.items()]
    asked = f"{', '.join(track.statistics)} of {track.quantity} in {track.model}"
    return f"{track.title}. It asks for {asked}. Its box has {'; '.join(sides)}."


def _applies_to(catalogue: Catalogue, method: Method) -> str:
    """Name the models that the method applies to, each with its quantities, as in "open (sojourn, wait)"."""
    quantities_by_model: dict[str, list[str]] = {}
    for (model, quantity), question in catalogue.quantities.items():
        if not method.applies(*question.kind):
            continue
        # A method has a caveat where it was written for a parent of the model or of the quantity.
        remark = ", inherited" if method.caveat(*question.kind) else ""
        quantities_by_model.setdefault(model, []).append(quantity + remark)
    if not quantities_by_model:
        return "no installed model"
    return " and ".join(f"{model} ({', '.join(names)})" for model, names in quantities_by_model.items())
