"""The answers that a study lacks, grouped by their reason."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from psarena.report.words.numbers import counted, listed
from psarena.scoring.cells import ABSENT, Cells

_MOST_REASONS = 12
_MOST_PLACES = 12


@dataclass(frozen=True)
class Gap:
    """`places` are the first of the `cells` that it touches. If `whole`, they are a reason for each method instead."""

    method: str
    status: str
    reason: str
    cells: int
    places: list[str]
    whole: bool = False


def gaps(cells: Cells, referee: str) -> list[Gap]:
    """Failures first; then the referee's shortfalls, what methods declined, and their caveats."""
    status, reason = cells.reference_status, cells.reference_reason
    short = np.where(cells.scored, "provisional", "not scored")
    status = np.where((status == "ok") & ~(cells.converged & cells.scored), short, status)
    reason = np.where((reason == "") & (status == "not scored"), "the reference is zero", reason)
    found = list(_grouped(cells, f"{referee} (referee)".strip(), status, reason, ["ok", ABSENT]))
    silent = []
    for name, status, reason in zip(cells.methods, cells.status, cells.reason, strict=True):
        status = np.where((status == "ok") & (reason != ""), "caveat", status)
        own = list(_grouped(cells, name, status, reason, ["ok", "invalid", ABSENT]))
        if {gap.status for gap in own} == {"declined"} and not (status == "ok").any():
            silent.append((name, f"{name}: {'; or '.join(gap.reason for gap in own[:3])}"))
        else:
            found += own
    if silent:
        names, reasons = zip(*silent, strict=True)
        found.append(Gap(listed(names), "declined", "answered nothing", len(cells), list(reasons), whole=True))
    return sorted(found, key=lambda gap: (gap.status != "failed", gap.status == "caveat"))


def _grouped(cells: Cells, method: str, status: np.ndarray, reason: np.ndarray, skipped: list[str]) -> Iterator[Gap]:
    statistic, cell = np.nonzero(np.logical_and.reduce([status != word for word in skipped]))
    frame = pd.DataFrame({"status": status[statistic, cell], "reason": reason[statistic, cell]}, dtype=object)
    frame = frame.assign(statistic=statistic, cell=cell)
    for word, own in frame.groupby("status", sort=False):
        reasons = own["reason"].value_counts().index
        for text in reasons[:_MOST_REASONS]:
            yield _gap(cells, method, str(word), text, own[own["reason"] == text])
        if (others := reasons[_MOST_REASONS:]).size:
            text = f"{counted(others.size, 'other reason')}, which the results hold; one is: {others[0]}"
            yield _gap(cells, method, str(word), text, own[own["reason"].isin(others)])


def _gap(cells: Cells, method: str, status: str, reason: str, answers: pd.DataFrame) -> Gap:
    touched = np.unique(answers["cell"])
    places = []
    for cell in touched[:_MOST_PLACES]:
        names = [cells.statistics[index] for index in answers["statistic"][answers["cell"] == cell]]
        asked = "every statistic" if len(names) == len(cells.statistics) > 1 else ", ".join(names)
        places.append(f"{where}: {asked}" if (where := cells.describe(cell)) else asked)
    return Gap(method, status, reason, touched.size, places)
