"""Defines the columns of the leaderboard as people see them."""

import math
from collections.abc import Callable

import pandas as pd

from psarena.report.tables.formats import Column, Row
from psarena.report.words import numbers
from psarena.scoring.spelling import spelled


def leaderboard_columns(tolerance: float) -> dict[str, Column]:
    """Return all the columns that people can be shown, by the names that `--columns` takes."""
    return {
        "rank": Column("rank", _rank, numeric=True, whole=True),
        "approximation": Column("approximation", lambda row: str(row["marked_name"]), whole=True),
        "score": _numeric("score", "score", numbers.size),
        "typical_error": _numeric("typical error", "typical_error", numbers.size),
        "median_error": _numeric("median error", "median_error", numbers.size),
        "worst_factor": _numeric("worst error", "worst_ratio", _ratio),
        "worst_error": _numeric("worst error", "worst_ratio", _ratio),
        "bias": _numeric("bias", "median_ratio", _ratio),
        "within": _numeric(f"within {numbers.given(tolerance)}", "within", numbers.share),
        "answered": _numeric("answered", "answered", numbers.share),
        "cells": _numeric("answers", "cells", "{:,}".format),
        "seconds": _numeric("cost", "seconds", numbers.duration),
        "ks": _numeric("cdf distance", "ks", _probability),
        "coverage_error": _numeric("coverage error", "coverage_error", _probability),
    }


def group_column(key: str) -> Column:
    """Return the column of a parameter that the cells were grouped by."""
    return Column(key, lambda row: "(none)" if pd.isna(row[key]) else spelled(row[key]), leading=True)


def _numeric(heading: str, key: str, show: Callable[[float], str]) -> Column:
    return Column(heading, lambda row: show(row[key]), numeric=True, whole=True)


def _rank(row: Row) -> str:
    if row["exact"]:
        return "exact"
    if math.isnan(row["rank"]):
        return ""
    tie_mark = "=" if row["tied_with"] else ""
    return f"{row['rank']:.0f}{tie_mark}"


def _ratio(ratio: float) -> str:
    finite = min(ratio, numbers.LARGEST_FLOAT)
    return numbers.miss(finite, 1.0, low=numbers.BESIDE_TYPICAL).replace(" too ", " ")


def _probability(gap: float) -> str:
    return "" if math.isnan(gap) else f"{gap:.3f}"
