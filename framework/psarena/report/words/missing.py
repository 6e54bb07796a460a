"""Groups the answers that a study lacks by their reason, for the report's list of declined and failed cells."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from psarena.report.words.numbers import counted, listed
from psarena.scoring.cells import ABSENT, Cells

# For one method and status. Any rarer reasons share an entry.
_MOST_REASONS = 12
# For a method that answered nothing, and so gets a single line.
_MOST_REASONS_IN_A_LINE = 3
_MOST_PLACES = 12


@dataclass(frozen=True)
class Gap:
    """Records the answers that one method, or the referee, lacks for one reason.

    cells: how many cells that touches.
    places: the first of those cells, in words.
    whole: it is the entry that all the methods which answered nothing share. Its `places` are their reasons.
    """

    method: str
    status: str
    reason: str
    cells: int
    places: list[str]
    whole: bool = False


def gaps(cells: Cells, referee: str) -> list[Gap]:
    """Return all the gaps: failures first, then the referee's shortfalls, what methods declined, and their caveats."""
    found = _gaps_of_referee(cells, referee)
    answered_nothing = {}
    for name, status, reason in zip(cells.methods, cells.status, cells.reason, strict=True):
        status = np.where((status == "ok") & (reason != ""), "caveat", status)
        own = list(_grouped(cells, name, status, reason, skipped=["ok", "invalid", ABSENT]))
        only_declined = {gap.status for gap in own} == {"declined"} and not (status == "ok").any()
        if only_declined:
            answered_nothing[name] = "; or ".join(gap.reason for gap in own[:_MOST_REASONS_IN_A_LINE])
        else:
            found += own
    if answered_nothing:
        names = listed(list(answered_nothing))
        reasons = [f"{name}: {why}" for name, why in answered_nothing.items()]
        found.append(Gap(names, "declined", "answered nothing", len(cells), reasons, whole=True))
    return sorted(found, key=lambda gap: (gap.status != "failed", gap.status == "caveat"))


def _gaps_of_referee(cells: Cells, referee: str) -> list[Gap]:
    fell_short = (cells.reference_status == "ok") & ~(cells.converged & cells.scored)
    shortfall = np.where(cells.scored, "provisional", "not scored")
    status = np.where(fell_short, shortfall, cells.reference_status)
    is_zero = (status == "not scored") & (cells.reference_reason == "")
    reason = np.where(is_zero, "the reference is zero", cells.reference_reason)
    name = f"{referee} (referee)".strip()
    return list(_grouped(cells, name, status, reason, skipped=["ok", ABSENT]))


def _grouped(cells: Cells, method: str, status: np.ndarray, reason: np.ndarray, skipped: list[str]) -> Iterator[Gap]:
    """Yield a gap for each status that is not skipped, and each of its commonest reasons."""
    lacking = np.logical_and.reduce([status != word for word in skipped])
    statistic, cell = np.nonzero(lacking)
    questions = pd.DataFrame({"status": status[lacking], "reason": reason[lacking]}, dtype=object)
    questions = questions.assign(statistic=statistic, cell=cell)
    for word, with_status in questions.groupby("status", sort=False):
        commonest_first = with_status["reason"].value_counts().index
        for text in commonest_first[:_MOST_REASONS]:
            yield _gap(cells, method, str(word), text, with_status[with_status["reason"] == text])
        rare = commonest_first[_MOST_REASONS:]
        if rare.size:
            text = f"{counted(rare.size, 'other reason')}, which the results hold; one is: {rare[0]}"
            yield _gap(cells, method, str(word), text, with_status[with_status["reason"].isin(rare)])


def _gap(cells: Cells, method: str, status: str, reason: str, questions: pd.DataFrame) -> Gap:
    touched = np.unique(questions["cell"])
    places = []
    for cell in touched[:_MOST_PLACES]:
        statistics = questions["statistic"][questions["cell"] == cell]
        places.append(_place(cells, cell, [cells.statistics[index] for index in statistics]))
    return Gap(method, status, reason, touched.size, places)


def _place(cells: Cells, cell: int, statistics: list[str]) -> str:
    all_of_several = len(statistics) > 1 and len(statistics) == len(cells.statistics)
    asked = "every statistic" if all_of_several else ", ".join(statistics)
    where = cells.describe(cell)
    return f"{where}: {asked}" if where else asked
