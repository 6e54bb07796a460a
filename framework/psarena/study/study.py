"""Defines a study, which asks one question over a grid of cells, and checks its keys."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from psarena.core.errors import InputError
from psarena.core.method import Approximation
from psarena.core.statistic import Statistic
from psarena.core.validated import Validated
from psarena.study.grid import CASE, Axis, axis_size, case_axis, flattened, grid_axis, sobol_axis, sobol_size
from psarena.study.notation import is_data, is_number, label, plain
from psarena.study.ranges import MOST_CELLS

DEFAULT_STATISTICS = ("mean", "sd", "p50", "p99")
MOST_STATISTICS = 10_000


class Simulation(Validated):
    """The `[simulation]` table of a study, which says how the simulation is seeded and when it stops."""

    seed: int = Field(default=0, ge=0, lt=2**63)
    precision: float = Field(default=0.01, gt=0, lt=1)
    max_samples: int = Field(default=10**9, ge=1, le=10**18)
    control_variates: bool = True
    enabled: bool = True

    @field_validator("precision", mode="before")
    @classmethod
    def _refuse_a_percentage(cls, value: Any) -> Any:
        if is_number(value) and value >= 1:
            raise InputError("it should be less than 1: for 5%, give 0.05")
        return value


class Study(Validated):
    """The keys of a study file, as arguments; docs/reference/studies.md describes them. Tables are dictionaries."""

    title: str = ""
    model: str = Field(description='the name of a model, as in model = "open"')
    quantity: str | None = None
    statistics: list[str] = Field(default=list(DEFAULT_STATISTICS), min_length=1)
    methods: list[Any] | None = None
    without: list[str] | None = None
    reference: str | None = None
    curves: bool = True
    fixed: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Any] = Field(default_factory=dict)
    cases: dict[str, Any] = Field(default_factory=dict)
    sobol: dict[str, Any] = Field(default_factory=dict)
    simulation: Simulation = Simulation()

    def __init__(self, /, **keys: Any) -> None:
        settings = keys.get("simulation")
        if isinstance(settings, Mapping):
            try:
                keys["simulation"] = Simulation(**flattened(settings))
            except InputError as error:
                raise InputError(f"simulation: {error}") from None
        super().__init__(**keys)
        if len(self.statistics) > MOST_STATISTICS:
            raise InputError(f"there are {len(self.statistics):,} statistics, and the limit is {MOST_STATISTICS:,}")
        for text in self.statistics:
            Statistic.parse(text)  # It raises if there is no such statistic.

    @field_validator("statistics", "methods", "without", mode="before")
    @classmethod
    def _accept_a_single_item(cls, value: Any) -> Any:
        if isinstance(value, str | Approximation):
            return [value]
        return plain(value)

    @field_validator("methods")
    @classmethod
    def _names_or_approximations(cls, methods: list[Any] | None) -> list[Any] | None:
        if not all(isinstance(method, str | Approximation) for method in methods or []):
            raise InputError("list the methods by name, or as functions decorated with @approximation")
        return methods

    @field_validator("grid")
    @classmethod
    def _flatten(cls, table: dict[str, Any]) -> dict[str, Any]:
        return flattened(table)

    @field_validator("fixed")
    @classmethod
    def _flatten_all_but_data(cls, table: dict[str, Any]) -> dict[str, Any]:
        data = {key: value for key, value in table.items() if "." not in key and is_data(value)}
        others = {key: value for key, value in table.items() if key not in data}
        return flattened(others) | data


def axes_of(study: Study) -> list[Axis]:
    """Build the study's dimensions, and check them against each other."""
    if study.cases and study.sobol:
        raise InputError(f'[cases] and [sobol] both make the dimension "{CASE}": use one of them')
    _refuse_too_many_cells(study)

    axes = [grid_axis(key, values) for key, values in study.grid.items()]
    keys_of_cases: list[str] = []
    if study.cases or study.sobol:
        cases = case_axis(study.cases) if study.cases else sobol_axis(study.sobol)
        keys_of_cases = cases.keys
        axes.append(cases)

    for key in study.grid:
        if key in study.fixed:
            raise InputError(f"{key} is under both [fixed] and [grid]: keep one")
        if key in keys_of_cases:
            table = "cases" if study.cases else "sobol"
            raise InputError(f"{key} is under both [grid] and [{table}]: keep one")
    return axes


def _refuse_too_many_cells(study: Study) -> None:
    """The cells are counted before any dimension is built, since building a huge one would fill the memory."""
    cells = math.prod(axis_size(key, values) for key, values in study.grid.items())
    if study.sobol:
        cells *= sobol_size(study.sobol)
    elif study.cases:
        cells *= len(study.cases)
    if cells > MOST_CELLS:
        count = f"{cells:,}" if cells < 10**15 else f"about 1e{math.log10(cells):.0f}"
        raise InputError(f"the grid has {count} cells; the limit is {MOST_CELLS:,}, so split the study")


def as_json(study: Study) -> str:
    """Write the study as JSON, to be kept with its results. A Python object in it is written as its label."""
    given = {key: value for key, value in study if value not in (None, {})}
    return json.dumps(given, default=_for_json)


def _for_json(value: Any) -> Any:
    if isinstance(value, Validated):
        return dict(value)
    if isinstance(value, Approximation):
        return value.name
    if isinstance(value, Path):
        return str(value)
    return label(value)
