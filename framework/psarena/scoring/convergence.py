"""The order of convergence: the slope of a method's relative error against a parameter, on log axes."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from psarena.core.arrays import Floats
from psarena.core.errors import InputError
from psarena.scoring.cells import Cells
from psarena.scoring.datasets import Results, cells_of
from psarena.scoring.selection import column, groups, select

COLUMNS = ["statistic", "approximation", "slope", "low", "high", "cells", "lost_in_noise", "note", "referee"]
# An error counts if it is this many standard errors. A laxer cut would keep mostly those that noise enlarged.
_CLEAR = 4.0
# Below this, a relative error may be an exact referee's own.
_NUMERICAL = 1e-7
_FEWEST = 3


@dataclass(frozen=True)
class Fit:
    """log|error| = intercept + slope·log x, fitted to the cells that are `used`. `row` is as in the table."""

    group: dict[str, Any]
    x: Floats
    errors: Floats
    used: np.ndarray
    intercept: float
    row: dict[str, Any]


def convergence(results: Results, along: str, *, where: str | Sequence[str] | None = None) -> pd.DataFrame:
    """Fit error ∝ along^slope for each inexact method and statistic, at each value of the other dimensions.

    along: a numeric parameter, such as "terminals", or its distance from 1, as in "1-load".
    where: conditions that the cells must meet, as for `leaderboard`.
    """
    cells = select(cells_of(results), where)
    return pd.DataFrame([fit.row for fit in fits(cells, along)], columns=[*others(cells, along), *COLUMNS])


def others(cells: Cells, along: str) -> list[str]:
    """The parameters that a fit holds still: those of the grid that do not move with `along`."""
    key = _parameter(along)[0]
    values = column(cells, key)
    if values.dtype.kind not in "if":
        raise InputError(f'along = "{along}": the values of {key} are not numbers; choose a numeric dimension')
    if values.nunique() < _FEWEST:
        raise InputError(
            f'along = "{along}": a slope needs {_FEWEST} values of {key}, and there are {values.nunique()}'
        )
    repeated = [name for name in cells.varied if name != key and cells.parameters[name].nunique() > 1]
    return [name for name in repeated if values.groupby(cells.parameters[name].to_numpy()).nunique().max() > 1]


def fits(cells: Cells, along: str) -> Iterator[Fit]:
    key, from_one = _parameter(along)
    held = others(cells, along)
    cells = cells.take(methods=~cells.exact & ~np.isnan(cells.errors).all(axis=(1, 2)))
    for group, part in groups(cells, held):
        x = part.parameters[key].to_numpy(dtype=float)
        x = 1 - x if from_one else x
        for statistic, name in enumerate(part.statistics):
            for method, approximation in enumerate(part.methods):
                known = ~np.isnan(part.errors[method, statistic]) & (x > 0)
                errors, reference = part.errors[method, statistic, known], part.reference[statistic, known]
                own = np.nan_to_num(part.value_se[method, statistic, known] / reference)
                se = np.hypot(own, (1 + errors) * part.noise[statistic, known] / 1.96)
                used = (np.abs(errors) > np.maximum(_CLEAR * se, _NUMERICAL)) & np.isfinite(errors)
                intercept, row = _fit(x[known][used], errors[used], se[used])
                counts = {"cells": int(used.sum()), "lost_in_noise": int((~used).sum())}
                row = group | {"statistic": name, "approximation": approximation} | row | counts
                row["referee"] = cells.referee
                yield Fit(group, x[known], errors, used, intercept, row)


def _parameter(along: str) -> tuple[str, bool]:
    if not isinstance(along, str):
        raise InputError('along should be the name of a dimension, such as "terminals" or "1-load"')
    key = re.sub(r"^1\s*[-−]\s*", "", along.strip())
    return key, key != along.strip()


def _fit(x: Floats, errors: Floats, se: Floats) -> tuple[float, dict[str, Any]]:
    """Least squares. The interval is the widest of what the noise, the scatter and the bend of the line allow."""
    if np.unique(x).size < _FEWEST:
        return math.nan, {"slope": math.nan, "low": math.nan, "high": math.nan, "note": "too few cells"}
    u, v = np.log(x), np.log(np.abs(errors))
    weights = _slope_weights(u)
    slope = float(weights @ v)
    residuals = v - v.mean() - slope * (u - u.mean())
    scatter = special.stdtrit(u.size - 2, 0.975) * math.sqrt(residuals @ residuals / (u.size - 2) * (weights @ weights))
    noise = 1.96 * float(np.linalg.norm(weights * se / errors))
    middle = np.median(np.unique(u))
    first, second = (float(_slope_weights(u[half]) @ v[half]) for half in (u <= middle, u >= middle))
    half_width = max(noise, scatter, abs(first - second))
    note = ""
    if errors.min() < 0 < errors.max():
        note = "the error changes sign"
    elif abs(first - second) > max(0.2, 4 * noise):
        note = f"the slope bends, from {first:.2f} to {second:.2f}"
    row = {"slope": slope, "low": slope - half_width, "high": slope + half_width, "note": note}
    return float(v.mean() - slope * u.mean()), row


def _slope_weights(u: Floats) -> Floats:
    return np.asarray((u - u.mean()) / np.sum((u - u.mean()) ** 2))
