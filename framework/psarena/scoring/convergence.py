"""Fits orders of convergence: the slope of a method's relative error against a parameter, on log axes."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from psarena.core.arrays import Floats
from psarena.core.errors import InputError
from psarena.scoring.cells import Z_95, Cells
from psarena.scoring.datasets import Results, cells_of
from psarena.scoring.selection import column, groups, select

COLUMNS = ["statistic", "approximation", "slope", "low", "high", "cells", "lost_in_noise", "note", "referee"]
# An error counts if it is this many standard errors. A laxer cut would keep mostly those that noise enlarged.
_BEYOND_NOISE = 4.0
# Below this, a relative error may be an exact referee's own.
_NUMERICAL_ERROR = 1e-7
# A line through fewer points has no scatter from which to judge it.
_FEWEST_POINTS = 3
# The slopes of a line's two halves must differ by this much for a note to say that it bends.
_NOTABLE_BEND = 0.2


@dataclass(frozen=True)
class Fit:
    """Holds the line log|error| = intercept + slope·log x, fitted to the cells that are `used`.

    group: the values of the parameters that are held still.
    row: the fit's row in the table, which has the slope.
    """

    group: dict[str, Any]
    x: Floats
    errors: Floats
    used: np.ndarray
    intercept: float
    row: dict[str, Any]


class _Abscissa(NamedTuple):
    """What the error is fitted against: the parameter `key`, or its distance from 1."""

    key: str
    from_one: bool


class _Line(NamedTuple):
    """A fitted line, with the half-width of its slope's 95% interval and any reason to distrust it."""

    intercept: float
    slope: float
    half_width: float
    note: str


def convergence(results: Results, along: str, *, where: str | Sequence[str] | None = None) -> pd.DataFrame:
    """Fit error ∝ along^slope for each inexact method and statistic, at each value of the other dimensions.

    along: a numeric parameter, such as "terminals", or its distance from 1, as in "1-load".
    where: conditions that the cells must meet, as for `leaderboard`.
    """
    cells = select(cells_of(results), where)
    rows = [fit.row for fit in fits(cells, along)]
    return pd.DataFrame(rows, columns=[*others(cells, along), *COLUMNS])


def others(cells: Cells, along: str) -> list[str]:
    """Return the parameters that a fit holds still: those of the grid that do not move with `along`."""
    key = _abscissa(along).key
    values = column(cells, key)
    if values.dtype.kind not in "if":
        raise InputError(f'along = "{along}": the values of {key} are not numbers; choose a numeric dimension')
    count = values.nunique()
    if count < _FEWEST_POINTS:
        raise InputError(f'along = "{along}": a slope needs {_FEWEST_POINTS} values of {key}, and there are {count}')

    held = []
    for name in cells.varied:
        other = cells.parameters[name]
        if name == key or other.nunique() <= 1:
            continue
        most_values_at_one_setting = values.groupby(other.to_numpy()).nunique().max()
        if most_values_at_one_setting > 1:
            held.append(name)
    return held


def fits(cells: Cells, along: str) -> Iterator[Fit]:
    """Yield a fit for each value of the other parameters, each statistic, and each inexact method that was scored."""
    abscissa = _abscissa(along)
    held = others(cells, along)
    has_errors = ~np.isnan(cells.errors).all(axis=(1, 2))
    cells = cells.take(methods=~cells.exact & has_errors)
    for group, part in groups(cells, held):
        x = part.parameters[abscissa.key].to_numpy(dtype=float)
        if abscissa.from_one:
            x = 1 - x
        for statistic in range(len(part.statistics)):
            for method in range(len(part.methods)):
                yield _fit(part, method, statistic, x, group, cells.referee)


def _abscissa(along: str) -> _Abscissa:
    if not isinstance(along, str):
        raise InputError('along should be the name of a dimension, such as "terminals" or "1-load"')
    text = along.strip()
    key = re.sub(r"^1\s*[-−]\s*", "", text)
    return _Abscissa(key, from_one=key != text)


def _fit(cells: Cells, method: int, statistic: int, x: Floats, group: dict[str, Any], referee: str) -> Fit:
    known = ~np.isnan(cells.errors[method, statistic]) & (x > 0)
    x = x[known]
    errors = cells.errors[method, statistic, known]

    se_from_method = np.nan_to_num(cells.value_se[method, statistic, known] / cells.reference[statistic, known])
    se_from_reference = (1 + errors) * cells.noise[statistic, known] / Z_95
    se = np.hypot(se_from_method, se_from_reference)
    least_clear_error = np.maximum(_BEYOND_NOISE * se, _NUMERICAL_ERROR)
    used = (np.abs(errors) > least_clear_error) & np.isfinite(errors)

    line = _least_squares(x[used], errors[used], se[used])
    row = {
        **group,
        "statistic": cells.statistics[statistic],
        "approximation": cells.methods[method],
        "slope": line.slope,
        "low": line.slope - line.half_width,
        "high": line.slope + line.half_width,
        "note": line.note,
        "cells": int(used.sum()),
        "lost_in_noise": int((~used).sum()),
        "referee": referee,
    }
    return Fit(group, x, errors, used, line.intercept, row)


def _least_squares(x: Floats, errors: Floats, se: Floats) -> _Line:
    """Fit log|error| to log x. The interval is the widest of what the noise, the scatter and the bend allow."""
    if np.unique(x).size < _FEWEST_POINTS:
        return _Line(math.nan, math.nan, math.nan, "too few cells")
    log_x = np.log(x)
    log_errors = np.log(np.abs(errors))
    weights = _slope_weights(log_x)
    slope = float(weights @ log_errors)
    intercept = float(log_errors.mean() - slope * log_x.mean())

    noise = Z_95 * float(np.linalg.norm(weights * se / errors))

    residuals = log_errors - log_errors.mean() - slope * (log_x - log_x.mean())
    degrees = log_x.size - 2
    slope_variance = residuals @ residuals / degrees * (weights @ weights)
    scatter = special.stdtrit(degrees, 0.975) * math.sqrt(slope_variance)

    first_slope, second_slope = _slopes_of_halves(log_x, log_errors)
    bend = abs(first_slope - second_slope)

    note = ""
    if errors.min() < 0 < errors.max():
        note = "the error changes sign"
    elif bend > max(_NOTABLE_BEND, 4 * noise):
        note = f"the slope bends, from {first_slope:.2f} to {second_slope:.2f}"
    return _Line(intercept, slope, max(noise, scatter, bend), note)


def _slopes_of_halves(x: Floats, y: Floats) -> tuple[float, float]:
    middle = np.median(np.unique(x))
    lower = x <= middle
    upper = x >= middle
    return float(_slope_weights(x[lower]) @ y[lower]), float(_slope_weights(x[upper]) @ y[upper])


def _slope_weights(x: Floats) -> Floats:
    """Return the weights whose product with any y is the least-squares slope of y against x."""
    centred = x - x.mean()
    return np.asarray(centred / np.sum(centred**2))
