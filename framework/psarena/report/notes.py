"""What a leaderboard cannot show in its columns: the cells that it left out, and why methods tie."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from psarena.report.numbers import counted, listed
from psarena.scoring.cells import ABSENT, Cells, Mask, spelled
from psarena.scoring.leaderboard import Standing
from psarena.scoring.ranking import Duel

_MOST_REASONS = 5
_MOST_TIES = 8
_MOST_PLACES = 6


def left_out(cells: Cells) -> list[str]:
    """Impossible cells, failures, methods that answered nothing, and references that fell short."""
    status = cells.reference_status
    invalid = (status == "invalid") & (np.cumsum(status == "invalid", axis=0) == 1)
    notes = _counted(cells.reference_reason, invalid, f"of {counted(len(cells), 'cell')} invalid") + failures(cells)
    for name, own, reasons, answered in zip(cells.methods, cells.status, cells.reason, cells.answered, strict=True):
        if (own == "declined").any() and not answered.any():
            commonest = Counter(reasons[own == "declined"].tolist()).most_common(2)
            notes.append(f"{name} answered nothing: {'; or '.join(reason for reason, _ in commonest)}")
    return notes + unscored(cells)


def unscored(cells: Cells) -> list[str]:
    status, reasons, total = cells.reference_status, cells.reference_reason, _of_references(cells)
    notes = _counted(reasons, status == "declined", f"{total} missing")
    notes += _counted(
        np.where(reasons == "", "it is not computed yet", reasons), status == "pending", f"{total} missing"
    )
    notes += _counted(reasons, cells.scored & ~cells.converged, f"{total} not converged, and scored provisionally")
    left = (status == "ok") & ~cells.scored
    return notes + _counted(np.where(reasons == "", "it is zero", reasons), left, f"{total} not scored")


def failures(cells: Cells) -> list[str]:
    notes = []
    for name, status, reasons in zip(cells.methods, cells.status, cells.reason, strict=True):
        notes += _counted(reasons, status == "failed", f"answers of {name} failed")
    return notes + _counted(
        cells.reference_reason, cells.reference_status == "failed", f"{_of_references(cells)} failed"
    )


def _of_references(cells: Cells) -> str:
    return f"of {counted(int(np.count_nonzero(cells.reference_status != ABSENT)), 'reference')}"


def _counted(reasons: np.ndarray, where: Mask, what: str) -> list[str]:
    counts = Counter(reasons[where].tolist())
    notes = [f"{count:,} {what}: {reason}" for reason, count in counts.most_common(_MOST_REASONS)]
    if others := counts.total() - sum(count for _, count in counts.most_common(_MOST_REASONS)):
        notes.append(f"{others:,} {what} for other reasons, which the results hold")
    return notes


def ties(standings: Sequence[Standing]) -> list[str]:
    """A sentence for each pair whose places are not simply that one beats the other."""
    found: dict[tuple[str, str, str], list[tuple[Standing, Duel]]] = defaultdict(list)
    for standing in standings:
        for duel in standing.duels:
            first, second = (standing.cells.methods[index] for index in (duel.leader, duel.other))
            gap = standing.ranks[duel.other] - standing.ranks[duel.leader]
            if duel.outcome != "beats":
                found[duel.outcome, min(first, second), max(first, second)].append((standing, duel))
            elif gap <= 0:
                found["held", first, second].append((standing, duel))
    pairs = sorted(
        found, key=lambda key: (key[0] != "noise", min(each.ranks[duel.leader] for each, duel in found[key]))
    )
    notes = [_tie(*key, found[key]) for key in pairs[:_MOST_TIES]]
    if more := len(pairs) - len(notes):
        notes.append(
            f"{more:,} more pairs tie. In CSV, JSON and Python, see the columns tied_with and precision_needed."
        )
    return notes


def _tie(kind: str, first: str, second: str, duels: list[tuple[Standing, Duel]]) -> str:
    places = [
        standing.statistic + "".join(f" at {key} = {spelled(value)}" for key, value in standing.group.items())
        for standing, _ in duels
    ]
    more = len(places) - _MOST_PLACES
    where = listed(places if more <= 1 else [*places[:_MOST_PLACES], f"{more:,} more"])
    if kind == "held":
        return (
            f"{first} beats {second} ({where}) on the cells that both answered, but does not rank above it: "
            "it does not beat a third method that ranks no higher."
        )
    if kind == "noise":
        precision = min(duel.precision for _, duel in duels)
        why = f"noise could reverse their order. If the gap is real, precision = {precision:g} would settle it."
    elif kind == "identical":
        why = "they give the same answers where both answer, so no precision would separate them."
    else:
        why = "their median errors are equal."
    apart = any(standing.ranks[duel.leader] != standing.ranks[duel.other] for standing, duel in duels)
    return f"{first} and {second} tie ({where}): {why}" + " The one that answered more cells ranks higher." * apart
