"""The table of orders of convergence."""

import math
from collections.abc import Sequence

from psarena.report.tables.formats import Column, Row, text_column
from psarena.report.tables.standings import group_column


def columns_of(held: Sequence[str]) -> list[Column]:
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
    """The half-width is rounded up, so that the interval shown holds the one computed."""
    if math.isnan(row["slope"]):
        return ""
    shown = round(row["slope"], 2) + 0.0
    return f"{shown:.2f} ± {math.ceil(100 * max(row['high'] - shown, shown - row['low'])) / 100:.2f}"
