"""Joins the cells of several studies, so that they can be ranked together."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from psarena.scoring.cells import ABSENT, LAYOUT, Cells, Mask
from psarena.scoring.spelling import spelled

_ARRAYS_BY_METHOD = [name for name, layout in LAYOUT.items() if "approximation" in layout.dimensions]


def join(studies: list[Cells]) -> Cells:
    """Put the studies' cells end to end. A method or a statistic is absent from those of a study that lacks it."""
    methods = _distinct(name for study in studies for name in study.methods)
    statistics = _distinct(name for study in studies for name in study.statistics)
    exact = np.array([_is_always_exact(name, studies) for name in methods], dtype=bool)
    parameters = pd.concat([study.parameters for study in studies], ignore_index=True)
    arrays: dict[str, Any] = _joined_arrays(studies, methods, statistics)
    return Cells(methods, statistics, exact, parameters, _varied(studies, parameters), **arrays)


def _distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _is_always_exact(method: str, studies: list[Cells]) -> bool:
    return all(study.exact[study.methods.index(method)] for study in studies if method in study.methods)


def _joined_arrays(studies: list[Cells], methods: list[str], statistics: list[str]) -> dict[str, np.ndarray]:
    sizes = {"approximation": len(methods), "statistic": len(statistics)}
    cell_count = sum(map(len, studies))
    arrays = {}
    for name, layout in LAYOUT.items():
        leading_shape = [sizes[key] for key in layout.dimensions]
        dtype = object if isinstance(layout.fill, str) else None
        arrays[name] = np.full([*leading_shape, cell_count], layout.fill, dtype=dtype)

    start = 0
    for study in studies:
        positions = {
            "approximation": [methods.index(name) for name in study.methods],
            "statistic": [statistics.index(name) for name in study.statistics],
        }
        own_cells = range(start, start + len(study))
        for name, layout in LAYOUT.items():
            leading = [positions[key] for key in layout.dimensions]
            arrays[name][np.ix_(*leading, own_cells)] = getattr(study, name)
        start += len(study)
    return arrays


def _varied(studies: list[Cells], parameters: pd.DataFrame) -> list[str]:
    """Return the parameters that tell the joined cells apart."""
    varied = _distinct(key for study in studies for key in study.varied)
    subjects = parameters[["model", "quantity"]].drop_duplicates()
    if len(subjects) > 1:
        return ["study", *varied]
    if "case" in varied:
        return varied
    # What one study fixed, another may have fixed otherwise.
    fixed = parameters.columns.difference([*varied, "study", "estimator", "estimator_caveat"], sort=False)
    return varied + [key for key in fixed if parameters[key].nunique(dropna=False) > 1]


def merge_repeats(cells: Cells) -> Cells:
    """Return the cells with one copy of each that several runs share. This writes into the arrays of `cells`.

    Runs that share a cell and its simulation have one piece of evidence, on which all their methods can meet.
    """
    settings = cells.parameters.drop(columns=["study", "case"], errors="ignore").map(spelled)
    first_seen: dict[Any, int] = {}
    kept = np.ones(len(cells), dtype=bool)
    for cell, setting in enumerate(settings.itertuples(index=False)):
        identity = (setting, cells.reference[:, cell].tobytes())
        first = first_seen.setdefault(identity, cell)
        if first != cell and _shared_methods_agree(cells, cell, first):
            _copy_other_methods(cells, source=cell, target=first)
            kept[cell] = False
    return cells.take(kept)


def _methods_in(cells: Cells, cell: int) -> Mask:
    return np.asarray((cells.status[..., cell] != ABSENT).any(axis=1))


def _shared_methods_agree(cells: Cells, one: int, other: int) -> bool:
    shared = _methods_in(cells, one) & _methods_in(cells, other)
    return np.array_equal(cells.value[shared, :, one], cells.value[shared, :, other], equal_nan=True)


def _copy_other_methods(cells: Cells, source: int, target: int) -> None:
    """Give the target cell the results of the methods that only the source cell has."""
    lacking = _methods_in(cells, source) & ~_methods_in(cells, target)
    for name in _ARRAYS_BY_METHOD:
        array = getattr(cells, name)
        array[lacking, ..., target] = array[lacking, ..., source]
