"""The tables that the commands print, and the notes that go with them."""

import math
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from psarena.report import numbers
from psarena.report.tables import Column, Row, printable, text_column, write
from psarena.scoring.leaderboard import COLUMNS, leaderboard, usable

_MOST_REASONS = 5


def print_leaderboard(results: xr.Dataset, style: str) -> None:
    columns = [
        text_column("statistic"),
        Column("rank", lambda row: "" if math.isnan(row["rank"]) else f"{row['rank']:.0f}", numeric=True),
        text_column("approximation"),
        Column("median error", lambda row: numbers.percent(row["median_error"]), numeric=True),
        Column("worst error", lambda row: numbers.percent(row["worst_error"]), numeric=True),
        Column("answered", _share_answered, numeric=True),
        Column("exact", lambda row: "yes" if row["exact"] else ""),
    ]
    rows: list[Any] = leaderboard(results).to_dict("records")
    rows = [row if math.isnan(row["rank"]) else row | {"rank": int(row["rank"])} for row in rows]
    write(rows, COLUMNS, columns, style, str(results.attrs.get("title", "")))


def _share_answered(row: Row) -> str:
    share = row["answered"]
    return "" if math.isnan(share) else f"{min(max(share, 0.01), 0.99) if 0 < share < 1 else share:.0%}"


def leaderboard_notes(results: xr.Dataset) -> list[str]:
    """What the leaderboard leaves out: impossible cells, failures, and references that fell short."""
    status = results["reference_status"]
    cells = status.isel(statistic=0)
    notes = _counted(
        results["reference_reason"].isel(statistic=0), cells == "invalid", f"of {cells.size} cells invalid"
    )
    notes += failure_notes(results)
    for name in results["approximation"].values:
        own = results[["status", "reason"]].sel(approximation=name)
        if (declined := own["status"].values == "declined").any() and not (own["status"] == "ok").any():
            commonest = Counter(own["reason"].values[declined].tolist()).most_common(2)
            notes.append(f"{name} answered nothing: {'; or '.join(reason for reason, _ in commonest)}")
    reasons, scored = results["reference_reason"], usable(results)
    total = f"of {status.size} references"
    notes += _counted(reasons, status == "declined", f"{total} missing")
    notes += _counted(
        reasons, (status == "ok") & ~results["converged"] & scored, f"{total} not converged, still scored"
    )
    notes += _counted(reasons.where(reasons != "", "it is zero"), (status == "ok") & ~scored, f"{total} not scored")
    return notes


def failure_notes(results: xr.Dataset) -> list[str]:
    notes = []
    for name in results["approximation"].values:
        own = results[["status", "reason"]].sel(approximation=name)
        notes += _counted(own["reason"], own["status"] == "failed", f"answers of {name} failed")
    status = results["reference_status"]
    return notes + _counted(results["reference_reason"], status == "failed", f"of {status.size} references failed")


def _counted(reasons: xr.DataArray, where: xr.DataArray, what: str) -> list[str]:
    counts = Counter(reasons.values[where.transpose(*reasons.dims).values].tolist())
    notes = [f"{count} {what}: {reason}" for reason, count in counts.most_common(_MOST_REASONS)]
    if others := counts.total() - sum(count for _, count in counts.most_common(_MOST_REASONS)):
        notes.append(f"{others} {what} for other reasons, which the results hold")
    return notes


def print_answers(results: xr.Dataset, style: str) -> None:
    """One cell: the referee, then each method. For people, a method's reasons become numbered notes."""
    rows = _answer_rows(results)
    keys = ["statistic", "method", "role", "value", "se", "relative_error", "z", "status", "converged", "reason"]
    columns = [
        text_column("statistic"),
        Column("method", lambda row: row["method"] + ("" if row["role"] == "approximate" else f" ({row['role']})")),
        Column("value", lambda row: numbers.number(row["value"], row["se"]) or row["status"], numeric=True),
        Column("error", lambda row: numbers.miss(row["value"], row["against"]), numeric=True),
    ]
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
