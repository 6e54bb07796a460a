"""The table of `psarena ask`: every answer in one cell."""

import math

import numpy as np
import xarray as xr

from psarena.report.tables.formats import Column, Row, text_column, write
from psarena.report.words import numbers
from psarena.report.words.escaping import printable


def print_answers(results: xr.Dataset, style: str) -> None:
    """One cell: the referee, then each method. For people, a method's reasons become numbered notes."""
    rows = _answer_rows(results)
    keys = ["statistic", "method", "role", "value", "se", "relative_error", "z", "status", "converged", "reason"]
    columns = [
        text_column("statistic", leading=True),
        Column("method", lambda row: row["method"] + ("" if row["role"] == "approximate" else f" ({row['role']})")),
        Column("value", lambda row: numbers.number(row["value"], row["se"]) or row["status"], numeric=True),
        Column("error", lambda row: numbers.miss(row["value"], row["against"]), numeric=True),
    ]
    if not results.attrs["estimator"]:
        columns.pop()
    if style != "table":
        write(rows, keys, [*columns, text_column("reason", "note")], style)
        return
    notes = {reason: index + 1 for index, reason in enumerate(dict.fromkeys(r["reason"] for r in rows if r["reason"]))}
    mark = Column("note", lambda row: f"[{notes[row['reason']]}]" if row["reason"] else "")
    write(rows, keys, [*columns, mark] if notes else columns, style)
    lines = [f"[{index}] {printable(reason)}" for reason, index in notes.items()]
    if any(row["se"] > 0 and row["value"] for row in rows):
        lines.append(numbers.PLUS_MINUS)
    if lines:
        print("", *lines, sep="\n")


def _answer_rows(results: xr.Dataset) -> list[Row]:
    rows: list[Row] = []
    for statistic in results["statistic"].values:
        cell = results.sel(statistic=statistic)
        if results.attrs["estimator"]:
            names = {
                "value": "reference",
                "se": "reference_se",
                "status": "reference_status",
                "reason": "reference_reason",
            }
            rows.append(
                {"statistic": statistic, "method": results.attrs["estimator"], "role": "reference"}
                | {key: cell[name].item() for key, name in names.items()}
                | {
                    "converged": cell["converged"].item(),
                    "relative_error": math.nan,
                    "z": math.nan,
                    "against": math.nan,
                }
            )
        distance = np.nan_to_num(np.abs(cell["error"].values), nan=math.inf)
        for index in np.lexsort((np.where(cell["exact"], 0, distance), ~cell["exact"].values, cell["status"] != "ok")):
            own = cell.isel(approximation=index)
            rows.append(
                {"statistic": statistic, "method": own["approximation"].item(), "se": own["value_se"].item()}
                | {
                    "role": "exact" if own["exact"] else "approximate",
                    "converged": None,
                    "against": cell["reference"].item(),
                }
                | {key: own[key].item() for key in ("value", "relative_error", "z", "status", "reason")}
            )
    return rows
