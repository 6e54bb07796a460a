"""The parameters that the charts run along, in few enough steps to draw."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from psarena.core.arrays import Floats
from psarena.report.words.escaping import printable
from psarena.scoring.cells import Cells, spelled

_MOST_CATEGORIES = 24


@dataclass(frozen=True)
class Factor:
    """`step` is each cell's place among the `labels`. `x` holds the steps' positions, if the values are numbers."""

    key: str
    step: np.ndarray
    labels: list[str]
    x: Floats | None
    pooled: bool

    @property
    def note(self) -> str:
        return f" Neighbouring values of {self.key} are pooled into {len(self.labels)} steps." * self.pooled


def varying(cells: Cells) -> list[str]:
    return [key for key in cells.varied if cells.parameters[key].nunique() > 1]


def is_scattered(cells: Cells, key: str) -> bool:
    """As in a Sobol sample, where no two cells share a value while other parameters vary too."""
    return len(varying(cells)) > 1 and cells.parameters[key].nunique() > len(cells) / 2


def factor(cells: Cells, key: str, most: int | None = None) -> Factor:
    most = min(len(cells) // 6, 20) if most is None and is_scattered(cells, key) else 60 if most is None else most
    values = cells.parameters[key]
    numeric = values.dtype.kind in "if" and bool(values.notna().all())
    codes, distinct = pd.factorize(values, sort=numeric, use_na_sentinel=False)
    most = max(most if numeric else min(most, _MOST_CATEGORIES), 2)
    parts = np.array_split(np.arange(len(distinct)), min(most, len(distinct)))
    step = np.repeat(np.arange(len(parts)), [part.size for part in parts])[codes]
    x = np.array([np.median(distinct[part]) for part in parts]) if numeric else None
    return Factor(key, step, _labels(list(distinct), parts, numeric), x, len(parts) < len(distinct))


def _labels(values: list[object], parts: list[np.ndarray], numeric: bool) -> list[str]:
    """With as few digits as tell the steps apart."""
    for digits in (3, 6, 17):
        names = [
            printable(f"{value:.{digits}g}" if numeric and not isinstance(value, int) else spelled(value))
            for value in values
        ]
        labels = [" to ".join(dict.fromkeys([names[part[0]], names[part[-1]]])) for part in parts]
        if len(set(labels)) == len(labels):
            return labels
    return [f"{label} ({index + 1})" for index, label in enumerate(labels)]


def summarise(values: Floats, along: Factor, measure: str) -> Floats:
    """That measure of each step's values, which are by statistic and cell. NaN is left out."""
    grouped = pd.Series(values.ravel()).groupby(np.tile(along.step, len(values)))
    summary = grouped.agg({"typical": "mean", "median": "median", "worst": "max"}[measure])
    return np.asarray(summary.reindex(range(len(along.labels)), fill_value=math.nan), dtype=np.float64)
