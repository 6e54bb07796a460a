"""Gives a dataset the shape of a run's again, after xarray's `sel`, `where` or `concat` has changed it."""

import numpy as np
import xarray as xr

from psarena.core.errors import InputError
from psarena.core.schema import DIMENSIONS, OF_THE_CELL, VARIABLES, Variable
from psarena.scoring.cells import ABSENT

_NEEDED = {"value", "value_se", "status", "reference", "reference_se", "reference_status", "converged", "exact"}
_AS_A_LIST = "Pass the runs as a list, and do not concatenate them"


def tidy(results: xr.Dataset) -> xr.Dataset:
    """Each variable gets its own dimensions and type. What was masked, or was in no run, has the status `absent`."""
    if not isinstance(results, xr.Dataset) or not results.keys() >= _NEEDED:
        raise InputError("this needs the dataset that psarena.run, psarena.ask or psarena.load returns")
    for name in ("approximation", "statistic"):
        if name not in results.coords or (name not in results.dims and results[name].ndim):
            raise InputError(f'the dataset has lost its dimension "{name}": select with a list, as in {name}=[...]')
    results = results.expand_dims([name for name in ("approximation", "statistic") if name not in results.dims])
    grid = grid_of(results)
    results = results.assign_coords({key: range(results.sizes[key]) for key in grid if key not in results.coords})
    variables = {
        name: _own_shape(name, results[name].variable, variable, grid, results)
        for name, variable in (VARIABLES | OF_THE_CELL).items()
        if name in results and set(variable.dimensions) <= set(results.dims)
    }
    results = xr.Dataset(variables, results.coords, results.attrs)
    for name in ("approximation", "statistic"):
        if not results.indexes[name].is_unique:
            once = results.drop_duplicates(name)
            if not once["value"].sel({name: results[name].values}).equals(results["value"]):
                raise InputError(f"the dataset has the same {name} twice, with different values. {_AS_A_LIST}")
            results = once
    return results


def grid_of(results: xr.Dataset) -> list[str]:
    return [str(dimension) for dimension in results["value"].dims if dimension not in DIMENSIONS]


def _own_shape(name: str, data: xr.Variable, variable: Variable, grid: list[str], results: xr.Dataset) -> xr.Variable:
    """`where` and `concat` repeat a variable along dimensions that it does not have, and fill gaps with NaN."""
    own = [*variable.dimensions, *(grid if variable.over_grid else [])]
    extra = [key for key in data.dims if key not in own]
    sizes = {key: results.sizes[key] for key in [*extra, *own]}
    spread = data.set_dims(sizes)  # type: ignore[no-untyped-call]
    if extra and spread.size:
        copies = np.asarray(spread).reshape(-1, *(sizes[key] for key in own))
        known = xr.Variable(("copy", *own), copies).notnull().values
        first = np.take_along_axis(copies, known.argmax(axis=0)[None], axis=0)[0]
        if name == "reference" and (known & (copies != first)).any():
            raise InputError(f"the methods in this dataset were scored against different references. {_AS_A_LIST}")
        spread = xr.Variable(own, first)
    elif extra:
        spread = xr.Variable(own, np.full([sizes[key] for key in own], np.nan))
    if isinstance(variable.fill, float) or spread.dtype.kind in "biU":
        return xr.Variable(own, spread.values)
    values, fill = spread.values, ABSENT if name.endswith("status") else variable.fill
    return xr.Variable(own, np.where(values != values, np.array(fill, object), values).astype(_kind(fill)))


def _kind(fill: object) -> type:
    return object if isinstance(fill, str) else type(fill)
