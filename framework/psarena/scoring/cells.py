"""One or more datasets as a flat list of cells, which is what every score is computed from."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from psarena.core.arrays import Floats
from psarena.core.errors import InputError
from psarena.core.schema import DIMENSIONS

Mask = NDArray[np.bool_]
Results = xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset]

ABSENT = "absent"
"""The status of a method or a statistic in the cells of a study that did not have it."""
WIDEST_PROVISIONAL = 0.1

_NEEDED = ["value", "value_se", "status", "reference", "reference_se", "reference_status", "converged", "exact"]
_BY_METHOD, _BY_STATISTIC, _BY_BOTH = ("approximation",), ("statistic",), ("approximation", "statistic")
# For each array of `Cells`: its dimensions before that of the cells, and what stands where a study has nothing.
_LAYOUT: dict[str, tuple[tuple[str, ...], Any]] = {
    "value": (_BY_BOTH, math.nan),
    "value_se": (_BY_BOTH, math.nan),
    "status": (_BY_BOTH, ABSENT),
    "reason": (_BY_BOTH, ""),
    "reference": (_BY_STATISTIC, math.nan),
    "reference_se": (_BY_STATISTIC, math.nan),
    "reference_status": (_BY_STATISTIC, ABSENT),
    "reference_reason": (_BY_STATISTIC, ""),
    "converged": (_BY_STATISTIC, False),
    "seconds": (_BY_METHOD, math.nan),
    "ks": (_BY_METHOD, math.nan),
    "coverage_error": (_BY_METHOD, math.nan),
    "reference_seconds": ((), math.nan),
}


@dataclass(frozen=True, eq=False)
class Cells:
    """Arrays by method, statistic and cell, named as in the dataset.

    parameters: a row for each cell, with all that is known of it. Its index is the cell's place in its flattened grid.
    varied: the parameters that tell the cells apart.
    """

    methods: list[str]
    statistics: list[str]
    exact: Mask
    parameters: pd.DataFrame
    varied: list[str]
    value: Floats
    value_se: Floats
    status: np.ndarray
    reason: np.ndarray
    reference: Floats
    reference_se: Floats
    reference_status: np.ndarray
    reference_reason: np.ndarray
    converged: Mask
    seconds: Floats
    ks: Floats
    coverage_error: Floats
    reference_seconds: Floats

    def __len__(self) -> int:
        return len(self.parameters)

    @cached_property
    def answered(self) -> Mask:
        return np.asarray(self.status == "ok")

    @cached_property
    def valid(self) -> Mask:
        return np.asarray((self.reference_status != "invalid") & (self.reference_status != ABSENT))

    @cached_property
    def scored(self) -> Mask:
        """Converged references that are not zero. If a statistic has none, fairly narrow ones count provisionally."""
        usable = (self.reference_status == "ok") & (self.reference != 0)
        converged = usable & self.converged
        narrow = 1.96 * self.reference_se <= WIDEST_PROVISIONAL * np.abs(self.reference)
        return np.asarray(converged | (usable & narrow & ~converged.any(axis=1, keepdims=True)))

    @cached_property
    def referee(self) -> str:
        """Its name, or those of several if the cells are of several studies. Empty if there is none."""
        return ", ".join(filter(None, self.parameters["estimator"].unique()))

    def surely_outside(self, tolerance: float) -> Mask:
        """Answers that are not scored, and yet miss the tolerance by far more than the reference's noise."""
        margin = tolerance * np.abs(self.reference) + 4 * np.hypot(self.value_se, self.reference_se)
        return np.asarray(~self.scored & (self.reference != 0) & (np.abs(self.value - self.reference) > margin))

    @cached_property
    def errors(self) -> Floats:
        """Signed relative errors; NaN unless answered and scored."""
        with np.errstate(all="ignore"):
            return np.where(self.answered & self.scored, self.value / self.reference - 1, np.nan)

    @cached_property
    def noise(self) -> Floats:
        """The reference's 95% half-width over its value; NaN unless scored."""
        with np.errstate(all="ignore"):
            return np.where(self.scored, 1.96 * np.nan_to_num(self.reference_se) / np.abs(self.reference), np.nan)

    def describe(self, cell: int) -> str:
        """As in `load = 0.8, size = 2`. Empty if nothing varies."""
        values = ((key, self.parameters[key].iloc[cell]) for key in self.varied)
        return ", ".join(f"{key} = {_brief(value)}" for key, value in values if not pd.isna(value) and value != "")

    def take(self, cells: Any = None, *, methods: Any = None, statistics: Any = None) -> "Cells":
        """A part, by positions or masks."""
        chosen = {"approximation": methods, "statistic": statistics, "cell": cells}
        arrays = {}
        for name, (dimensions, _) in _LAYOUT.items():
            arrays[name] = getattr(self, name)
            for axis, dimension in enumerate([*dimensions, "cell"]):
                if chosen[dimension] is not None:
                    arrays[name] = arrays[name][(slice(None),) * axis + (chosen[dimension],)]

        def part(labels: list[str], positions: Any) -> list[str]:
            return labels if positions is None else list(np.array(labels, dtype=object)[positions])

        return replace(
            self,
            methods=part(self.methods, methods),
            statistics=part(self.statistics, statistics),
            exact=self.exact if methods is None else self.exact[methods],
            parameters=self.parameters if cells is None else self.parameters.iloc[cells],
            **arrays,
        )


