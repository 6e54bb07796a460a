"""Results as a flat list of cells, which is what every score is computed from."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from psarena.core.arrays import Floats

Mask = NDArray[np.bool_]

ABSENT = "absent"
"""The status of a method or a statistic in the cells of a study that did not have it."""
WIDEST_PROVISIONAL = 0.1
LARGEST_FACTOR = 1e6
"""No answer counts as further off than this. A zero, or a value of the wrong sign, counts as this far off."""
CAP = math.log(LARGEST_FACTOR)

_BY_METHOD, _BY_STATISTIC, _BY_BOTH = ("approximation",), ("statistic",), ("approximation", "statistic")
# For each array of `Cells`: its dimensions before that of the cells, and what stands where a study has nothing.
LAYOUT: dict[str, tuple[tuple[str, ...], Any]] = {
    "value": (_BY_BOTH, math.nan),
    "value_se": (_BY_BOTH, math.nan),
    "status": (_BY_BOTH, ABSENT),
    "reason": (_BY_BOTH, ""),
    "reference": (_BY_STATISTIC, math.nan),
    "reference_se": (_BY_STATISTIC, math.nan),
    "reference_status": (_BY_STATISTIC, ABSENT),
    "reference_reason": (_BY_STATISTIC, ""),
    "converged": (_BY_STATISTIC, False),
    "measured": (_BY_STATISTIC, math.nan),
    "measured_se": (_BY_STATISTIC, math.nan),
    "measured_converged": (_BY_STATISTIC, False),
    "exact_source": (_BY_STATISTIC, ""),
    "seconds": (_BY_METHOD, math.nan),
    "ks": (_BY_METHOD, math.nan),
    "coverage_error": (_BY_METHOD, math.nan),
    "origin": (_BY_METHOD, -1),
    "reference_origin": ((), -1),
    "reference_seconds": ((), math.nan),
}


@dataclass(frozen=True, eq=False)
class Cells:
    """Arrays by method, statistic and cell, named as in the dataset.

    parameters: a row for each cell, with all that is known of it.
    varied: the parameters that tell the cells apart.
    reference: what the methods are scored against. It is an exact value where one agrees with the referee's own answer.
    measured: the referee's own answer.
    exact_source: the exact method whose value the reference is, or empty.
    origin, reference_origin: the cell's place in the datasets that it came from, flattened and put end to end.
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
        return ", ".join(dict.fromkeys(filter(None, ", ".join(self.parameters["estimator"].unique()).split(", "))))

    @cached_property
    def exact_values(self) -> str:
        """The exact methods whose values stand in for the referee's."""
        names = set(self.exact_source[self.exact_source != ""].tolist())
        return ", ".join(sorted(names - set(self.referee.split(", "))))

    def as_measured(self) -> "Cells":
        """With the referee's own answers as the references."""
        own = {"reference": self.measured, "reference_se": self.measured_se, "converged": self.measured_converged}
        return replace(self, exact_source=np.full_like(self.exact_source, ""), **own)  # type: ignore[arg-type]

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
    def log_ratios(self) -> Floats:
        """NaN unless answered and scored. The size of one is the answer's *loss*."""
        return np.where(self.answered & self.scored, log_ratio(self.value, self.reference), np.nan)

    @cached_property
    def own_noise(self) -> Floats:
        """An answer's standard error over its value."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.value_se / np.abs(self.value), posinf=0.0)

    @cached_property
    def noise(self) -> Floats:
        """The reference's 95% half-width over its value; NaN unless scored."""
        with np.errstate(all="ignore"):
            return np.where(self.scored, 1.96 * np.nan_to_num(self.reference_se) / np.abs(self.reference), np.nan)

    def describe(self, cell: int) -> str:
        """As in `load = 0.8, size = 2`. Empty if nothing varies."""
        values = ((key, self.parameters[key].iloc[cell]) for key in self.varied)
        return ", ".join(f"{key} = {brief(value)}" for key, value in values if not pd.isna(value) and value != "")

    def take(self, cells: Any = None, *, methods: Any = None, statistics: Any = None) -> "Cells":
        """A part, by positions or masks."""
        chosen = {"approximation": methods, "statistic": statistics, "cell": cells}
        arrays = {}
        for name, (dimensions, _) in LAYOUT.items():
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


def log_ratio(values: Floats, reference: Floats, cap: float = CAP) -> Floats:
    """log(value / reference), so that twice too high and twice too low are equally far off. It stops at the cap."""
    with np.errstate(all="ignore"):
        found = np.clip(np.log(np.abs(values)) - np.log(np.abs(reference)), -cap, cap)
    return np.where(np.sign(values) == np.sign(reference), found, -cap)


def worst_of(values: Floats, reference: Floats) -> int:
    """The position of the one that is off by the largest factor. A zero or a wrong sign is furthest."""
    return int(np.lexsort((np.abs(values), np.abs(log_ratio(values, reference, math.inf))))[-1])


def spelled(value: Any) -> str:
    """A parameter's value as a person would type it."""
    return f"{value:.12g}" if isinstance(value, float | np.floating) else str(value)


def brief(value: Any) -> str:
    """A log range gives values with twelve digits."""
    return f"{value:.6g}" if isinstance(value, float) and len(spelled(value)) > 11 else spelled(value)
