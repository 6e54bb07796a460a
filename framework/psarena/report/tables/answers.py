"""Prints the table of `psarena ask`: every answer in one cell."""

import json
import math
import operator

import numpy as np
import pandas as pd
import xarray as xr

from psarena.report.tables.formats import FOR_PROGRAMS, Column, Row, text_column, write
from psarena.report.tables.leaderboard import print_lines
from psarena.report.words import numbers
from psarena.report.words.escaping import for_latex, for_markdown, printable
from psarena.report.words.notes import no_answer_from
from psarena.scoring.losses import log_ratio

_KEYS = ["statistic", "method", "role", "value", "se", "relative_error", "z", "status", "converged", "reason"]
_NO_ADVICE = {"low": math.nan, "high": math.nan, "typical_error": math.nan, "track": ""}
_ADVICE_KEYS = list(_NO_ADVICE)


def print_answers(results: xr.Dataset, style: str, verbose: bool = False, advice: pd.DataFrame | None = None) -> None:
    """Print the answers in one cell: for each statistic the referee's, and then each method's.

    The methods that declined everything share one line, unless `verbose`, or no method answered.
    With `advice`, the methods are in its order and have its ranges.
    """
    in_full = verbose or style in FOR_PROGRAMS
    left_out = [] if in_full else _declined_everything(results)
    rows = [row for row in _rows(results) if row["role"] == "reference" or row["method"] not in left_out]
    columns = _columns(has_referee=bool(results.attrs["estimator"]))
    keys = _KEYS
    if advice is not None:
        rows = _with_advice(rows, advice)
        keys = [*_KEYS, *_ADVICE_KEYS]
        if advice["track"].any():
            columns += _ADVICE_COLUMNS
    if style == "table":
        _print_with_numbered_notes(rows, columns, left_out)
        return
    write(rows, keys, [*columns, text_column("reason", "note")], style)
    if left_out:
        escape = for_latex if style == "latex" else for_markdown
        print()
        print(escape(no_answer_from(left_out)))


def print_formulas(results: xr.Dataset) -> None:
    """Print the answers in one cell in brief, with a row for each method that has any."""
    rows: list[Row] = []
    labels = [str(label) for label in results["statistic"].values]
    for name, values in zip(results["approximation"].values, results["value"].values, strict=True):
        if np.isfinite(values).any():
            rows.append({"method": str(name)} | dict(zip(labels, map(numbers.number, values), strict=True)))
    columns = [Column(label, operator.itemgetter(label), numeric=True) for label in labels]
    if rows:
        write(rows, [], [text_column("method", leading=True), *columns], "table")


def _with_advice(rows: list[Row], advice: pd.DataFrame) -> list[Row]:
    """Within each statistic, the rows that have advice come first, in its order."""
    advised = {(each["statistic"], each["approximation"]): each for each in advice.to_dict("records")}
    places = {key: place for place, key in enumerate(advised)}
    statistics = list(dict.fromkeys(row["statistic"] for row in rows))

    def order(row: Row) -> tuple[int, int]:
        return statistics.index(row["statistic"]), places.get((row["statistic"], row["method"]), len(places))

    merged: list[Row] = []
    for row in sorted(rows, key=order):
        own = advised.get((row["statistic"], row["method"]))
        added = {key: own[key] for key in [*_ADVICE_KEYS, "reason"]} if own else _NO_ADVICE
        merged.append({**row, **added})
    return merged


def _range(row: Row) -> str:
    """Both ends are given to the second digit of the range's width."""
    if not row["track"]:
        return ""
    width = max(row["high"] - row["low"], 1e-4 * row["high"])
    digits = max(2 + math.floor(math.log10(row["high"] / width)), 2)
    return " to ".join(f"{float(f'{end:.{digits}g}'):g}" for end in (row["low"], row["high"]))


_ADVICE_COLUMNS = [
    Column("truth lies in", _range, numeric=True),
    Column("typically off", lambda row: numbers.size(row["typical_error"]) if row["track"] else "", numeric=True),
]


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
    if row.get("fitted"):
        return f"{row['method']} (fitted)"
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
    tracks = {row["track"] for row in rows if row.get("track")}
    if tracks:
        learned = f"as learned from {tracks.pop()}"
        lines.append(f"The method to trust comes first. Each range holds the truth nine times in ten, {learned}.")
    elif any("track" in row and row["role"] == "approximate" for row in rows):
        lines.append("The approximations are in no order of trust. Simulate to find out which is right.")
    print_lines(lines)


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
        "fitted": answer["approximation"].item() in json.loads(answer.attrs.get("fitted_methods", "[]")),
        "value": answer["value"].item(),
        "se": answer["value_se"].item(),
        "against": answer["reference"].item(),
        "relative_error": answer["relative_error"].item(),
        "z": answer["z"].item(),
        "status": answer["status"].item(),
        "converged": None,
        "reason": answer["reason"].item(),
    }
