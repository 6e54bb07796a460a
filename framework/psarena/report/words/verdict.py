"""Gives the verdict in a few lines, which method to use and how wrong it can be, and its caveats."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from psarena.report.words import notes, numbers
from psarena.report.words.advice import MOST_NAMED, advice
from psarena.scoring.cells import Cells, Mask
from psarena.scoring.referee_check import checks
from psarena.scoring.spelling import brief
from psarena.scoring.standings import Standing

# In naming the questions that were left out, at most this many values of a parameter are tried.
_MOST_TRIED = 30


def verdict(cells: Cells, overall: Standing | None, tolerance: float) -> str:
    """Say which method to use, or why that cannot be said. A recipe has a line for each part of the study.

    overall: the standing of all the cells and statistics together.
    """
    failed = [check.method for check in checks(cells) if check.problems]
    if failed:
        differ = "differs" if len(failed) == 1 else "differ"
        return (
            f"No verdict: {numbers.listed(failed)} should be exact, but {differ} from the "
            "referee by more than noise. Until that is explained, do not rely on these results."
        )
    if overall is None:
        return "No method was scored: the study has the referee alone."
    if not cells.scored.any():
        why = "no reference is both converged and different from zero" if cells.valid.any() else "no cell is valid"
        return f"No method was scored, because {why}."
    return "\n".join(advice(overall, tolerance)) or "No method answered a cell that has a usable reference."


def caveats(cells: Cells, tolerance: float) -> list[str]:
    """Return sentences on what the verdict and the table do not rest on."""
    found = [*cells.remarks, *notes.referee_caveats(cells)]
    unscored = cells.valid & ~cells.scored
    if cells.scored.any() and unscored.any():
        found.append(_leaves_out(cells, unscored))
    if (cells.scored & ~cells.converged).any():
        found.append("It is provisional: it rests on some references that did not converge.")
    found += _failed_cells(cells)
    return found + notes.hidden_misses(cells, tolerance)


def _failed_cells(cells: Cells) -> Iterator[str]:
    for name, status in zip(cells.methods, cells.status, strict=True):
        count = int((status == "failed").any(axis=0).sum())
        if count:
            yield f"{name} failed in {numbers.counted(count, 'cell')}."


def _leaves_out(cells: Cells, unscored: Mask) -> str:
    """Say how many questions have no usable reference, which they are, and the commonest reason."""
    total = np.count_nonzero(unscored)
    asked = numbers.counted(int(cells.valid.sum()), "question")
    reasons = np.where(cells.reference_status == "pending", notes.NOT_COMPUTED, cells.reference_reason)
    reason, count = Counter(reasons[unscored].tolist()).most_common(1)[0]
    why = reason or notes.IS_ZERO
    if count < total:
        why = f"for {count:,} of them, {why}"
    return f"This leaves out {total:,} of {asked} for want of a reference: {_name_questions(cells, unscored)} ({why})."


def _name_questions(cells: Cells, questions: Mask) -> str:
    """Name the questions by whole statistics, then by whole values of a parameter, and only then by a cell."""
    names = np.array(cells.statistics, dtype=object)
    # An invalid question is no exception to "everywhere".
    covered = questions | ~cells.valid
    parts = []

    everywhere = np.asarray(covered.all(axis=1) & questions.any(axis=1))
    if everywhere.any():
        parts.append(f"{numbers.listed_briefly(list(names[everywhere]), MOST_NAMED)} everywhere")
    unnamed = questions & ~everywhere[:, None]

    for key in cells.varied:
        values = cells.parameters[key]
        candidates = values[np.asarray(unnamed.any(axis=0))].dropna().unique()
        for value in candidates[:_MOST_TRIED]:
            at_value = (values == value).to_numpy()
            statistics = np.asarray(covered[:, at_value].all(axis=1) & unnamed[:, at_value].any(axis=1))
            if not statistics.any() or len(parts) >= MOST_NAMED:
                continue
            if (statistics | everywhere).all():
                what = "everything"
            else:
                what = numbers.listed_briefly(list(names[statistics]), MOST_NAMED)
            parts.append(f"{what} at {key} = {brief(value)}")
            unnamed &= ~np.outer(statistics, at_value)

    if not parts:
        statistic, cell = np.argwhere(unnamed)[0]
        parts.append(f"{names[statistic]} at {cells.describe(cell)}")
        unnamed[statistic, cell] = False
    if unnamed.any():
        parts.append(f"and {int(unnamed.sum()):,} more")
    return "; ".join(parts)
