"""Resolves a study's names and builds its cells. All bad input is found here, before any work starts."""

import functools
import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from psarena.cells.cell import Cell, build_cell
from psarena.cells.lineup import Lineup
from psarena.cells.referee_choice import referees_of_study
from psarena.core.errors import ImpossibleModel, InputError, as_known, unknown_name
from psarena.core.model import Question
from psarena.core.schema import check_size
from psarena.core.statistic import Statistic
from psarena.estimation.goal import Goal
from psarena.registry.catalogue import Catalogue
from psarena.registry.loading import Plugins, load_catalogue, using
from psarena.runner.methods import chosen_methods, with_users_methods
from psarena.runner.siblings import families, with_siblings
from psarena.study.files import find_study, read_study
from psarena.study.grid import Axis
from psarena.study.spelling import with_known_parameters
from psarena.study.study import Simulation, Study, axes_of
from psarena.workers.resources import Resources


@dataclass(frozen=True)
class Settings:
    """The settings say how studies are run by a command that runs several. `seed` replaces their own, if it is set."""

    catalogue: Catalogue
    seed: int | None = None
    cache: bool = True
    resources: Resources = field(default_factory=Resources)


@dataclass(frozen=True, kw_only=True)
class Plan(Lineup):
    """A plan is a lineup, with the cells to compute it in.

    cells: in the order of the axes, the last varying fastest. An impossible cell is there as its error.
    families: the positions of the cells that are siblings, and so share the referee's run.
    file: the study's file, if it came from one.
    """

    study: Study
    question: Question
    axes: list[Axis]
    cells: list[Cell | ImpossibleModel]
    families: list[tuple[int, ...]]
    file: Path | None

    @functools.cached_property
    def features(self) -> list[str]:
        """Return the features that the model uses in any of the cells."""
        features: set[str] = set()
        for cell in self.cells:
            if isinstance(cell, Cell):
                features.update(cell.model.features_in_use())
        return sorted(features)

    def positions(self, index: int) -> list[int]:
        """Return where one of the cells lies along each axis."""
        shape = [len(axis.labels) for axis in self.axes]
        return [int(position) for position in np.unravel_index(index, shape)]

    def settings(self, index: int) -> dict[str, Any]:
        """Return the parameters and conditions of one of the cells."""
        settings = dict(self.study.fixed)
        for axis, position in zip(self.axes, self.positions(index), strict=True):
            settings |= axis.settings[position]
        return settings

    def cell(self, settings: Mapping[str, Any]) -> Cell:
        """Build another cell of the same question, or raise `ImpossibleModel` if there is none."""
        with using(self.catalogue):
            return build_cell(settings, self.question, _folder_of(self.file))

    def referee_caveat(self) -> str:
        """Return a clause that says what the referee ignores of the cells, or "" if nothing."""
        return self.referee.caveat(*self.question.kind, self.features) if self.referee else ""


def plan_study(
    study: str | os.PathLike[str] | Study, seed: int | None, plugins: Plugins | Catalogue, **changes: Any
) -> Plan:
    """Load the plugins, read the study and check it. `changes` replace keys of the study, unless they are None."""
    # Each loading of a plugin file makes new classes, so a caller that has a catalogue passes that.
    catalogue = plugins if isinstance(plugins, Catalogue) else load_catalogue(plugins)
    if isinstance(study, Study):
        file = None
    elif isinstance(study, str | os.PathLike):
        file = find_study(os.fspath(study), catalogue.studies)
        study = read_study(file)
    else:
        raise InputError(f"study is a {type(study).__name__}: give a path, a bundled study's name or a psarena.Study")

    study = with_users_methods(study, catalogue, from_file=file is not None)
    study = _with_changes(study, seed, changes)
    with using(catalogue):
        return _plan(study, catalogue, file)


def _with_changes(study: Study, seed: int | None, changes: Mapping[str, Any]) -> Study:
    """Return the study with these in place of its own. The records are built anew, so that they check the values."""
    if seed is not None:
        simulation: dict[str, Any] = dict(study.simulation) | {"seed": seed}
        study = study.model_copy(update={"simulation": Simulation(**simulation)})
    given = {key: value for key, value in changes.items() if value is not None}
    if given:
        study = Study(**(dict(study) | given))
    return study


