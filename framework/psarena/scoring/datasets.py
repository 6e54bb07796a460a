"""Turns one dataset, or several, into `Cells`."""

import json
import numbers
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from psarena.core.errors import InputError, abridged
from psarena.scoring.cells import ABSENT, Cells
from psarena.scoring.flattening import flatten
from psarena.scoring.joining import join, merge_repeats
from psarena.scoring.losses import LARGEST_FACTOR, MISSING_FACTOR
from psarena.scoring.referee_check import with_exact_values
from psarena.scoring.reshaping import restore_shape
from psarena.scoring.twins import twins_of

Results = xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset]


def datasets_of(results: Results) -> dict[str, xr.Dataset]:
    """Return the datasets by the names of their studies. The keys of a mapping are taken as those names."""
    entries = _entries(results)
    if not entries:
        raise InputError("no results were given: pass what psarena.run, psarena.ask or psarena.load returns")
    datasets = {}
    uses = Counter[str]()
    for given_name, entry in entries:
        dataset = restore_shape(entry)
        name = given_name or _study_name(dataset)
        uses[name] += 1
        if uses[name] > 1:
            name = f"{name} ({uses[name]})".strip()
        datasets[name] = dataset
    return datasets


def cells_of(results: Results, apart: bool = False, missing: float = MISSING_FACTOR) -> Cells:
    """Return the cells of a dataset, of any selection from one, or of several.

    apart: a cell that several studies share stays in each, and is not merged.
    missing: the factor that a missing answer counts as.
    """
    is_number = isinstance(missing, numbers.Real) and not isinstance(missing, bool)
    if not is_number or not 1 <= missing <= LARGEST_FACTOR:
        raise InputError(
            f"missing = {abridged(missing)}: give a factor from 1 to 1e6; a missing answer usually costs 2"
        )
    datasets = datasets_of(results)
    cells = _cells_of(datasets, apart)
    return replace(
        cells,
        missing=float(missing),
        twins=twins_of(cells),
        fitted=frozenset(_listed_in(datasets, "fitted_methods")),
        remarks=_listed_in(datasets, "remarks"),
    )


def _listed_in(datasets: dict[str, xr.Dataset], attribute: str) -> tuple[str, ...]:
    """Return the distinct entries of an attribute that holds a list in JSON, and that a dataset may lack."""
    entries = [entry for each in datasets.values() for entry in json.loads(each.attrs.get(attribute, "[]"))]
    return tuple(dict.fromkeys(entries))


def _cells_of(datasets: dict[str, xr.Dataset], apart: bool) -> Cells:
    studies = []
    start = 0
    for name, dataset in datasets.items():
        study = flatten(dataset, name, start)
        studies.append(study)
        start += len(study)

    if len(studies) == 1:
        return with_exact_values(_without_absent_cells(studies[0]))

    cells = join(studies)
    if not apart:
        cells = merge_repeats(cells)
    cells = _without_absent_cells(cells)
    if _only_the_study_tells_some_apart(cells):
        cells = replace(cells, varied=["study", *cells.varied])
    return with_exact_values(cells)


def _entries(results: Results) -> list[tuple[str, Any]]:
    """Return each dataset with the name that the caller gave it, which may be empty."""
    # A dataset is itself a mapping, of its variables.
    if isinstance(results, Mapping) and not isinstance(results, xr.Dataset):
        return [(str(name), dataset) for name, dataset in results.items()]
    if isinstance(results, list | tuple):
        return [("", dataset) for dataset in results]
    return [("", results)]


def _study_name(dataset: xr.Dataset) -> str:
    file = Path(dataset.attrs.get("study_file", ""))
    title: str = dataset.attrs.get("title", "")
    return file.stem or title


def _without_absent_cells(cells: Cells) -> Cells:
    present = (cells.reference_status != ABSENT).any(axis=0)
    if not present.any():
        raise InputError("the dataset has no cells left: the selection took them all")
    return cells if present.all() else cells.take(present)


def _only_the_study_tells_some_apart(cells: Cells) -> bool:
    if "study" in cells.varied:
        return False
    # If nothing varies, the model serves as a column in which all the cells are alike.
    keys = cells.varied or ["model"]
    return bool(cells.parameters.duplicated(keys).any())
