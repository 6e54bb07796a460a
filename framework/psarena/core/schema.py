"""The variables of the dataset. docs/reference/results.md is this schema in words."""

import math
import os
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from psarena.core.errors import InputError

SCHEMA_VERSION = 1

Status = Literal["ok", "declined", "failed", "invalid", "pending"]
# A status is stored as its position here, so the order is part of the file format.
STATUSES: tuple[Status, ...] = ("ok", "declined", "failed", "invalid", "pending")

# The levels of a method's quantiles at which the variable "coverage" is given.
COVERAGE_LEVELS = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])
# The levels of the referee's quantiles at which distributions are compared and drawn: even steps, then the far tail.
CURVE_LEVELS = np.concatenate([[0.001, 0.003], np.arange(1, 100) / 100, 1 - np.geomspace(0.008, 1e-5, 19)])


@dataclass(frozen=True)
class Variable:
    """A variable is one array of the dataset.

    dimensions: its own. Those of the grid follow them, unless `over_grid` is false.
    fill: what it holds where nothing was computed.
    """

    dimensions: tuple[str, ...]
    meaning: str
    fill: Any = math.nan
    over_grid: bool = True


_PER_ANSWER = ("approximation", "statistic")
VARIABLES = {
    "value": Variable(_PER_ANSWER, "the method's answer; NaN unless status is ok"),
    "value_se": Variable(_PER_ANSWER, "the standard error of the method's own noise; 0 for a formula"),
    "status": Variable(_PER_ANSWER, "ok, declined, failed, invalid or pending", "pending"),
    "reason": Variable(_PER_ANSWER, "why the status is not ok, or a caveat on the value", ""),
    "reference": Variable(("statistic",), "the referee's answer"),
    "reference_se": Variable(("statistic",), "its standard error; NaN where none can be given"),
    "converged": Variable(("statistic",), "whether its 95% half-width is within the precision", False),
    "reference_status": Variable(("statistic",), "the referee's status", "pending"),
    "reference_reason": Variable(("statistic",), "why the referee is not ok or did not converge", ""),
    "error": Variable(_PER_ANSWER, "value - reference"),
    "relative_error": Variable(_PER_ANSWER, "error over the reference; NaN where that is 0"),
    "z": Variable(_PER_ANSWER, "error over its standard error; NaN where that is 0"),
    "ks": Variable(("approximation",), "largest gap between the method's cdf and the referee's"),
    "coverage": Variable(("approximation", "level"), "the referee's probability at or below the method's quantile"),
    "seconds": Variable(("approximation",), "time to answer the statistics, without compilation"),
    "reference_seconds": Variable((), "the referee's time, without compilation"),
    "samples": Variable((), "how much of max_samples the simulation used", 0),
    "curve_at": Variable(("point",), "where the cdfs are compared: quantiles of the referee's law"),
    "curve": Variable(("approximation", "point"), "the method's cdf at curve_at"),
    "reference_curve": Variable(("point",), "the referee's cdf at curve_at"),
    "exact": Variable(("approximation",), "whether the method claims to be exact", False, over_grid=False),
    "citation": Variable(("approximation",), "the method's source", "", over_grid=False),
}
# These repeat in each cell what the attributes say, because `xarray.concat` keeps only the first dataset's attributes.
# Files of earlier releases lack them.
PER_CELL_ATTRIBUTES = {
    "reference_method": Variable((), "the exact method or the estimator that refereed the cell", ""),
    "cell_question": Variable((), "the study's model, quantity and fixed parameters, as JSON", ""),
}

DIMENSIONS = ("approximation", "statistic", "level", "point")
# A file stores each distinct reason once, in this table, and elsewhere only its position along this dimension.
REASON_TABLE = "reason_text"
REASON_CODE = "reason_code"

# A parameter becomes a dimension of the dataset, a keyword of `sel` and a keyword of `ask`, so it may not have
# a name that any of those uses.
_SEL_KEYWORDS = ("indexers", "method", "tolerance", "drop")
_ASK_KEYWORDS = (
    "model",
    "quantity",
    "statistics",
    "methods",
    "simulate",
    "seed",
    "precision",
    "max_samples",
    "plugins",
)
RESERVED_NAMES = frozenset(
    [*VARIABLES, *PER_CELL_ATTRIBUTES, *DIMENSIONS, REASON_TABLE, REASON_CODE, "case", *_SEL_KEYWORDS, *_ASK_KEYWORDS]
)

# The largest dataset that a study may ask for.
MOST_GIGABYTES = 16
# A float takes 8 bytes, and so does a reference to a string.
_GIGABYTES_PER_VALUE = 8e-9


def check_size(cells: int, methods: int, statistics: int, curves: bool) -> None:
    """Refuse a dataset that is over the limit, or that this machine's memory cannot hold."""
    gigabytes = _GIGABYTES_PER_VALUE * cells * _values_per_cell(methods, statistics, curves)
    memory = _gigabytes_of_memory()
    if gigabytes > MOST_GIGABYTES:
        limit = f"the limit is {MOST_GIGABYTES}"
    elif gigabytes > memory:
        limit = f"this machine has {memory:.1f}"
    else:
        return
    raise InputError(
        f"the results of {cells:,} cells × {methods:,} methods × {statistics:,} statistics would take "
        f"{gigabytes:,.1f} GB, and {limit} GB: ask for fewer of them, or split the study"
    )


def _values_per_cell(methods: int, statistics: int, curves: bool) -> int:
    lengths = {
        "approximation": methods,
        "statistic": statistics,
        "level": COVERAGE_LEVELS.size,
        "point": CURVE_LEVELS.size if curves else 0,
    }
    total = 0
    for variable in VARIABLES.values():
        if variable.over_grid:
            total += math.prod(lengths[dimension] for dimension in variable.dimensions)
    return total


def _gigabytes_of_memory() -> float:
    """Return this machine's physical memory, or infinity if the system does not tell."""
    try:
        return 1e-9 * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except AttributeError, ValueError, OSError:
        return math.inf