def _plan(study: Study, catalogue: Catalogue, file: Path | None) -> Plan:
    question = catalogue.question(study.model, study.quantity)
    study = _with_catalogue_spelling(study, question, catalogue)
    axes = axes_of(study)
    _check_keys(study, axes, question, catalogue)

    goal = _goal(study)
    methods = chosen_methods(study, question, catalogue)
    referees = referees_of_study(study.reference, study.simulation.enabled, question, catalogue)
    cell_count = math.prod(len(axis.labels) for axis in axes)
    check_size(cell_count, len(methods), len(goal.statistics), curves=bool(referees) and study.curves)
    referee = referees[-1] if referees else None
    cells = _build_cells(study, axes, question, _folder_of(file))
    found = families(cells, referee)

    return Plan(
        catalogue=catalogue,
        goal=goal,
        seed=study.simulation.seed,
        referee=referee,
        preferred=referees[:-1],
        methods=methods,
        study=study,
        question=question,
        axes=axes,
        cells=with_siblings(cells, found),
        families=found,
        file=file,
    )


def _folder_of(study_file: Path | None) -> Path:
    """Return the folder that the files which a study names are relative to."""
    return study_file.parent if study_file else Path()


def _goal(study: Study) -> Goal:
    labels = dict.fromkeys(text.strip() for text in study.statistics)
    statistics = [Statistic.parse(label) for label in labels]
    simulation = study.simulation
    return Goal(statistics, simulation.precision, simulation.max_samples, simulation.control_variates, study.curves)


def _build_cells(study: Study, axes: list[Axis], question: Question, folder: Path) -> list[Cell | ImpossibleModel]:
    """Build every cell of the grid. If all of them are impossible, raise the error of the first."""
    cells: list[Cell | ImpossibleModel] = []
    for settings_by_axis in itertools.product(*(axis.settings for axis in axes)):
        settings = dict(study.fixed)
        for of_one_axis in settings_by_axis:
            settings |= of_one_axis
        try:
            cells.append(build_cell(settings, question, folder))
        except ImpossibleModel as error:
            cells.append(error.with_traceback(None))  # A traceback would keep its frames alive.

    first = cells[0]
    if isinstance(first, ImpossibleModel) and not any(isinstance(cell, Cell) for cell in cells):
        raise first
    return cells


def _with_catalogue_spelling(study: Study, question: Question, catalogue: Catalogue) -> Study:
    """Return the study with each name in the letter case that the catalogue has it in."""
    offered = catalogue.methods()
    names: dict[str, Any] = {"model": question.model.name, "reference": as_known(study.reference, offered)}
    if study.quantity:
        names["quantity"] = question.quantity.name
    if study.methods:
        names["methods"] = [as_known(each, offered) for each in study.methods]
    return with_known_parameters(study, _known_keys(question)).model_copy(update=names)


def _known_keys(question: Question) -> list[str]:
    return [*question.model.model_fields, *question.conditions]


def _check_keys(study: Study, axes: list[Axis], question: Question, catalogue: Catalogue) -> None:
    """Refuse any key that is neither a parameter of the model nor a condition of the quantity."""
    known = _known_keys(question)
    varied = [key for axis in axes for key in axis.keys]
    for key in [*study.fixed, *varied]:
        parameter = key.partition(".")[0]
        if parameter not in known:
            raise _unknown_key(parameter, question, catalogue)


def _unknown_key(key: str, question: Question, catalogue: Catalogue) -> InputError:
    """Return the error for an unknown key, which says where the key belongs if it belongs anywhere."""
    model = question.model
    if key in model.key_hints:
        return InputError(f'{key} is not a parameter of "{model.name}": {model.key_hints[key]}')
    if key in Simulation.model_fields:
        return InputError(f"{key} is a setting, not a parameter: it belongs under [simulation], or is an option of ask")
    for other in catalogue.quantities.values():
        if other.model is model and key in other.conditions:
            return InputError(f'{key} is a condition of "{other.quantity.name}", not of "{question.quantity.name}"')
    return unknown_name("parameter", key, _known_keys(question))
