"""The variables of the dataset. docs/reference/results.md is this schema in words."""

import contextlib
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

COVERAGE_LEVELS = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])
# The levels of the reference's quantiles at which laws are compared and drawn: even steps, then far into the tail.
CURVE_LEVELS = np.concatenate([[0.001, 0.003], np.arange(1, 100) / 100, 1 - np.geomspace(0.008, 1e-5, 19)])


@dataclass(frozen=True)
class Variable:
    """`dimensions` are followed by those of the grid, unless `over_grid` is false."""

    dimensions: tuple[str, ...]
    meaning: str
    fill: Any = math.nan
    over_grid: bool = True


_ALL = ("approximation", "statistic")
VARIABLES = {
    "value": Variable(_ALL, "the method's answer; NaN unless status is ok"),
    "value_se": Variable(_ALL, "the standard error of the method's own noise; 0 for a formula"),
    "status": Variable(_ALL, "ok, declined, failed, invalid or pending", "pending"),
    "reason": Variable(_ALL, "why the status is not ok, or a caveat on the value", ""),
    "reference": Variable(("statistic",), "the referee's answer"),
    "reference_se": Variable(("statistic",), "its standard error; NaN where none can be given"),
    "converged": Variable(("statistic",), "whether its 95% half-width is within the precision", False),
    "reference_status": Variable(("statistic",), "the referee's status", "pending"),
    "reference_reason": Variable(("statistic",), "why the referee is not ok or did not converge", ""),
    "error": Variable(_ALL, "value - reference"),
    "relative_error": Variable(_ALL, "error over the reference; NaN where that is 0"),
    "z": Variable(_ALL, "error over its standard error; NaN where that is 0"),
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
# Files of earlier releases lack these. They keep with each cell what `concat` would take from the first attributes.
OF_THE_CELL = {
    "reference_method": Variable((), "the exact method or the estimator that refereed the cell", ""),
    "cell_question": Variable((), "the study's model, quantity and fixed parameters, as JSON", ""),
}

DIMENSIONS = ("approximation", "statistic", "level", "point")
REASON_TABLE, REASON_CODE = "reason_text", "reason_code"

# A parameter becomes a dimension of the dataset, a keyword of `sel` and a keyword of `ask`.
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
    [*VARIABLES, *OF_THE_CELL, *DIMENSIONS, REASON_TABLE, REASON_CODE, "case", *_SEL_KEYWORDS, *_ASK_KEYWORDS]
)

MOST_GIGABYTES = 16


def check_size(cells: int, methods: int, statistics: int, curves: bool) -> None:
    """Refuse a dataset that is over the limit, or that this machine's memory cannot hold."""
    sizes = dict(zip(DIMENSIONS, (methods, statistics, COVERAGE_LEVELS.size, CURVE_LEVELS.size * curves), strict=True))
    per_cell = sum(math.prod(sizes[name] for name in each.dimensions) for each in VARIABLES.values() if each.over_grid)
    needed, memory = 8e-9 * cells * per_cell, math.inf
    with contextlib.suppress(AttributeError, ValueError, OSError):
        memory = 1e-9 * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if needed > min(MOST_GIGABYTES, memory):
        limit = f"the limit is {MOST_GIGABYTES}" if needed > MOST_GIGABYTES else f"this machine has {memory:.1f}"
        raise InputError(
            f"the results of {cells:,} cells × {methods:,} methods × {statistics:,} statistics would take "
            f"{needed:,.1f} GB, and {limit} GB: ask for fewer of them, or split the study"
        )
