"""Collects the outcomes of the cells into the dataset."""

import functools
import importlib.metadata
import json
import math
import platform
from typing import Any

import numpy as np
import xarray as xr

from psarena.cells.lineup import REFEREE
from psarena.cells.outcome import Answer, Outcome
from psarena.core.method import Approximation
from psarena.core.schema import COVERAGE_LEVELS, CURVE_LEVELS, OF_THE_CELL, SCHEMA_VERSION, VARIABLES
from psarena.runner.plan import BEST, Plan
from psarena.study.grid import CASE, labels_of
from psarena.study.notation import is_number
from psarena.study.study import as_json


class Assembly:
    """The dataset's arrays, with the grid flattened into the last dimension. `finished` counts cells."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.finished = plan, 0
        self._steps_left = [len(plan.methods) + bool(plan.referee)] * len(plan.cells)
        self._coordinates: dict[str, Any] = {
            "approximation": _array([method.name for method in plan.methods]),
            "statistic": _array([statistic.label for statistic in plan.goal.statistics]),
            "level": COVERAGE_LEVELS,
            # With no referee there is nothing to draw, and a large sweep should not pay for the room.
            "point": CURVE_LEVELS if plan.referee and plan.goal.curves else CURVE_LEVELS[:0],
        }
        self._arrays, self._variables = {}, VARIABLES | OF_THE_CELL
        for name, variable in self._variables.items():
            shape = [self._coordinates[dimension].size for dimension in variable.dimensions]
            dtype = object if isinstance(variable.fill, str) else type(variable.fill)
            self._arrays[name] = array = np.empty(shape + [len(plan.cells)] * variable.over_grid, dtype)
            array.fill(variable.fill)
        self._arrays["exact"][:] = [method.is_exact_for(*plan.question.kind) for method in plan.methods]
        self._arrays["citation"][:] = [plan.catalogue.citation(method) for method in plan.methods]
        self._arrays["reference_method"].fill(plan.referee.name if plan.referee else "")
        question = {"model": plan.question.model.name, "quantity": plan.question.quantity.name}
        self._arrays["cell_question"].fill(json.dumps(question | json.loads(as_json(plan.study)).get("fixed", {})))
        if not plan.referee:
            self._arrays["reference_status"].fill("declined")
            why = "no estimator applies" if plan.study.simulation.enabled else "not simulated"
            self._arrays["reference_reason"].fill(why)

    def add(self, cell: int, step: int, outcome: Outcome) -> None:
        if step == REFEREE:
            self._add_reference(cell, outcome)
        else:
            self._add_method(cell, step, outcome)
        self._steps_left[cell] -= 1
        self.finished += not self._steps_left[cell]

    def add_invalid(self, cell: int, reason: str) -> None:
        outcome = Outcome.everywhere(Answer("invalid", reason), len(self._plan.goal.statistics))
        for step in [*range(len(self._plan.methods)), REFEREE]:
            self.add(cell, step, outcome)

    def _add_reference(self, cell: int, referee: Outcome) -> None:
        arrays = self._arrays
        arrays["reference_seconds"][cell], arrays["samples"][cell] = referee.seconds, referee.samples
        arrays["reference_method"][cell] = referee.source or arrays["reference_method"][cell]
        for name, values in referee.law.items():
            arrays[name][..., cell] = values
        for row, answer in enumerate(referee.answers):
            arrays["reference"][row, cell], arrays["reference_se"][row, cell] = answer.value, answer.se
            arrays["converged"][row, cell] = answer.converged
            arrays["reference_reason"][row, cell], arrays["reference_status"][row, cell] = answer.reason, answer.status

    def _add_method(self, cell: int, method: int, outcome: Outcome) -> None:
        arrays = self._arrays
        arrays["seconds"][method, cell] = outcome.seconds
        for name, values in outcome.law.items():
            arrays[name][method, ..., cell] = values
        for row, answer in enumerate(outcome.answers):
            at = method, row, cell
            arrays["value"][at], arrays["value_se"][at] = answer.value, answer.se
            arrays["reason"][at], arrays["status"][at] = answer.reason, answer.status

    def dataset(self) -> xr.Dataset:
        arrays, axes = self._arrays, self._plan.axes
        arrays["error"] = error = arrays["value"] - arrays["reference"]
        noise = np.hypot(arrays["value_se"], arrays["reference_se"])
        with np.errstate(over="ignore"):
            np.divide(error, arrays["reference"], out=arrays["relative_error"], where=arrays["reference"] != 0)
            np.divide(error, noise, out=arrays["z"], where=noise > 0)

        variables = {}
        for name, variable in self._variables.items():
            grid = axes if variable.over_grid else []
            shape = [*arrays[name].shape[: len(variable.dimensions)], *(len(axis.labels) for axis in grid)]
            dimensions = [*variable.dimensions, *(axis.name for axis in grid)]
            variables[name] = dimensions, arrays[name].reshape(shape), {"long_name": variable.meaning}
        return xr.Dataset(variables, self._coordinates | self._grid_coordinates(), self._attributes())

    def _grid_coordinates(self) -> dict[str, Any]:
        coordinates: dict[str, Any] = {}
        for axis in self._plan.axes:
            coordinates[axis.name] = _array(axis.labels)
            for key in axis.keys if axis.name == CASE else []:
                values = [setting.get(key, self._plan.study.fixed.get(key)) for setting in axis.settings]
                absent = math.nan if all(value is None or is_number(value) for value in values) else ""
                coordinates[key] = CASE, _array(labels_of([absent if value is None else value for value in values]))
        return coordinates

    def _attributes(self) -> dict[str, Any]:
        plan = self._plan
        caveat = plan.referee and plan.referee.caveat(*plan.question.kind)
        referees = (each for each in (*plan.preferred, plan.referee) if isinstance(each, Approximation))
        exact = [each.name for each in referees if each.is_exact_for(*plan.question.kind)]
        return {
            "schema_version": SCHEMA_VERSION,
            "title": plan.study.title,
            "study": as_json(plan.study),
            "study_file": plan.file.name if plan.file else "",
            "plugin_files": json.dumps([file.name for file in plan.catalogue.files]),
            "model": plan.question.model.name,
            "quantity": plan.question.quantity.name,
            "seed": plan.study.simulation.seed,
            "estimator": BEST if plan.preferred else plan.referee.name if plan.referee else "",
            **({"exact_referees": json.dumps(exact)} if exact else {}),
            **({"estimator_caveat": caveat} if caveat else {}),
            "versions": _versions(),
        }


@functools.cache
def _versions() -> str:
    packages = {name: importlib.metadata.version(name) for name in ("psarena", "numpy", "scipy", "numba", "xarray")}
    return json.dumps({"python": platform.python_version(), **packages})


def _array(labels: list[Any]) -> np.ndarray:
    return np.array(labels, dtype=None if labels and is_number(labels[0]) else object)