def spelled(value: Any) -> str:
    """A parameter's value as a person would type it."""
    return f"{value:.12g}" if isinstance(value, float | np.floating) else str(value)


def _brief(value: Any) -> str:
    """A log range gives values with twelve digits."""
    return f"{value:.6g}" if isinstance(value, float) and len(spelled(value)) > 11 else spelled(value)


def cells_of(results: Results, apart: bool = False) -> Cells:
    """Of a dataset, any selection from one, or several. The keys of a mapping name the studies.

    apart: a cell that several studies share stays in each, and is not merged.
    """
    if isinstance(results, xr.Dataset) or not isinstance(results, Mapping | list | tuple):
        return _flattened(results, "")
    if not results:
        raise InputError("no results were given: pass what psarena.run, psarena.ask or psarena.load returns")
    named = results.items() if isinstance(results, Mapping) else (("", dataset) for dataset in results)
    parts = [_flattened(dataset, str(name)) for name, dataset in named]
    return parts[0] if len(parts) == 1 else _joined(parts) if apart else _without_repeats(_joined(parts))


def _flattened(results: Any, name: str) -> Cells:
    if not isinstance(results, xr.Dataset) or not results.keys() >= set(_NEEDED):
        raise InputError("this needs the dataset that psarena.run, psarena.ask or psarena.load returns")
    grid = [str(dimension) for dimension in results["reference"].dims if dimension not in DIMENSIONS]
    methods, statistics = ([str(label) for label in np.atleast_1d(results[key])] for key in _BY_BOTH)
    sizes = {"approximation": len(methods), "statistic": len(statistics)} | {key: results.sizes[key] for key in grid}
    count = math.prod(sizes[key] for key in grid)
    derived = {"coverage_error": _coverage_error(results)}

    def flat(data: xr.DataArray | None, dimensions: Sequence[str], fill: Any) -> np.ndarray:
        variable = xr.Variable((), fill) if data is None else data.variable
        spread = variable.set_dims({key: sizes[key] for key in [*dimensions, *grid]})  # type: ignore[no-untyped-call]
        return np.asarray(spread).reshape([*(sizes[key] for key in dimensions), count])

    arrays = {key: flat(derived.get(key, results.get(key)), *layout) for key, layout in _LAYOUT.items()}
    coordinates = {
        str(key): flat(data, (), None)
        for key, data in results.coords.items()
        if key not in DIMENSIONS and set(data.dims) <= set(grid)
    }
    attributes = results.attrs
    known = {
        "study": name or Path(attributes.get("study_file", "")).stem or attributes.get("title", ""),
        **{key: attributes.get(key, "") for key in ("model", "quantity", "estimator")},
        **{key: attributes[key] for key in ["estimator_caveat"] if key in attributes},
        **{key: _scalar(value) for key, value in json.loads(attributes.get("study", "{}")).get("fixed", {}).items()},
    }
    # A Sobol point's number says nothing; its parameters do.
    sampled = "case" in grid and results["case"].dtype.kind == "i"
    inner = [str(key) for key in results.coords if key != "case" and results[key].dims == ("case",)] * sampled
    varied = [key for key in grid if key in coordinates and not (key == "case" and inner)] + inner
    parameters = pd.DataFrame(known | coordinates, index=range(count))
    exact = np.atleast_1d(results["exact"]).astype(bool)
    return Cells(methods, statistics, exact, parameters, varied, **arrays)


