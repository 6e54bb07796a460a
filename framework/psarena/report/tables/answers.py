"""The table of `psarena ask`: every answer in one cell."""

import math

import numpy as np
import xarray as xr

from psarena.report.tables.formats import Column, Row, text_column, write
from psarena.report.words import numbers
from psarena.report.words.escaping import for_latex, for_markdown, printable
from psarena.report.words.notes import silent
from psarena.scoring.cells import log_ratio


def print_answers(results: xr.Dataset, style: str, verbose: bool = False) -> None:
    """One cell: the referee, then each method. For people, a method's reasons become numbered notes.

    The methods that declined everything share one line, unless `verbose`, or no method answered.
    """
    rows, declined = _answer_rows(results), (results["status"] == "declined").all("statistic").values
    brief = not verbose and style not in ("csv", "json") and not declined.all()
    left_out = [str(name) for name in results["approximation"].values[declined & brief]]
    rows = [row for row in rows if row["method"] not in left_out or row["role"] == "reference"]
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
        if left_out:
            print("", (for_latex if style == "latex" else for_markdown)(silent(left_out)), sep="\n")
        return
    notes = {reason: index + 1 for index, reason in enumerate(dict.fromkeys(r["reason"] for r in rows if r["reason"]))}
    mark = Column("note", lambda row: f"[{notes[row['reason']]}]" if row["reason"] else "")
    write(rows, keys, [*columns, mark] if notes else columns, style)
    lines = [f"[{index}] {printable(reason)}" for reason, index in notes.items()]
    lines += [f"{printable(silent(left_out))} --verbose says why."] * bool(left_out)
    if any(row["se"] > 0 and row["value"] for row in rows):
        lines.append(numbers.PLUS_MINUS)
    if lines:
        print("", *lines, sep="\n")


def _answer_rows(results: xr.Dataset) -> list[Row]:
    rows: list[Row] = []
    referee = results["reference_method"].item() if "reference_method" in results else results.attrs["estimator"]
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
                {"statistic": statistic, "method": referee, "role": "reference"}
                | {key: cell[name].item() for key, name in names.items()}
                | {
                    "converged": cell["converged"].item(),
                    "relative_error": math.nan,
                    "z": math.nan,
                    "against": math.nan,
                }
            )
        losses = np.abs(log_ratio(cell["value"].values, cell["reference"].values))
        distance = np.where(cell["reference"] != 0, losses, np.abs(cell["error"].values))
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
