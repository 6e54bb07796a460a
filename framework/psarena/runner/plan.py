"""Resolves a study's names and builds its cells. All bad input is found here, before any work starts."""

import functools
import itertools
import math
import operator
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from psarena.cells.cell import Cell, build_cell
from psarena.cells.lineup import Lineup
from psarena.cells.variants import base_name, only, unset, variants
from psarena.core.errors import ImpossibleModel, InputError, as_known, unknown_name
from psarena.core.method import Approximation, Estimator, Method
from psarena.core.model import Question
from psarena.core.schema import check_size
from psarena.core.statistic import Statistic
from psarena.estimation.stopping import Goal
from psarena.registry.catalogue import Catalogue
from psarena.registry.loading import Plugins, load_catalogue, using
from psarena.study.files import find_study, read_study
from psarena.study.grid import Axis
from psarena.study.spelling import with_known_parameters
from psarena.study.study import Simulation, Study, axes_of

BEST = "best"


@dataclass(frozen=True, kw_only=True)
class Plan(Lineup):
    """A lineup, and the cells to compute it in. `cells` are in the order of the axes, the last varying fastest."""

    study: Study
    question: Question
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

    def cell(self, settings: Mapping[str, Any]) -> Cell:
        """Another cell of the same question; raises `ImpossibleModel` if there is none."""
        with using(self.catalogue):
            return build_cell(settings, self.question, self.file.parent if self.file else Path())


def plan_study(study: str | os.PathLike[str] | Study, seed: int | None, plugins: Plugins, **changes: Any) -> Plan:
    """Load the plugins, read the study and check it. `changes` replace keys of the study, unless they are None."""
    catalogue = load_catalogue(plugins)
    file = None
    if not isinstance(study, Study | str | os.PathLike):
        raise InputError(f"study is a {type(study).__name__}: give a path, a bundled study's name or a psarena.Study")
    if not isinstance(study, Study):
        file = find_study(os.fspath(study), catalogue.studies)
        study = read_study(file)
    study = _with_named_methods(study, catalogue, catalogue.named_methods() if file else [])
    if seed is not None:
        settings: dict[str, Any] = dict(study.simulation) | {"seed": seed}
        study = study.model_copy(update={"simulation": Simulation(**settings)})
    if changes := {key: value for key, value in changes.items() if value is not None}:
        study = Study(**dict(study) | changes)
    with using(catalogue):
        return _plan(study, catalogue, file)


def _with_named_methods(study: Study, catalogue: Catalogue, named: list[Method]) -> Study:
    """A list of methods gains the functions that were given and the `named`, unless it has chosen among a plugin's."""
    if study.methods == [] or not (named or catalogue.given):
        return study
    question, offered = catalogue.question(study.model, study.quantity), catalogue.methods()
    listed = {base_name(entry, offered) for entry in study.methods or []}
    chosen = {catalogue.owners[offered[name]] for name in listed if name in offered}
    bare = [method for method in named if method not in (each._base for each in catalogue.given) and not unset(method)]
    joining = [
        method
        for method in [*catalogue.given, *bare]
        if isinstance(method, Approximation) and method.applies(*question.kind)
        if method._arguments or catalogue.owners[method] not in chosen
    ]
    if not joining or (study.methods is None and not any(method._arguments for method in joining)):
        return study
    usual = [each for each in _usual(question, catalogue) if each not in (method._base for method in joining)]
    return study.model_copy(update={"methods": [*(study.methods or usual), *joining]})


def _usual(question: Question, catalogue: Catalogue) -> list[Approximation]:
    """All that apply. One with a parameter that has no default takes part only where that is set."""
    return [each for each in catalogue.approximations.values() if each.applies(*question.kind) and not unset(each)]


