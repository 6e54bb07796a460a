"""Says what a leaderboard cannot show in its columns: what failed, and what was left out and why."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from psarena.report.words.numbers import BESIDE_TYPICAL, counted, listed, miss, percent
from psarena.scoring.cells import ABSENT, Cells, Mask
from psarena.scoring.losses import worst_of

NOT_COMPUTED = "it is not computed yet"
"""Why a pending reference is missing."""
IS_ZERO = "it is zero"
"""Why a reference is not scored, where the results give no other reason."""
# Any rarer reasons share a note.
_MOST_REASONS = 5


def left_out(cells: Cells) -> list[str]:
    """Return notes on impossible cells, failures, methods that answered nothing, and references that fell short."""
    return [*invalid_and_failed(cells), *_declined_everything(cells), *_unscored(cells)]


def invalid_and_failed(cells: Cells) -> list[str]:
    """Return notes on impossible cells and on failures, which are told however little else is."""
    invalid = cells.reference_status == "invalid"
    # A cell counts once, and not for each of its statistics.
    first_in_its_cell = invalid & (np.cumsum(invalid, axis=0) == 1)
    notes = _by_reason(cells.reference_reason[first_in_its_cell], f"of {counted(len(cells), 'cell')} invalid")
    return notes + failures(cells)


def failures(cells: Cells) -> list[str]:
    """Return notes on the answers and the references that failed."""
    notes = []
    for name, status, reasons in zip(cells.methods, cells.status, cells.reason, strict=True):
        notes += _by_reason(reasons[status == "failed"], f"answers of {name} failed")
    failed = cells.reference_status == "failed"
    return notes + _by_reason(cells.reference_reason[failed], f"of {_all_references(cells)} failed")


def _declined_everything(cells: Cells) -> list[str]:
    notes = []
    for method, name in enumerate(cells.methods):
        declined = cells.status[method] == "declined"
        if declined.any() and not cells.answered[method].any():
            counts = Counter(cells.reason[method][declined].tolist())
            commonest = [reason for reason, _ in counts.most_common(2)]
            notes.append(f"{name} answered nothing: {'; or '.join(commonest)}")
    return notes


def _unscored(cells: Cells) -> list[str]:
    """Return notes on the references that are missing, provisional or not scored."""
    status = cells.reference_status
    reasons = cells.reference_reason
    of_all = f"of {_all_references(cells)}"
    provisional = cells.scored & ~cells.converged
    not_scored = (status == "ok") & ~cells.scored
    return [
        *_by_reason(reasons[status == "declined"], f"{of_all} missing"),
        *_by_reason(reasons[status == "pending"], f"{of_all} missing", default=NOT_COMPUTED),
        *_by_reason(reasons[provisional], f"{of_all} not converged, and scored provisionally"),
        *_by_reason(reasons[not_scored], f"{of_all} not scored", default=IS_ZERO),
    ]


def _all_references(cells: Cells) -> str:
    return counted(int(np.count_nonzero(cells.reference_status != ABSENT)), "reference")


def _by_reason(reasons: np.ndarray, what: str, default: str = "") -> list[str]:
    """Return a note such as `3 answers of x failed: <reason>` for each of the commonest reasons."""
    counts = Counter(reason or default for reason in reasons.tolist())
    commonest = counts.most_common(_MOST_REASONS)
    notes = [f"{count:,} {what}: {reason}" for reason, count in commonest]
    rest = counts.total() - sum(count for _, count in commonest)
    if rest:
        notes.append(f"{rest:,} {what} for other reasons, which the results hold")
    return notes


def no_answer_from(names: Sequence[str]) -> str:
    """Return the one line that the methods which answered nothing share. It is empty if there are none."""
    return f"No answer from {listed(names, 'or')}." if names else ""


def referee_caveats(cells: Cells) -> list[str]:
    """Return a warning for each referee that was written for a simpler model."""
    pairs = cells.parameters.reindex(columns=["estimator", "estimator_caveat"]).dropna().drop_duplicates()
    return [f"The referee {name} {caveat}." for name, caveat in pairs.itertuples(index=False)]


def hidden_misses(cells: Cells, tolerance: float) -> list[str]:
    """Return a note for each approximation that is clearly far off where the reference is too rough to score."""
    misses = cells.surely_outside(tolerance)
    notes = []
    for method, name in enumerate(cells.methods):
        count = int(misses[method].sum())
        if count and not cells.exact[method]:
            notes.append(
                f"{name} is clearly off in {counted(count, 'answer')} that the table leaves out, "
                f"at worst {worst_answer(cells, method, misses[method])}."
            )
    return notes


def worst_answer(cells: Cells, method: int, among: Mask) -> str:
    """Describe the method's worst answer to these questions, as in `12.0% too low (p99 at load = 0.9)`."""
    worst = worst_of(cells.value[method][among], cells.reference[among])
    statistic, cell = np.argwhere(among)[worst]
    value = float(cells.value[method, statistic, cell])
    reference = float(cells.reference[statistic, cell])
    error = value / reference - 1

    how_far = miss(value, reference, low=BESIDE_TYPICAL)
    if how_far.endswith("%"):
        side = "high" if error > 0 else "low"
        how_far = f"{percent(abs(error))} too {side}"
    elif how_far == "wrong sign":
        how_far = "of the wrong sign"

    question = cells.statistics[statistic]
    place = cells.describe(cell)
    if place:
        question += f" at {place}"
    # The largest of many noisy errors is itself noise, up to about four standard errors.
    if abs(error) < 2 * cells.noise[statistic, cell]:
        question += ", which may be the simulation's noise"
    return f"{how_far} ({question})"
