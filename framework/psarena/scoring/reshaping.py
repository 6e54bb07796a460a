"""Gives a dataset the shape of a run's again, after xarray's `sel`, `where` or `concat` has changed it."""

from typing import Any

import numpy as np
import xarray as xr

from psarena.core.errors import InputError
from psarena.core.schema import DIMENSIONS, PER_CELL_ATTRIBUTES, VARIABLES, Variable
from psarena.scoring.cells import ABSENT

# Without these variables nothing can be scored.
_NEEDED = {"value", "value_se", "status", "reference", "reference_se", "reference_status", "converged", "exact"}
# The dimensions that every dataset has, whatever its grid.
_LABELLED = ("approximation", "statistic")
_PASS_A_LIST = "Pass the runs as a list, and do not concatenate them"


def restore_shape(results: xr.Dataset) -> xr.Dataset:
    """Return the dataset with each variable in its own dimensions and type.

    What was masked, or was in no run, gets the status `absent`.
    """
    if not isinstance(results, xr.Dataset) or not results.keys() >= _NEEDED:
        raise InputError("this needs the dataset that psarena.run, psarena.ask or psarena.load returns")
    results = _with_labelled_dimensions(results)
    grid = grid_of(results)
    numbered = {key: range(results.sizes[key]) for key in grid if key not in results.coords}
    results = results.assign_coords(numbered)

    variables = {}
    for name, schema in (VARIABLES | PER_CELL_ATTRIBUTES).items():
        if name in results and set(schema.dimensions) <= set(results.dims):
            variable = _in_its_own_dimensions(results, name, schema, grid)
            variables[name] = _in_its_own_type(variable, name, schema)
    results = xr.Dataset(variables, results.coords, results.attrs)

    for dimension in _LABELLED:
        results = _without_repeated_labels(results, dimension)
    return results


def grid_of(results: xr.Dataset) -> list[str]:
    """Return the dimensions whose combinations are the cells."""
    return [str(dimension) for dimension in results["value"].dims if dimension not in DIMENSIONS]


def _with_labelled_dimensions(results: xr.Dataset) -> xr.Dataset:
    """Make a dimension again of the one method or statistic that `sel` has left as a scalar."""
    dropped = [name for name in _LABELLED if name not in results.dims]
    for name in _LABELLED:
        has_labels = name in results.coords
        if not has_labels or (name in dropped and results[name].ndim > 0):
            raise InputError(f'the dataset has lost its dimension "{name}": select with a list, as in {name}=[...]')
    return results.expand_dims(dropped)


def _without_repeated_labels(results: xr.Dataset, dimension: str) -> xr.Dataset:
    if results.indexes[dimension].is_unique:
        return results
    once = results.drop_duplicates(dimension)
    repeated_again = once["value"].sel({dimension: results[dimension].values})
    if not repeated_again.equals(results["value"]):
        raise InputError(f"the dataset has the same {dimension} twice, with different values. {_PASS_A_LIST}")
    return once


def _in_its_own_dimensions(results: xr.Dataset, name: str, schema: Variable, grid: list[str]) -> xr.Variable[Any, Any]:
    """Undo what `where` and `concat` do: they repeat a variable along dimensions that it does not have."""
    own = list(schema.dimensions)
    if schema.over_grid:
        own += grid
    own_shape = [results.sizes[key] for key in own]

    data = results[name].variable
    extra = [key for key in data.dims if key not in own]
    sizes = {key: results.sizes[key] for key in [*extra, *own]}
    broadcast = data.set_dims(sizes)  # type: ignore[no-untyped-call]
    if not extra:
        return xr.Variable(own, broadcast.values)
    if not broadcast.size:
        return xr.Variable(own, np.full(own_shape, np.nan))

    copies = np.asarray(broadcast).reshape(-1, *own_shape)
    known = xr.Variable(("copy", *own), copies).notnull().values
    first_known = np.take_along_axis(copies, known.argmax(axis=0)[None], axis=0)[0]
    if name == "reference" and (known & (copies != first_known)).any():
        raise InputError(f"the methods in this dataset were scored against different references. {_PASS_A_LIST}")
    return xr.Variable(own, first_known)


def _in_its_own_type(variable: xr.Variable[Any, Any], name: str, schema: Variable) -> xr.Variable[Any, Any]:
    """Replace the NaN with which `where` and `concat` fill the gaps in texts, flags and counts."""
    holds_floats = isinstance(schema.fill, float)
    cannot_hold_nan = variable.dtype.kind in "biU"
    if holds_floats or cannot_hold_nan:
        return variable
    fill = ABSENT if name.endswith("status") else schema.fill
    dtype = object if isinstance(fill, str) else type(fill)
    values = variable.values
    is_nan = values != values  # Unlike np.isnan, this works among texts.
    filled = np.where(is_nan, np.array(fill, object), values)
    return xr.Variable(variable.dims, filled.astype(dtype))
