"""Divides a parameter's values into few enough steps to draw a chart along it."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from psarena.core.arrays import Floats
from psarena.report.words.escaping import printable
from psarena.scoring.cells import Cells
from psarena.scoring.spelling import spelled

_MOST_STEPS = 60
# For values that are not numbers.
_MOST_NAMED_STEPS = 24
_MOST_STEPS_BESIDE_UNSET = 6
# Scattered values are pooled into steps of at least this many cells, or the line through them would be mostly scatter.
_CELLS_A_SCATTERED_STEP = 6
_MOST_SCATTERED_STEPS = 20
# A parameter with no more values than this has a step for each, even in a sample.
_FEW_VALUES = 8
# pandas' names for the measures of scoring/duels.py.
_AGGREGATES = {"typical": "mean", "median": "median", "worst": "max"}


@dataclass(frozen=True)
class Steps:
    """Holds the steps along the parameter `key`.

    of_cell: each cell's step, as a place among the `labels`.
    positions: where the steps are on an axis, or None if the values are not numbers.
    pooled: whether some step stands for several values.
    """

    key: str
    of_cell: np.ndarray
    labels: list[str]
    positions: Floats | None
    pooled: bool

    @property
    def is_numeric(self) -> bool:
        """Return whether the values are numbers, and not names."""
        return self.positions is not None

    @property
    def longest_label(self) -> int:
        """Return the number of characters in the longest label."""
        return max(map(len, self.labels))

    @property
    def note(self) -> str:
        """Return a sentence to append to a chart's note if values were pooled, and otherwise nothing."""
        if not self.pooled:
            return ""
        return f" Neighbouring values of {self.key} are pooled into {len(self.labels)} steps."

    def summarise(self, values: Floats, measure: str) -> Floats:
        """Return that measure of each step's values, which are by statistic and cell. NaN is left out."""
        step_of_value = np.tile(self.of_cell, len(values))
        by_step = pd.Series(values.ravel()).groupby(step_of_value).agg(_AGGREGATES[measure])
        for_every_step = by_step.reindex(range(len(self.labels)), fill_value=math.nan)
        return np.asarray(for_every_step, dtype=np.float64)


def varying(cells: Cells) -> list[str]:
    """Return the parameters that have more than one value in these cells."""
    return [key for key in cells.varied if cells.parameters[key].nunique() > 1]


def is_scattered(cells: Cells, key: str) -> bool:
    """Return whether few cells share a value of the parameter while others vary too, as in a Sobol sample."""
    counts = {each: cells.parameters[each].nunique() for each in varying(cells)}
    if len(counts) < 2 or key not in counts:
        return False
    # In a grid the counts multiply to the number of cells. In a sample even a number of cores is scattered.
    is_sample = math.prod(counts.values()) > len(cells) ** 2
    is_number = cells.parameters[key].dtype.kind in "if"
    return counts[key] > len(cells) / 2 or (is_sample and is_number and counts[key] > _FEW_VALUES)


def steps_along(cells: Cells, key: str, most: int | None = None) -> Steps:
    """Return a step for each value of the parameter, or pool neighbouring values if that gives more than `most`."""
    values = cells.parameters[key]
    has_numbers = values.dtype.kind in "if"
    # Cells in which a number is not set have a step of their own, after the others and on no axis.
    is_unset = values.isna().to_numpy() & has_numbers
    on_an_axis = has_numbers and not is_unset.any()
    if most is None:
        most = _most_by_default(cells, key)
    if not on_an_axis:
        most = min(most, _MOST_STEPS_BESIDE_UNSET if has_numbers else _MOST_NAMED_STEPS)

    value_of_cell, distinct = pd.factorize(values[~is_unset], sort=has_numbers, use_na_sentinel=False)
    pools = _pools(np.bincount(value_of_cell), max(most, 2), by_cells=has_numbers)
    step_of_value = np.repeat(np.arange(len(pools)), [pool.size for pool in pools])
    of_cell = np.full(len(values), len(pools))
    of_cell[~is_unset] = step_of_value[value_of_cell]
    return Steps(
        key=key,
        of_cell=of_cell,
        labels=_labels(list(distinct), pools, has_numbers) + (["none"] if is_unset.any() else []),
        positions=np.array([np.median(distinct[pool]) for pool in pools]) if on_an_axis else None,
        pooled=len(pools) < len(distinct),
    )


def _pools(cells_by_value: np.ndarray, most: int, by_cells: bool) -> list[np.ndarray]:
    """Cut the places of the values into runs: of about equally many cells, or else of equally many values."""
    places = np.arange(cells_by_value.size)
    if places.size <= most:
        return list(places[:, None])
    if not by_cells or np.ptp(cells_by_value) == 0:
        return np.array_split(places, most)
    cells_before = np.cumsum(cells_by_value) - cells_by_value
    run_of_value = most * cells_before // cells_by_value.sum()
    return np.split(places, np.flatnonzero(np.diff(run_of_value)) + 1)


def _most_by_default(cells: Cells, key: str) -> int:
    if is_scattered(cells, key):
        return min(len(cells) // _CELLS_A_SCATTERED_STEP, _MOST_SCATTERED_STEPS)
    return _MOST_STEPS


def _labels(values: list[object], pools: list[np.ndarray], numeric: bool) -> list[str]:
    """Label the steps with as few digits as tell them apart, or else number them too."""
    for digits in (3, 6, 17):
        names = [_name(value, numeric, digits) for value in values]
        labels = [_span(names[pool[0]], names[pool[-1]]) for pool in pools]
        if len(set(labels)) == len(labels):
            return labels
    return [f"{label} ({number})" for number, label in enumerate(labels, start=1)]


def _name(value: object, numeric: bool, digits: int) -> str:
    if numeric and not isinstance(value, int):
        return f"{value:.{digits}g}"
    return printable(spelled(value))


def _span(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"
