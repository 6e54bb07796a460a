"""Holds results as arrays over a flat list of cells, from which every score is computed.

One statistic in one cell is a *question*. The referee gives it a reference, and each method may answer it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from psarena.core.arrays import Floats
from psarena.scoring.losses import MISSING_FACTOR, log_ratio
from psarena.scoring.spelling import brief

Mask = NDArray[np.bool_]

ABSENT = "absent"
"""The status of a method or a statistic in the cells of a study that did not have it."""
Z_95 = 1.96
"""The half-width of a 95% interval, in standard errors."""
# A reference that did not converge may still be scored if its half-width is at most this share of it.
_WIDEST_PROVISIONAL = 0.1
# A miss by this many standard errors is not noise.
_SURE_MISS = 4


class ArrayLayout(NamedTuple):
    """Describes an array of `Cells`: its dimensions before that of the cells, and what fills a study's gaps."""

    dimensions: tuple[str, ...]
    fill: Any


_BY_METHOD = ("approximation",)
_BY_STATISTIC = ("statistic",)
_BY_BOTH = ("approximation", "statistic")
LAYOUT = {
    "value": ArrayLayout(_BY_BOTH, math.nan),
    "value_se": ArrayLayout(_BY_BOTH, math.nan),
    "status": ArrayLayout(_BY_BOTH, ABSENT),
    "reason": ArrayLayout(_BY_BOTH, ""),
    "reference": ArrayLayout(_BY_STATISTIC, math.nan),
    "reference_se": ArrayLayout(_BY_STATISTIC, math.nan),
    "reference_status": ArrayLayout(_BY_STATISTIC, ABSENT),
    "reference_reason": ArrayLayout(_BY_STATISTIC, ""),
    "converged": ArrayLayout(_BY_STATISTIC, False),
    "measured": ArrayLayout(_BY_STATISTIC, math.nan),
    "measured_se": ArrayLayout(_BY_STATISTIC, math.nan),
    "measured_converged": ArrayLayout(_BY_STATISTIC, False),
    "exact_source": ArrayLayout(_BY_STATISTIC, ""),
    "seconds": ArrayLayout(_BY_METHOD, math.nan),
    "ks": ArrayLayout(_BY_METHOD, math.nan),
    "coverage_error": ArrayLayout(_BY_METHOD, math.nan),
    "origin": ArrayLayout(_BY_METHOD, -1),
    "reference_origin": ArrayLayout((), -1),
    "reference_seconds": ArrayLayout((), math.nan),
}


