"""Defines the columns of the table of orders of convergence."""

import math
from collections.abc import Sequence

from psarena.report.tables.columns import group_column
from psarena.report.tables.formats import Column, Row, text_column


def columns_of(held: Sequence[str]) -> list[Column]:
    """Return the table's columns, starting with one for each parameter that the fits held still."""
    return [
        *map(group_column, held),
        text_column("statistic", leading=True),
        Column("approximation", lambda row: row["approximation"], whole=True),
        Column("slope", slope, numeric=True, whole=True),
        Column("cells used", lambda row: f"{row['cells']:,}", numeric=True),
        Column("in noise", lambda row: f"{row['lost_in_noise']:,}", numeric=True),
        text_column("note"),
    ]


def slope(row: Row) -> str:
    """Return a fit's slope and half-width, which is rounded up so that the interval shown holds the one computed."""
    if math.isnan(row["slope"]):
        return ""
    shown = round(row["slope"], 2) + 0.0  # Adding zero turns -0.0 into 0.0.
    half_width = max(row["high"] - shown, shown - row["low"])
    rounded_up = math.ceil(100 * half_width) / 100
    return f"{shown:.2f} ± {rounded_up:.2f}"
