"""Resolves a study's names and builds its cells. All bad input is found here, before any work starts."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np

from psarena.core.errors import ImpossibleModel, InputError, abridged, as_known, unknown_name
from psarena.core.method import Approximation, Estimator, Method
from psarena.core.model import Model, Quantity, Question
from psarena.core.statistic import Statistic
from psarena.estimation.stopping import Goal
from psarena.registry.catalogue import Catalogue
from psarena.study.grid import Axis
from psarena.study.notation import Call, label
from psarena.study.spelling import with_known_parameters
from psarena.study.study import Simulation, Study, axes_of


@dataclass(frozen=True)
class Cell:
    """`plain` says that it was given by numbers, text and files, and by no other Python object."""

    model: Model
    quantity: Quantity
    plain: bool = False


@dataclass(frozen=True)
class Plan:
    """`cells` are in the order of the axes, the last varying fastest."""

    study: Study
    catalogue: Catalogue
    question: Question
    goal: Goal
    methods: list[Approximation]
    referee: Approximation | Estimator | None
    axes: list[Axis]
    cells: list[Cell | ImpossibleModel]
    file: Path | None

    def settings(self, index: int) -> dict[str, Any]:
        """The parameters and conditions of one of the cells."""
        settings = dict(self.study.fixed)
        for axis, place in zip(
            self.axes, np.unravel_index(index, [len(axis.labels) for axis in self.axes]), strict=True
        ):
            settings |= axis.settings[place]
        return settings

    def valid_cell(self, index: int) -> Cell:
        if isinstance(cell := self.cells[index], ImpossibleModel):
            raise cell
        return cell

    def cell(self, settings: Mapping[str, Any]) -> Cell:
        """Another cell of the same question; raises `ImpossibleModel` if there is none."""
        return build_cell(settings, self.question, self.file.parent if self.file else Path())


def make_plan(study: Study, catalogue: Catalogue, file: Path | None = None) -> Plan:
    """Files that the study names are relative to its own `file`, if it came from one."""
    folder = file.parent if file else Path()
    question = catalogue.question(study.model, study.quantity)
    study = _as_spelled_here(study, question, catalogue)
    axes = axes_of(study)
    for key in [*study.fixed, *(key for axis in axes for key in axis.keys)]:
        _check_key(key.partition(".")[0], question, catalogue)
    statistics = [Statistic.parse(text) for text in dict.fromkeys(text.strip() for text in study.statistics)]
    simulation = study.simulation
    goal = Goal(statistics, simulation.precision, simulation.max_samples, simulation.control_variates)
    methods, referee = _methods(study, question, catalogue), _referee(study, question, catalogue)

    cells: list[Cell | ImpossibleModel] = []
    for settings in itertools.product(*(axis.settings for axis in axes)):
        try:
            cells.append(
                build_cell(
                    study.fixed | dict(pair for setting in settings for pair in setting.items()), question, folder
                )
            )
        except ImpossibleModel as error:
            cells.append(error.with_traceback(None))
    if isinstance(cells[0], ImpossibleModel) and not any(isinstance(cell, Cell) for cell in cells):
        raise cells[0]
    return Plan(study, catalogue, question, goal, methods, referee, axes, cells, file)


def _as_spelled_here(study: Study, question: Question, catalogue: Catalogue) -> Study:
    known = catalogue.methods()
    names = {
        "model": question.model.name,
        "quantity": study.quantity and question.quantity.name,
        "methods": study.methods and [as_known(each, known) for each in study.methods],
        "reference": as_known(study.reference, known),
    }
    return with_known_parameters(study, [*question.model.model_fields, *question.conditions]).model_copy(update=names)


def _check_key(key: str, question: Question, catalogue: Catalogue) -> None:
    known = [*question.model.model_fields, *question.conditions]
    if key in known:
        return
    if key in Simulation.model_fields:
        raise InputError(f"{key} is a setting, not a parameter: it belongs under [simulation], or is an option of ask")
    for other in catalogue.quantities.values():
        if other.model is question.model and key in other.conditions:
            raise InputError(f'{key} is a condition of "{other.quantity.name}", not of "{question.quantity.name}"')
    raise unknown_name("parameter", key, known)


def build_cell(settings: Mapping[str, Any], question: Question, folder: Path) -> Cell:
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
        elif Path in (kind := fields[key].annotation, *get_args(kind)) and isinstance(value, str | Path):
            values[key] = folder / Path(value).expanduser()
    conditions = {key: values.pop(key) for key in question.conditions if key in values}
    model = question.model(**values)
    for key in question.required:
        if key not in conditions:
            subject = f'"{question.quantity.name}" of the model "{model.name}"'
            raise InputError(f"{key} is missing: {subject} needs {fields[key].description or 'it'}")
    return Cell(model, question.quantity(**conditions), _is_plain(list(settings.values())))


def _is_plain(value: Any) -> bool:
    return all(map(_is_plain, value)) if isinstance(value, list) else isinstance(value, str | int | float | Path | None)


def _methods(study: Study, question: Question, catalogue: Catalogue) -> list[Approximation]:
    offered = catalogue.approximations
    if study.methods is None:
        return [method for method in offered.values() if method.applies(question.model, question.quantity)]
    chosen: dict[str, Approximation] = {}
    for entry in study.methods:
        if entry in catalogue.estimators:
            raise InputError(f'method "{entry}" is an estimator: name it as the reference, not among the methods')
        if isinstance(entry, str) and entry not in offered:
            raise unknown_name("method", entry, offered)
        method = offered[entry] if isinstance(entry, str) else entry
        _check_applies("method", method, offered, question)
        if chosen.setdefault(method.name, method) is not method:
            raise InputError(f'two different methods are named "{method.name}": rename one')
    return list(chosen.values())


def _referee(study: Study, question: Question, catalogue: Catalogue) -> Approximation | Estimator | None:
    exact = {name: method for name, method in catalogue.approximations.items() if method.exact}
    offered: dict[str, Approximation | Estimator] = {**catalogue.estimators, **exact}
    if study.reference is None:
        usable = [
            method for method in catalogue.estimators.values() if method.applies(question.model, question.quantity)
        ]
        return usable[0] if usable and study.simulation.enabled else None
    if study.reference not in offered:
        if study.reference in catalogue.approximations:
            raise InputError(f'reference = "{study.reference}": it is not exact. Choose from: {", ".join(offered)}')
        raise unknown_name("reference", study.reference, offered)
    referee = offered[study.reference]
    _check_applies("reference", referee, offered, question)
    return referee if study.simulation.enabled or isinstance(referee, Approximation) else None


def _check_applies(role: str, method: Method, offered: Mapping[str, Method], question: Question) -> None:
    if not method.applies(question.model, question.quantity):
        usable = [name for name, other in offered.items() if other.applies(question.model, question.quantity)]
        raise InputError(
            f'{role} "{method.name}" does not apply to "{question.quantity.name}" of the model '
            f'"{question.model.name}". These do: {", ".join(usable) or "none"}'
        )
