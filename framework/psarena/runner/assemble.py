"""Collects the outcomes of the cells into the dataset."""

import functools
import importlib.metadata
import json
import math
import platform
from typing import Any

import numpy as np
import xarray as xr

from psarena.cells.cell import Cell
from psarena.cells.lineup import REFEREE
from psarena.cells.outcome import Answer, Outcome
from psarena.cells.referee_choice import BEST
from psarena.core.method import Approximation
from psarena.core.schema import COVERAGE_LEVELS, CURVE_LEVELS, PER_CELL_ATTRIBUTES, SCHEMA_VERSION, VARIABLES, Variable
from psarena.runner.plan import Plan
from psarena.study.grid import CASE, Axis, labels_of
from psarena.study.notation import is_number
from psarena.study.study import as_json

_VARIABLES = VARIABLES | PER_CELL_ATTRIBUTES


class Assembly:
    """An assembly holds the dataset's arrays while outcomes arrive, with the grid flattened into the last dimension.

    finished: the number of cells that have all their outcomes.
    """

    def __init__(self, plan: Plan) -> None:
        self.finished = 0
        self._plan = plan
        steps_per_cell = len(plan.methods) + (1 if plan.referee else 0)
        self._steps_left = [steps_per_cell] * len(plan.cells)
        self._coordinates: dict[str, Any] = {
            "approximation": _label_array([method.name for method in plan.methods]),
            "statistic": _label_array([statistic.label for statistic in plan.goal.statistics]),
            "level": COVERAGE_LEVELS,
            # With no referee there is nothing to draw, and a large sweep should not pay for the room.
            "point": CURVE_LEVELS if plan.referee and plan.goal.curves else CURVE_LEVELS[:0],
        }
        self._arrays = {name: self._blank_array(variable) for name, variable in _VARIABLES.items()}
        self._fill_from_plan()

    def _blank_array(self, variable: Variable) -> np.ndarray:
        shape = [self._coordinates[dimension].size for dimension in variable.dimensions]
        if variable.over_grid:
            shape.append(len(self._plan.cells))
        dtype = object if isinstance(variable.fill, str) else type(variable.fill)
        array = np.empty(shape, dtype)
        array.fill(variable.fill)
        return array

    def _fill_from_plan(self) -> None:
        """Fill in what is known before anything is computed."""
        plan = self._plan
        arrays = self._arrays
        arrays["exact"][:] = [method.is_exact_for(*plan.question.kind, plan.features) for method in plan.methods]
        arrays["citation"][:] = [plan.catalogue.citation(method) for method in plan.methods]
        arrays["cell_question"].fill(_question_as_json(plan))
        if plan.referee:
            arrays["reference_method"].fill(plan.referee.name)
        else:
            reason = "no estimator applies" if plan.study.simulation.enabled else "not simulated"
            arrays["reference_status"].fill("declined")
            arrays["reference_reason"].fill(reason)

    def add(self, cell: int, step: int, outcome: Outcome) -> None:
        """Write the outcome of one step of a cell into the arrays."""
        if step == REFEREE:
            self._add_reference(cell, outcome)
        else:
            self._add_method(cell, step, outcome)
        self._steps_left[cell] -= 1
        if self._steps_left[cell] == 0:
            self.finished += 1

    def add_invalid(self, cell: int, reason: str) -> None:
        """Mark every answer of an impossible cell as invalid."""
        outcome = Outcome.everywhere(Answer("invalid", reason), len(self._plan.goal.statistics))
        for step in [*range(len(self._plan.methods)), REFEREE]:
            self.add(cell, step, outcome)

    def _add_reference(self, cell: int, outcome: Outcome) -> None:
        arrays = self._arrays
        arrays["reference_seconds"][cell] = outcome.seconds
        arrays["samples"][cell] = outcome.samples
        if outcome.source:
            arrays["reference_method"][cell] = outcome.source
        for name, values in outcome.curves.items():
            arrays[name][..., cell] = values
        for statistic, answer in enumerate(outcome.answers):
            at = (statistic, cell)
            arrays["reference"][at] = answer.value
            arrays["reference_se"][at] = answer.se
            arrays["converged"][at] = answer.converged
            arrays["reference_reason"][at] = answer.reason
            arrays["reference_status"][at] = answer.status

    def _add_method(self, cell: int, method: int, outcome: Outcome) -> None:
        arrays = self._arrays
        arrays["seconds"][method, cell] = outcome.seconds
        for name, values in outcome.curves.items():
            arrays[name][method, ..., cell] = values
        for statistic, answer in enumerate(outcome.answers):
            at = (method, statistic, cell)
            arrays["value"][at] = answer.value
            arrays["value_se"][at] = answer.se
            arrays["reason"][at] = answer.reason
            arrays["status"][at] = answer.status

    def dataset(self) -> xr.Dataset:
        """Return the dataset, with each method's errors against the referee. What has not been added is pending."""
        self._compute_errors()
        variables = {name: self._over_the_grid(name, variable) for name, variable in _VARIABLES.items()}
        coordinates = self._coordinates | _grid_coordinates(self._plan)
        return xr.Dataset(variables, coordinates, _attributes(self._plan))

    def _compute_errors(self) -> None:
        arrays = self._arrays
        reference = arrays["reference"]
        error = arrays["value"] - reference
        noise = np.hypot(arrays["value_se"], arrays["reference_se"])
        arrays["error"] = error
        with np.errstate(over="ignore"):
            np.divide(error, reference, out=arrays["relative_error"], where=reference != 0)
            np.divide(error, noise, out=arrays["z"], where=noise > 0)

    def _over_the_grid(self, name: str, variable: Variable) -> tuple[list[str], np.ndarray, dict[str, str]]:
        """Return a variable's dimensions, values and attributes, with its cells spread over the axes of the grid."""
        array = self._arrays[name]
        dimensions = list(variable.dimensions)
        if variable.over_grid:
            axes = self._plan.axes
            dimensions += [axis.name for axis in axes]
            grid_shape = [len(axis.labels) for axis in axes]
            array = array.reshape([*array.shape[:-1], *grid_shape])
        return dimensions, array, {"long_name": variable.meaning}