def _plan(study: Study, catalogue: Catalogue, file: Path | None) -> Plan:
    """Files that the study names are relative to its own `file`, if it came from one."""
    folder = file.parent if file else Path()
    question = catalogue.question(study.model, study.quantity)
    study = _as_spelled_here(study, question, catalogue)
    axes = axes_of(study)
    for key in [*study.fixed, *(key for axis in axes for key in axis.keys)]:
        _check_key(key.partition(".")[0], question, catalogue)
    statistics = [Statistic.parse(text) for text in dict.fromkeys(text.strip() for text in study.statistics)]
    simulation = study.simulation
    goal = Goal(statistics, simulation.precision, simulation.max_samples, simulation.control_variates, study.curves)
    methods, (*preferred, referee) = _methods(study, question, catalogue), _referees(study, question, catalogue)
    check_size(
        math.prod(len(axis.labels) for axis in axes), len(methods), len(statistics), bool(referee) and study.curves
    )

    cells: list[Cell | ImpossibleModel] = []
    for settings in itertools.product(*(axis.settings for axis in axes)):
        try:
            cells.append(build_cell(functools.reduce(operator.or_, settings, study.fixed), question, folder))
        except ImpossibleModel as error:
            cells.append(error.with_traceback(None))
    if isinstance(cells[0], ImpossibleModel) and not any(isinstance(cell, Cell) for cell in cells):
        raise cells[0]
    lineup = catalogue, goal, simulation.seed, referee, methods, list(filter(None, preferred))
    return Plan(*lineup, study=study, question=question, axes=axes, cells=cells, file=file)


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
    if key in question.model._hints:
        raise InputError(f'{key} is not a parameter of "{question.model.name}": {question.model._hints[key]}')
    if key in Simulation.model_fields:
        raise InputError(f"{key} is a setting, not a parameter: it belongs under [simulation], or is an option of ask")
    for other in catalogue.quantities.values():
        if other.model is question.model and key in other.conditions:
            raise InputError(f'{key} is a condition of "{other.quantity.name}", not of "{question.quantity.name}"')
    raise unknown_name("parameter", key, known)


def _methods(study: Study, question: Question, catalogue: Catalogue) -> list[Approximation]:
    offered = catalogue.approximations
    if study.methods is None:
        return _usual(question, catalogue)
    chosen: dict[str, Approximation] = {}
    for entry in study.methods:
        if isinstance(entry, str) and base_name(entry, catalogue.methods()) in catalogue.estimators:
            raise InputError(f'method "{entry}" is an estimator: name it as the reference, not among the methods')
        for method in variants(entry, offered):
            _check_applies("method", method, offered, question)
            if chosen.setdefault(method.name, method)._base is not method._base:
                raise InputError(f'two different methods are named "{method.name}": rename one')
    return list(chosen.values())


def _referees(study: Study, question: Question, catalogue: Catalogue) -> list[Approximation | Estimator | None]:
    """In the order in which they are tried in a cell. Only "best" gives several."""
    exact = {name: method for name, method in catalogue.approximations.items() if method.exact}
    offered: dict[str, Approximation | Estimator] = {**catalogue.estimators, **exact}
    own = catalogue.referee(*question.kind) if study.simulation.enabled else None
    if study.reference is None:
        return [own]
    if as_known(study.reference, [BEST]) == BEST and BEST not in offered:
        usable = [each for each in _usual(question, catalogue) if each.is_exact_for(*question.kind)]
        far = catalogue.referee(*question.kind, far_tails=True)
        if own and far and not far.caveat(*question.kind):
            return [*usable, far, own]
        return [*usable, own] if own or not usable else [*usable]
    if (name := base_name(study.reference, catalogue.methods())) not in offered:
        if name in catalogue.approximations:
            raise InputError(f'reference = "{name}": it is not exact. Choose from: {", ".join([BEST, *offered])}')
        raise unknown_name("reference", name, [BEST, *offered])
    referee = only(study.reference, offered, "reference")
    _check_applies("reference", referee, offered, question)
    return [referee if study.simulation.enabled or isinstance(referee, Approximation) else None]


def _check_applies(role: str, method: Method, offered: Mapping[str, Method], question: Question) -> None:
    if not method.applies(*question.kind):
        usable = [name for name, other in offered.items() if other.applies(*question.kind)]
        raise InputError(
            f'{role} "{method.name}" does not apply to "{question.quantity.name}" of the model '
            f'"{question.model.name}". These do: {", ".join(usable) or "none"}'
        )
