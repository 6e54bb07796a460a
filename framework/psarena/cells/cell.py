"""A cell is one model with one quantity, such as the sojourn time of M/M/1 at load 0.8."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from psarena.core.errors import InputError, abridged
from psarena.core.model import Model, Quantity, Question
from psarena.study.notation import Call, label

_PLAIN = str, int, float, Path, type(None)


@dataclass(frozen=True)
class Cell:
    """`plain` says that it was given by numbers, text and files, and by no other Python object."""

    model: Model
    quantity: Quantity
    plain: bool = False

    @property
    def kind(self) -> tuple[type[Model], type[Quantity]]:
        return type(self.model), type(self.quantity)


def build_cell(settings: Mapping[str, Any], question: Question, folder: Path) -> Cell:
    """Raises `ImpossibleModel` if the settings describe no system. Files that they name are relative to `folder`."""
    fields = question.model.model_fields | question.quantity.model_fields
    values = {key: value for key, value in settings.items() if "." not in key and value is not None}
    for key, value in settings.items():
        parameter, _, argument = key.partition(".")
        if argument:
            base = values.get(parameter, fields[parameter].default)
            try:
                call = Call.parse(label(base)) if parameter in values or not fields[parameter].is_required() else None
            except InputError:
                call = None
            if call is None or base is None:
                raise InputError(
                    f"{key} = {abridged(value)}: give {parameter} as name(...), for this to be its argument"
                )
            values[parameter] = str(Call(call.name, {**call.keywords, argument: value}, call.positional))
        elif isinstance(value, str | Path) and Path in (kind := fields[key].annotation, *get_args(kind)):
            values[key] = folder / Path(value).expanduser()
    conditions = {key: values.pop(key) for key in question.conditions if key in values}
    model = question.model(**values)
    for key in question.required:
        if key not in conditions:
            subject = f'"{question.quantity.name}" of the model "{model.name}"'
            raise InputError(f"{key} is missing: {subject} needs {fields[key].description or 'it'}")
    return Cell(model, question.quantity(**conditions), _is_plain(list(settings.values())))


def _is_plain(value: Any) -> bool:
    return all(map(_is_plain, value)) if isinstance(value, list) else isinstance(value, _PLAIN)