def _scalar(value: Any) -> Any:
    return value if isinstance(value, int | float) else str(value)


def _coverage_error(results: xr.Dataset) -> xr.DataArray | None:
    """Against what the referee's own quantile covers, which is more than the level where that falls on an atom."""
    if "coverage" not in results or "level" not in results.dims or not results.sizes.get("point"):
        return None
    ideal = results["reference_curve"].sel(point=results["level"], method="nearest").drop_vars("point")
    return abs(results["coverage"] - ideal).reduce(np.fmax.reduce, "level", initial=np.nan)


def _joined(parts: list[Cells]) -> Cells:
    labels = {
        "approximation": list(dict.fromkeys(name for part in parts for name in part.methods)),
        "statistic": list(dict.fromkeys(name for part in parts for name in part.statistics)),
    }
    ends = np.cumsum([0, *map(len, parts)])
    arrays = {}
    for name, (dimensions, fill) in _LAYOUT.items():
        shape = [*(len(labels[key]) for key in dimensions), ends[-1]]
        arrays[name] = np.full(shape, fill, dtype=object if isinstance(fill, str) else None)
        for part, start, stop in zip(parts, ends, ends[1:], strict=False):
            own = {"approximation": part.methods, "statistic": part.statistics}
            places = [[labels[key].index(label) for label in own[key]] for key in dimensions]
            arrays[name][np.ix_(*places, range(start, stop))] = getattr(part, name)
    claims = [dict(zip(part.methods, part.exact, strict=True)) for part in parts]
    exact = np.array([all(claim.get(name, True) for claim in claims) for name in labels["approximation"]], dtype=bool)
    parameters = pd.concat([part.parameters for part in parts])
    varied = ["study", *dict.fromkeys(key for part in parts for key in part.varied)]
    return Cells(labels["approximation"], labels["statistic"], exact, parameters, varied, **arrays)


def _without_repeats(cells: Cells) -> Cells:
    """Runs that share a cell and its simulation have one piece of evidence, on which all their methods can meet."""
    first: dict[Any, int] = {}
    kept = np.ones(len(cells), dtype=bool)
    settings = cells.parameters.drop(columns=["study", "case"], errors="ignore").map(spelled).itertuples(index=False)
    for cell, setting in enumerate(settings):
        twin = first.setdefault((setting, cells.reference[:, cell].tobytes()), cell)
        if twin == cell:
            continue
        here, there = ((cells.status[..., at] != ABSENT).any(axis=1) for at in (cell, twin))
        if np.array_equal(cells.value[here & there, :, cell], cells.value[here & there, :, twin], equal_nan=True):
            kept[cell] = False
            for name in (name for name, (dimensions, _) in _LAYOUT.items() if "approximation" in dimensions):
                getattr(cells, name)[here & ~there, ..., twin] = getattr(cells, name)[here & ~there, ..., cell]
    return cells.take(kept)
