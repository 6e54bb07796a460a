"""Turns a column of response times into seconds."""

import numpy as np
import pandas as pd

from psarena_plugins.logs.columns.names import is_length_of_time, unit_in
from psarena_plugins.logs.columns.numbers import read_numbers
from psarena_plugins.logs.table import MISSING, SAMPLE, Column, Rows, Table, Values, decoded


def read_durations(column: Column, table: Table, rows: Rows, decimal: str | None) -> tuple[Values, str | None]:
    """The numbers, and their unit if the cells themselves have one."""
    if not isinstance(column.cells, bytes):
        return read_numbers(column, table, rows, decimal), "s" if column.cells.dtype.kind == "m" else None
    if not any(map(is_length_of_time, decoded(column.cells[: 20 * SAMPLE]).split("\n"))):
        return read_numbers(column, table, rows, decimal), None
    codes, cells = column.distinct()
    lengths = [cell.replace("μ", "µ") if is_length_of_time(cell) or cell == "0" else None for cell in cells]
    seconds = pd.to_timedelta(pd.Series(lengths), errors="coerce").to_numpy("m8[ns]")[codes] / np.timedelta64(1, "s")
    missing = np.array([cell.lower() in MISSING for cell in cells])[codes]
    bad = np.isnan(seconds) & ~missing
    return Values(np.nan_to_num(seconds), missing, bad, "it should have a unit like the others, as in 83ms"), "s"


def guess_unit(name: str, numbers: np.ndarray, of_offsets: str | None) -> tuple[str | None, bool]:
    """The unit, or None, and whether it is sure enough to need no warning.

    of_offsets: the unit of the times, if they are offsets. Beside dates, only fractions are taken for seconds.
    """
    if unit := unit_in(name):
        return unit, True
    fractions = bool((numbers % 1 > 0).any())
    if of_offsets:
        return of_offsets, fractions and of_offsets == "s"
    return ("s", bool(np.nanmedian(numbers) < 1)) if fractions else (None, False)