def _question_as_json(plan: Plan) -> str:
    names = {"model": plan.question.model.name, "quantity": plan.question.quantity.name}
    fixed = json.loads(as_json(plan.study)).get("fixed", {})
    return json.dumps(names | fixed)


def _grid_coordinates(plan: Plan) -> dict[str, Any]:
    """Return the labels of each axis. Each parameter that the cases set is a coordinate along them too."""
    coordinates: dict[str, Any] = {}
    for axis in plan.axes:
        coordinates[axis.name] = _label_array(axis.labels)
        if axis.name == CASE:
            for key in axis.keys:
                coordinates[key] = (CASE, _values_in_cases(key, axis, plan.study.fixed.get(key)))
    return coordinates


def _values_in_cases(key: str, cases: Axis, fixed_value: Any) -> np.ndarray:
    """Return a parameter's value in each case. Where it has none, that is NaN among numbers and "" among text."""
    values = [settings.get(key, fixed_value) for settings in cases.settings]
    is_numeric = all(value is None or is_number(value) for value in values)
    absent = math.nan if is_numeric else ""
    filled = [absent if value is None else value for value in values]
    return _label_array(labels_of(filled))


def _attributes(plan: Plan) -> dict[str, Any]:
    attributes = {
        "schema_version": SCHEMA_VERSION,
        "title": plan.study.title,
        "study": as_json(plan.study),
        "study_file": plan.file.name if plan.file else "",
        "plugin_files": json.dumps([file.name for file in plan.catalogue.files]),
        "model": plan.question.model.name,
        "quantity": plan.question.quantity.name,
        "seed": plan.study.simulation.seed,
        "estimator": _referee_name(plan),
    }
    exact_referees = _exact_referees(plan)
    if exact_referees:
        attributes["exact_referees"] = json.dumps(exact_referees)
    cells = [cell for cell in plan.cells if isinstance(cell, Cell)]
    remarks = [remark for cell in cells for remark in cell.model.remarks(cell.quantity)]
    if remarks:
        attributes["remarks"] = json.dumps(list(dict.fromkeys(remarks)))
    fitted = [method.name for method in plan.methods if method.fitted]
    if fitted:
        attributes["fitted_methods"] = json.dumps(fitted)
    caveat = plan.referee_caveat()
    if caveat:
        attributes["estimator_caveat"] = caveat
    attributes["versions"] = _versions()
    return attributes


def _referee_name(plan: Plan) -> str:
    if plan.preferred:
        return BEST
    return plan.referee.name if plan.referee else ""


def _exact_referees(plan: Plan) -> list[str]:
    """Return the names of the referees that are exact in every cell."""
    formulas = [each for each in (*plan.preferred, plan.referee) if isinstance(each, Approximation)]
    return [each.name for each in formulas if each.is_exact_for(*plan.question.kind, plan.features)]


@functools.cache
def _versions() -> str:
    packages = {name: importlib.metadata.version(name) for name in ("psarena", "numpy", "scipy", "numba", "xarray")}
    return json.dumps({"python": platform.python_version(), **packages})


def _label_array(labels: list[Any]) -> np.ndarray:
    """Return labels as an array of numbers, or else of Python strings, since NumPy's own have a fixed width."""
    if labels and is_number(labels[0]):
        return np.array(labels)
    return np.array(labels, dtype=object)
