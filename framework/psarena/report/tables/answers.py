"""Prints the table of `psarena ask`: every answer in one cell."""

import math

import numpy as np
import xarray as xr

from psarena.report.tables.formats import FOR_PROGRAMS, Column, Row, text_column, write
from psarena.report.words import numbers
from psarena.report.words.escaping import for_latex, for_markdown, printable
from psarena.report.words.notes import no_answer_from
from psarena.scoring.losses import log_ratio

_KEYS = ["statistic", "method", "role", "value", "se", "relative_error", "z", "status", "converged", "reason"]


def print_answers(results: xr.Dataset, style: str, verbose: bool = False) -> None:
    """Print the answers in one cell: for each statistic the referee's, and then each method's.

    The methods that declined everything share one line, unless `verbose`, or no method answered.
    """
    in_full = verbose or style in FOR_PROGRAMS
    left_out = [] if in_full else _declined_everything(results)
    rows = [row for row in _rows(results) if row["role"] == "reference" or row["method"] not in left_out]
    columns = _columns(has_referee=bool(results.attrs["estimator"]))
    if style == "table":
        _print_with_numbered_notes(rows, columns, left_out)
        return
    write(rows, _KEYS, [*columns, text_column("reason", "note")], style)
    if left_out:
        escape = for_latex if style == "latex" else for_markdown
        print()
        print(escape(no_answer_from(left_out)))


def _declined_everything(results: xr.Dataset) -> list[str]:
    """Return the methods that did, unless all did: then their reasons are all that there is to show."""
    declined = (results["status"] == "declined").all("statistic").values
    if declined.all():
        return []
    return [str(name) for name in results["approximation"].values[declined]]


def _columns(has_referee: bool) -> list[Column]:
    columns = [
        text_column("statistic", leading=True),
        Column("method", _method_and_role),
        Column("value", lambda row: numbers.number(row["value"], row["se"]) or row["status"], numeric=True),
    ]
    if has_referee:
        columns.append(Column("error", lambda row: numbers.miss(row["value"], row["against"]), numeric=True))
    return columns


def _method_and_role(row: Row) -> str:
    if row["role"] == "approximate":
        return str(row["method"])
    return f"{row['method']} ({row['role']})"


def _print_with_numbered_notes(rows: list[Row], columns: list[Column], left_out: list[str]) -> None:
    """Reasons are too long for a terminal's table, so they follow it."""
    reasons = dict.fromkeys(row["reason"] for row in rows if row["reason"])
    marks = {reason: f"[{number}]" for number, reason in enumerate(reasons, start=1)}
    if marks:
        columns = [*columns, Column("note", lambda row: marks.get(row["reason"], ""))]
    write(rows, _KEYS, columns, "table")

    lines = [f"{mark} {printable(reason)}" for reason, mark in marks.items()]
    if left_out:
        lines.append(f"{printable(no_answer_from(left_out))} --verbose says why.")
    if any(row["se"] > 0 and row["value"] != 0 for row in rows):
        lines.append(numbers.PLUS_MINUS)
    if lines:
        print()
        print("\n".join(lines))


def _rows(results: xr.Dataset) -> list[Row]:
    rows = []
    for statistic in results["statistic"].values:
        question = results.sel(statistic=statistic)
        if results.attrs["estimator"]:
            rows.append(_referee_row(question))
        rows += [_method_row(question.isel(approximation=method)) for method in _closest_first(question)]
    return rows


def _closest_first(question: xr.Dataset) -> np.ndarray:
    """Order the methods: the exact ones, then the approximations by their loss, then those with no answer."""
    losses = np.abs(log_ratio(question["value"].values, question["reference"].values))
    # A reference of zero has no ratios.
    distances = np.where(question["reference"] != 0, losses, np.abs(question["error"].values))
    exact = question["exact"].values
    unanswered = question["status"].values != "ok"
    # The last key counts first.
    return np.asarray(np.lexsort((np.where(exact, 0, distances), ~exact, unanswered)))


def _referee_row(question: xr.Dataset) -> Row:
    chosen_for_the_cell = "reference_method" in question
    return {
        "statistic": question["statistic"].item(),
        "method": question["reference_method"].item() if chosen_for_the_cell else question.attrs["estimator"],
        "role": "reference",
        "value": question["reference"].item(),
        "se": question["reference_se"].item(),
        "against": math.nan,
        "relative_error": math.nan,
        "z": math.nan,
        "status": question["reference_status"].item(),
        "converged": question["converged"].item(),
        "reason": question["reference_reason"].item(),
    }


def _method_row(answer: xr.Dataset) -> Row:
    return {
        "statistic": answer["statistic"].item(),
        "method": answer["approximation"].item(),
        "role": "exact" if answer["exact"] else "approximate",
        "value": answer["value"].item(),
        "se": answer["value_se"].item(),
        "against": answer["reference"].item(),
        "relative_error": answer["relative_error"].item(),
        "z": answer["z"].item(),
        "status": answer["status"].item(),
        "converged": None,
        "reason": answer["reason"].item(),
    }
