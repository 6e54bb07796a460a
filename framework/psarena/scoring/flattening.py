"""Flattens the grid of one dataset into `Cells`."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from psarena.core.schema import DIMENSIONS
from psarena.scoring.cells import LAYOUT, Cells
from psarena.scoring.reshaping import grid_of


def flatten(results: xr.Dataset, study: str, start: int) -> Cells:
    """Return the cells of one study, with their origins numbered from `start`."""
    grid = _Grid(results)
    methods = [str(name) for name in results["approximation"].values]
    statistics = [str(name) for name in results["statistic"].values]
    exact = results["exact"].values
    parameters, varied = _parameters(results, grid, study)

    arrays: dict[str, Any] = _arrays(results, grid, start)
    exact_referees = json.loads(results.attrs.get("exact_referees", "[]"))
    exact_methods = np.array(methods, dtype=object)[exact]
    referees = parameters["estimator"]
    referee_is_exact = referees.isin([*exact_referees, *exact_methods]).to_numpy()
    has_exact_reference = referee_is_exact & (arrays["reference_status"] == "ok")
    arrays["exact_source"] = np.where(has_exact_reference, referees.to_numpy(object), "")
    return Cells(methods, statistics, exact, parameters, varied, **arrays)


class _Grid:
    """The dimensions of a dataset whose combinations are its cells."""

    def __init__(self, results: xr.Dataset) -> None:
        self._sizes = results.sizes
        self.dimensions = grid_of(results)
        self.shape = [results.sizes[key] for key in self.dimensions]
        self.cell_count = math.prod(self.shape)

    def flatten(self, data: xr.DataArray | None, leading: Sequence[str] = (), fill: Any = None) -> np.ndarray:
        """Return the data by the `leading` dimensions and then by cell. If there are none, `fill` is everywhere."""
        variable = xr.Variable((), fill) if data is None else data.variable
        sizes = {key: self._sizes[key] for key in [*leading, *self.dimensions]}
        broadcast = variable.set_dims(sizes)  # type: ignore[no-untyped-call]
        leading_shape = [sizes[key] for key in leading]
        return np.asarray(broadcast).reshape([*leading_shape, self.cell_count])


def _arrays(results: xr.Dataset, grid: _Grid, start: int) -> dict[str, np.ndarray]:
    """Return the arrays that `LAYOUT` names. Most are the dataset's variables of the same names."""
    positions = np.arange(start, start + grid.cell_count)
    origin = xr.DataArray(positions.reshape(grid.shape), dims=grid.dimensions)
    derived = {
        "coverage_error": _coverage_error(results),
        "measured": results["reference"],
        "measured_se": results["reference_se"],
        "measured_converged": results["converged"],
        "origin": origin,
        "reference_origin": origin,
    }
    arrays = {}
    for name, layout in LAYOUT.items():
        data = derived[name] if name in derived else results.get(name)
        arrays[name] = grid.flatten(data, layout.dimensions, layout.fill)
    return arrays


def _coverage_error(results: xr.Dataset) -> xr.DataArray | None:
    """Return the largest gap between what a method's quantiles cover and what the referee's own do.

    The referee's quantile covers more than its level where that falls on an atom.
    """
    if "coverage" not in results or "level" not in results.dims or not results.sizes.get("point"):
        return None
    ideal = results["reference_curve"].sel(point=results["level"], method="nearest").drop_vars("point")
    gaps = abs(results["coverage"] - ideal)
    return gaps.reduce(np.fmax.reduce, "level", initial=np.nan)


def _parameters(results: xr.Dataset, grid: _Grid, study: str) -> tuple[pd.DataFrame, list[str]]:
    """Return a row for each cell with all that is known of it, and the columns that tell the cells apart."""
    columns: dict[Any, Any] = {"study": study}
    columns["estimator"] = grid.flatten(results.get("reference_method"), fill=results.attrs.get("estimator", ""))
    if "estimator_caveat" in results.attrs:
        columns["estimator_caveat"] = results.attrs["estimator_caveat"]

    settings, setting_of_cell = _fixed_settings(results, grid)
    for key, values in settings.infer_objects().items():
        columns[key] = values.to_numpy()[setting_of_cell]

    coordinates = _coordinates(results, grid)
    columns |= coordinates

    varied = _varied_in_the_grid(results, grid)
    for key in settings:
        if key not in coordinates and settings[key].nunique(dropna=False) > 1:
            varied.append(str(key))
    return pd.DataFrame(columns, index=range(grid.cell_count)), varied


def _fixed_settings(results: xr.Dataset, grid: _Grid) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the distinct settings of the model, the quantity and the fixed parameters, and each cell's row in them.

    A run has one setting. A dataset that was concatenated from several runs may have more.
    """
    study = json.loads(results.attrs.get("study", "{}"))
    default = {
        "model": results.attrs.get("model", ""),
        "quantity": results.attrs.get("quantity", ""),
        **study.get("fixed", {}),
    }
    setting_of_cell, texts = pd.factorize(grid.flatten(results.get("cell_question"), fill=""))
    settings = [json.loads(text) if text else default for text in texts]
    return pd.DataFrame(settings, dtype=object).map(_number_or_text), setting_of_cell


def _number_or_text(value: Any) -> Any:
    return value if isinstance(value, int | float) else str(value)


def _coordinates(results: xr.Dataset, grid: _Grid) -> dict[str, np.ndarray]:
    """Return each cell's value of every coordinate that lies along the grid."""
    return {
        str(key): grid.flatten(data)
        for key, data in results.coords.items()
        if key not in DIMENSIONS and set(data.dims) <= set(grid.dimensions)
    }


def _varied_in_the_grid(results: xr.Dataset, grid: _Grid) -> list[str]:
    """Return the grid's dimensions. A Sobol point's number says nothing, so its parameters take its place.

    So do those by which a track describes its systems.
    """
    described_by = [key for key in json.loads(results.attrs.get("described_by", "[]")) if key in results.coords]
    if described_by and "case" in grid.dimensions:
        return [key for key in grid.dimensions if key != "case"] + described_by
    is_sobol_sample = "case" in grid.dimensions and results["case"].dtype.kind == "i"
    if not is_sobol_sample:
        return list(grid.dimensions)
    sampled = [str(key) for key in results.coords if key != "case" and results[key].dims == ("case",)]
    if not sampled:
        return list(grid.dimensions)
    return [key for key in grid.dimensions if key != "case"] + sampled
