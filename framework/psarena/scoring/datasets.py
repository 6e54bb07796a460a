"""Turns one dataset, or several, into `Cells`."""

import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from psarena.core.errors import InputError
from psarena.core.schema import DIMENSIONS
from psarena.scoring.cells import ABSENT, LAYOUT, Cells, spelled
from psarena.scoring.referee import with_exact_values
from psarena.scoring.tidy import grid_of, tidy

Results = xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset]


def datasets_of(results: Results) -> dict[str, xr.Dataset]:
    """By the names of their studies. The keys of a mapping are taken as those."""
    if isinstance(results, xr.Dataset) or not isinstance(results, Mapping | list | tuple):
        results = [results]  # type: ignore[list-item]
    if not results:
        raise InputError("no results were given: pass what psarena.run, psarena.ask or psarena.load returns")
    found, seen = {}, Counter[str]()
    for given, each in results.items() if isinstance(results, Mapping) else (("", each) for each in results):
        dataset = tidy(cast(xr.Dataset, each))
        name = str(given) or Path(dataset.attrs.get("study_file", "")).stem or dataset.attrs.get("title", "")
        seen[name] += 1
        found[name if seen[name] == 1 else f"{name} ({seen[name]})".strip()] = dataset
    return found


def cells_of(results: Results, apart: bool = False) -> Cells:
    """Of a dataset, any selection from one, or several.

    apart: a cell that several studies share stays in each, and is not merged.
    """
    parts, start = [], 0
    for name, dataset in datasets_of(results).items():
        parts.append(_flattened(dataset, name, start))
        start += len(parts[-1])
    cells = parts[0] if len(parts) == 1 else _joined(parts) if apart else _without_repeats(_joined(parts))
    present = (cells.reference_status != ABSENT).any(axis=0)
    if not present.any():
        raise InputError("the dataset has no cells left: the selection took them all")
    cells = cells if present.all() else cells.take(present)
    if len(parts) > 1 and "study" not in cells.varied and cells.parameters.duplicated(cells.varied or "model").any():
        cells = replace(cells, varied=["study", *cells.varied])
    return with_exact_values(cells)


def _flattened(results: xr.Dataset, study: str, start: int) -> Cells:
    grid, attributes = grid_of(results), results.attrs
    methods, statistics = ([str(label) for label in results[key].values] for key in ("approximation", "statistic"))
    sizes = {"approximation": len(methods), "statistic": len(statistics)} | {key: results.sizes[key] for key in grid}
    count = math.prod(sizes[key] for key in grid)

    def flat(data: xr.DataArray | None, dimensions: Sequence[str], fill: Any) -> np.ndarray:
        variable = xr.Variable((), fill) if data is None else data.variable
        spread = variable.set_dims({key: sizes[key] for key in [*dimensions, *grid]})  # type: ignore[no-untyped-call]
        return np.asarray(spread).reshape([*(sizes[key] for key in dimensions), count])

    origin = xr.DataArray(np.arange(start, start + count).reshape([sizes[key] for key in grid]), dims=grid)
    derived = {
        "coverage_error": _coverage_error(results),
        "measured": results["reference"],
        "measured_se": results["reference_se"],
        "measured_converged": results["converged"],
        "origin": origin,
        "reference_origin": origin,
    }
    arrays = {key: flat(derived.get(key, results.get(key)), *layout) for key, layout in LAYOUT.items()}
    coordinates = {
        str(key): flat(data, (), None)
        for key, data in results.coords.items()
        if key not in DIMENSIONS and set(data.dims) <= set(grid)
    }
    usual = {key: attributes.get(key, "") for key in ("model", "quantity")}
    usual |= json.loads(attributes.get("study", "{}")).get("fixed", {})
    codes, texts = pd.factorize(flat(results.get("cell_question"), (), ""))
    questions = pd.DataFrame([json.loads(text) if text else usual for text in texts], dtype=object).map(_scalar)
    fixed = {key: values.to_numpy()[codes] for key, values in questions.infer_objects().items()}
    known: dict[Any, Any] = {
        "study": study,
        "estimator": flat(results.get("reference_method"), (), attributes.get("estimator", "")),
        **{key: attributes[key] for key in ["estimator_caveat"] if key in attributes},
        **fixed,
    }
    # A Sobol point's number says nothing; its parameters do.
    sampled = "case" in grid and results["case"].dtype.kind == "i"
    inner = [str(key) for key in results.coords if key != "case" and results[key].dims == ("case",)] * sampled
    varied = [key for key in grid if not (key == "case" and inner)] + inner
    varied += [str(key) for key in questions if questions[key].nunique(dropna=False) > 1 and key not in coordinates]
    parameters = pd.DataFrame(known | coordinates, index=range(count))

    exact = results["exact"].values
    exact_referees = [*json.loads(attributes.get("exact_referees", "[]")), *np.array(methods, dtype=object)[exact]]
    source = np.where(parameters["estimator"].isin(exact_referees), parameters["estimator"].to_numpy(object), "")
    arrays["exact_source"] = np.where(arrays["reference_status"] == "ok", source, "")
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
    for name, (dimensions, fill) in LAYOUT.items():
        shape = [*(len(labels[key]) for key in dimensions), ends[-1]]
        arrays[name] = np.full(shape, fill, dtype=object if isinstance(fill, str) else None)
        for part, start, stop in zip(parts, ends, ends[1:], strict=False):
            own = {"approximation": part.methods, "statistic": part.statistics}
            places = [[labels[key].index(label) for label in own[key]] for key in dimensions]
            arrays[name][np.ix_(*places, range(start, stop))] = getattr(part, name)
    claims = [dict(zip(part.methods, part.exact, strict=True)) for part in parts]
    exact = np.array([all(claim.get(name, True) for claim in claims) for name in labels["approximation"]], dtype=bool)
    parameters = pd.concat([part.parameters for part in parts], ignore_index=True)
    varied = list(dict.fromkeys(key for part in parts for key in part.varied))
    if len(parameters[["model", "quantity"]].drop_duplicates()) > 1:
        varied.insert(0, "study")
    else:  # What one study fixed, another may have fixed otherwise.
        others = parameters.columns.difference([*varied, "study", "estimator", "estimator_caveat"], sort=False)
        varied += [key for key in others if parameters[key].nunique(dropna=False) > 1 and "case" not in varied]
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
            for name in (name for name, (dimensions, _) in LAYOUT.items() if "approximation" in dimensions):
                getattr(cells, name)[here & ~there, ..., twin] = getattr(cells, name)[here & ~there, ..., cell]
    return cells.take(kept)