@dataclass(frozen=True, eq=False)
class Cells:
    """Holds results as arrays by method, statistic and cell, named as in the dataset. `LAYOUT` gives their shapes.

    exact: for each method, whether it claims to be exact.
    parameters: a row for each cell, with all that is known of it.
    varied: the parameters that tell the cells apart.
    reference: what the methods are scored against. It is an exact value where one agrees with the referee's own answer.
    measured: the referee's own answer.
    exact_source: the exact method whose value the reference is, or empty.
    origin, reference_origin: the cell's place in the datasets that it came from, flattened and put end to end.
    missing: the factor that a missing answer counts as.
    twins: each stand-in that equals an exact method, with that method. It is settled on the whole results, so that
        choosing some rows cannot make a method exact.
    fitted: the methods that have learned from the arena's training systems.
    remarks: what the models say of their own meaning.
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
    measured: Floats
    measured_se: Floats
    measured_converged: Mask
    exact_source: np.ndarray
    seconds: Floats
    ks: Floats
    coverage_error: Floats
    origin: np.ndarray
    reference_origin: np.ndarray
    reference_seconds: Floats
    missing: float = MISSING_FACTOR
    twins: Mapping[str, str] = field(default_factory=dict)
    fitted: frozenset[str] = frozenset()
    remarks: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.parameters)

    @cached_property
    def answered(self) -> Mask:
        """Return whether each method answered each question."""
        return np.asarray(self.status == "ok")

    @cached_property
    def valid(self) -> Mask:
        """Return whether each question was asked, and in a cell that is possible."""
        return np.asarray((self.reference_status != "invalid") & (self.reference_status != ABSENT))

    @cached_property
    def scored(self) -> Mask:
        """Return whether each question is scored, which needs a reference that converged and is not zero.

        If a statistic has no such reference, its fairly narrow ones count provisionally.
        """
        usable = (self.reference_status == "ok") & (self.reference != 0)
        converged = usable & self.converged
        none_converged = ~converged.any(axis=1, keepdims=True)
        narrow = Z_95 * self.reference_se <= _WIDEST_PROVISIONAL * np.abs(self.reference)
        provisional = usable & narrow & none_converged
        return np.asarray(converged | provisional)

    @cached_property
    def scored_answers(self) -> Mask:
        """Return whether each method answered each question, and that question is scored."""
        return self.answered & self.scored

    @cached_property
    def referee(self) -> str:
        """Return the referee's name, or several joined by commas if the cells have several. It is empty if none."""
        names = [name for entry in self.parameters["estimator"].unique() for name in entry.split(", ") if name]
        return ", ".join(dict.fromkeys(names))

    @cached_property
    def exact_values(self) -> str:
        """Return the names of the exact methods whose values replace the referee's, joined by commas."""
        sources = set(self.exact_source[self.exact_source != ""].tolist())
        referees = set(self.referee.split(", "))
        return ", ".join(sorted(sources - referees))

    @cached_property
    def errors(self) -> Floats:
        """Return the signed relative error of each scored answer, and NaN elsewhere."""
        with np.errstate(all="ignore"):
            return np.where(self.scored_answers, self.value / self.reference - 1, np.nan)

    @cached_property
    def log_ratios(self) -> Floats:
        """Return log(value / reference) for each scored answer, and NaN elsewhere. Its size is the answer's loss."""
        return np.where(self.scored_answers, log_ratio(self.value, self.reference), np.nan)

    @cached_property
    def own_noise(self) -> Floats:
        """Return each answer's standard error over its value, which is 0 unless the method simulates."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.value_se / np.abs(self.value), posinf=0.0)

    @cached_property
    def noise(self) -> Floats:
        """Return each scored reference's 95% half-width over its value, and NaN elsewhere."""
        with np.errstate(all="ignore"):
            half_width = Z_95 * np.nan_to_num(self.reference_se)
            return np.where(self.scored, half_width / np.abs(self.reference), np.nan)

    def as_measured(self) -> Cells:
        """Return these cells with the referee's own answers as the references."""
        return replace(
            self,
            reference=self.measured,
            reference_se=self.measured_se,
            converged=self.measured_converged,
            exact_source=np.full_like(self.exact_source, ""),
        )

    def surely_outside(self, tolerance: float) -> Mask:
        """Find the answers that are not scored, and yet miss the tolerance by far more than noise."""
        se = np.hypot(self.value_se, self.reference_se)
        margin = tolerance * np.abs(self.reference) + _SURE_MISS * se
        far_off = np.abs(self.value - self.reference) > margin
        return np.asarray(~self.scored & (self.reference != 0) & far_off)

    def marked(self, name: str) -> str:
        """Return a method's name as it is shown where it is ranked."""
        return f"{name} (fitted)" if name in self.fitted else name

    def describe(self, cell: int) -> str:
        """Return what sets a cell apart, as in `load = 0.8, size = 2`. It is empty if nothing varies."""
        settings = []
        for key in self.varied:
            value = self.parameters[key].iloc[cell]
            if not pd.isna(value) and value != "":
                settings.append(f"{key} = {brief(value)}")
        return ", ".join(settings)

    def take(self, cells: Any = None, *, methods: Any = None, statistics: Any = None) -> Cells:
        """Return the part with these cells, methods and statistics. Each is positions, a mask, or None for all."""
        wanted = {"approximation": methods, "statistic": statistics, "cell": cells}
        arrays = {}
        for name, layout in LAYOUT.items():
            array = getattr(self, name)
            for axis, dimension in enumerate([*layout.dimensions, "cell"]):
                array = _take_along(array, axis, wanted[dimension])
            arrays[name] = array
        return replace(
            self,
            methods=_take_labels(self.methods, methods),
            statistics=_take_labels(self.statistics, statistics),
            exact=_take_along(self.exact, 0, methods),
            parameters=self.parameters if cells is None else self.parameters.iloc[cells],
            **arrays,
        )


def _take_along(array: np.ndarray, axis: int, positions: Any) -> Any:
    if positions is None:
        return array
    earlier_axes = (slice(None),) * axis
    return array[(*earlier_axes, positions)]


def _take_labels(labels: list[str], positions: Any) -> list[str]:
    if positions is None:
        return labels
    return list(np.array(labels, dtype=object)[positions])
