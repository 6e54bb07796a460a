"""The leaderboard: a row for each statistic and method."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from psarena.core.errors import InputError
from psarena.scoring.ranking import ranks

COLUMNS = ["statistic", "approximation", "rank", "median_error", "worst_error", "answered", "cells", "exact"]
WIDEST_USABLE = 0.1
"""A reference that did not converge still counts if its 95% half-width is within this share of its value."""

_NEEDED = ["value", "value_se", "status", "reference", "reference_se", "reference_status", "converged", "exact"]


def usable(results: xr.Dataset) -> xr.DataArray:
    """Where the reference can carry a relative error."""
    narrow = 1.96 * results["reference_se"] <= WIDEST_USABLE * abs(results["reference"])
    return (results["reference_status"] == "ok") & (results["reference"] != 0) & (results["converged"] | narrow)


def leaderboard(results: xr.Dataset) -> pd.DataFrame:
    """Rank the methods of a dataset, or of any selection from one. docs/leaderboard.md explains the columns."""
    if not isinstance(results, xr.Dataset) or not results.keys() >= set(_NEEDED):
        raise InputError("leaderboard needs the dataset that psarena.run, psarena.ask or psarena.load returns")
    results = results[_NEEDED]
    if "statistic" not in results.dims:
        results = results.expand_dims("statistic").assign(exact=results["exact"])
    if "approximation" not in results.dims:
        own = ["value", "value_se", "status", "exact"]
        results = results.drop_vars([*own, "approximation"]).merge(results[own].expand_dims("approximation"))
    if not results.sizes["approximation"]:
        return pd.DataFrame(columns=COLUMNS)
    rows = [row for index in range(results.sizes["statistic"]) for row in _rows(results.isel(statistic=index))]
    return pd.DataFrame(rows, columns=COLUMNS)


def _rows(results: xr.Dataset) -> list[dict[str, Any]]:
    grid = results["reference"].dims

    def by_method(name: str) -> np.ndarray:
        return results[name].transpose("approximation", *grid).values.reshape(results.sizes["approximation"], -1)

    scored = usable(results).transpose(*grid).values.ravel()
    status = by_method("status")
    values = np.where(status == "ok", by_method("value"), np.nan)[:, scored]
    reference, reference_se = (results[name].values.ravel()[scored] for name in ("reference", "reference_se"))
    rank = ranks(values, by_method("value_se")[:, scored], reference, np.nan_to_num(reference_se))
    rows = []
    for index, name in enumerate(results["approximation"].values):
        errors = np.abs(values[index] / reference - 1)
        errors = errors[~np.isnan(errors)]
        possible = np.count_nonzero(status[index] != "invalid")
        rows.append(
            {
                "statistic": str(results["statistic"].item()),
                "approximation": str(name),
                "rank": rank[index],
                "median_error": np.median(errors) if errors.size else math.nan,
                "worst_error": errors.max() if errors.size else math.nan,
                "answered": np.count_nonzero(status[index] == "ok") / possible if possible else math.nan,
                "cells": errors.size,
                "exact": bool(results["exact"].values[index]),
            }
        )
    return sorted(
        rows, key=lambda row: (np.nan_to_num(row["rank"], nan=math.inf), not row["exact"], row["median_error"])
    )
