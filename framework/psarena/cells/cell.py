"""A cell is one model with one quantity, such as the sojourn time of M/M/1 at load 0.8."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from pydantic.fields import FieldInfo

from psarena.core.errors import InputError, abridged
from psarena.core.model import Model, Quantity, Question
from psarena.study.notation import Call, label

# The types of setting that the cache can identify a cell by.
_PLAIN_TYPES = (str, int, float, Path, type(None))


@dataclass(frozen=True)
class Cell:
    """A cell is one model with one quantity.

    plain: whether it was given by numbers, text and files, and by no other Python object.
    siblings: the quantities that one simulation of the model serves, its own among them. Most cells have none.
    """

    model: Model
    quantity: Quantity
    plain: bool = False
    siblings: tuple[Quantity, ...] = ()

    @property
    def kind(self) -> tuple[type[Model], type[Quantity]]:
        """Return the classes of the model and the quantity, which decide whether a method applies."""
        return type(self.model), type(self.quantity)


def build_cell(settings: Mapping[str, Any], question: Question, folder: Path) -> Cell:
    """Build the cell that has these parameters and conditions, or raise `ImpossibleModel` if they describe no system.

    Files that they name are relative to `folder`.
    """
    fields = question.model.model_fields | question.quantity.model_fields
    values = _field_values(settings, fields, folder)
    conditions = {key: value for key, value in values.items() if key in question.conditions}
    parameters = {key: value for key, value in values.items() if key not in conditions}

    model = question.model(**parameters)
    for key in question.required:
        if key not in conditions:
            subject = f'"{question.quantity.name}" of the model "{model.name}"'
            raise InputError(f"{key} is missing: {subject} needs {fields[key].description or 'it'}")
    quantity = question.quantity(**conditions)
    model.check_question(quantity)
    return Cell(model, quantity, plain=all(map(_is_plain, settings.values())))


def _field_values(settings: Mapping[str, Any], fields: Mapping[str, FieldInfo], folder: Path) -> dict[str, Any]:
    """Return the value of each field that is set. `sizes = "gamma"` and `sizes.scv = 2` give "gamma(scv=2)"."""
    values = {key: value for key, value in settings.items() if "." not in key and value is not None}
    for key, value in settings.items():
        name, _, argument = key.partition(".")
        if argument:
            has_value = name in values or not fields[name].is_required()
            call = _as_call(values.get(name, fields[name].default)) if has_value else None
            if call is None:
                raise InputError(f"{key} = {abridged(value)}: give {name} as name(...), for this to be its argument")
            values[name] = str(Call(call.name, {**call.keywords, argument: value}, call.positional))
        elif isinstance(value, str | Path) and _takes_a_path(fields[key]):
            values[key] = folder / Path(value).expanduser()
    return values


def _as_call(value: Any) -> Call | None:
    """Read a value as `name(...)`, or return None if it is not of that form."""
    if value is None:
        return None
    try:
        return Call.parse(label(value))
    except InputError:
        return None


def _takes_a_path(field: FieldInfo) -> bool:
    return field.annotation is Path or Path in get_args(field.annotation)


def _is_plain(value: Any) -> bool:
    if isinstance(value, list):
        return all(map(_is_plain, value))
    return isinstance(value, _PLAIN_TYPES)
