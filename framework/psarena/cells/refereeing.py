"""The referee's answers in one cell. With reference = "best", they come from whoever can give them best."""

from collections.abc import Sequence
from dataclasses import replace

from psarena.cells.attempt import attempt
from psarena.cells.cell import Cell
from psarena.cells.lineup import REFEREE, Lineup
from psarena.cells.outcome import Answer, Outcome
from psarena.core.errors import Declined
from psarena.core.method import Approximation, Estimator
from psarena.core.prediction import Prediction
from psarena.core.statistic import Statistic

# A tail is far below this probability. A short plain run tells whether it is.
_FAR, _SHORT_RUN = 1e-4, 10**6


def refereed(lineup: Lineup, cell: Cell) -> tuple[Outcome, Prediction | None]:
    reached = set[str]()
    for method in lineup.preferred:
        if isinstance(method, Approximation):
            outcome, truth = attempt(method, cell, lineup)
            reached |= outcome.reached
            if not all(answer.status == "ok" and answer.converged for answer in outcome.answers):
                continue
        elif found := _with_far_tails(method, lineup, cell):
            outcome, truth = found
        else:
            continue
        break
    else:
        outcome, truth = attempt(lineup.at(REFEREE), cell, lineup)
        _name_the_remedy(outcome, lineup, cell)
    outcome.reached |= reached
    return outcome, truth


def _is_far(statistic: Statistic, answer: Answer) -> bool:
    if statistic.kind == "quantile":
        return 1 - statistic.at < _FAR * (1 - 1e-9)
    return statistic.kind == "tail" and answer.value < _FAR and not answer.converged


def _with_far_tails(far: Estimator, lineup: Lineup, cell: Cell) -> tuple[Outcome, Prediction | None] | None:
    """Its answers for the far tails, and the referee's for the rest. None if it gives none."""

    def asked(statistics: Sequence[Statistic], most: int = lineup.goal.max_samples) -> Lineup:
        return replace(lineup, goal=replace(lineup.goal, statistics=statistics, max_samples=most))

    statistics, answers = lineup.goal.statistics, {}
    rough = dict.fromkeys(statistics, Answer("pending", ""))
    if tails := [each for each in statistics if each.kind == "tail"]:
        quiet = replace(
            asked(tails, min(_SHORT_RUN, lineup.goal.max_samples)), monitor=replace(lineup.monitor, warn=_ignore)
        )
        rough |= zip(tails, attempt(lineup.at(REFEREE), cell, quiet)[0].answers, strict=True)
    if wanted := [each for each in statistics if _is_far(each, rough[each])]:
        outcome, truth = attempt(far, cell, asked(wanted))
        answers = {each: answer for each, answer in zip(wanted, outcome.answers, strict=True) if answer.status == "ok"}
    if not answers:
        return None
    if rest := [each for each in statistics if each not in answers]:
        plain, truth = attempt(lineup.at(REFEREE), cell, asked(rest))
        answers |= zip(rest, plain.answers, strict=True)
        totals = plain.seconds + outcome.seconds, plain.samples + outcome.samples
        outcome = Outcome([], *totals, reached=plain.reached | outcome.reached, source=f"{plain.source}, {far.name}")
    return replace(outcome, answers=[answers[each] for each in statistics]), truth


def _ignore(warning: str) -> None:
    pass


def _name_the_remedy(outcome: Outcome, lineup: Lineup, cell: Cell) -> None:
    """Beside each far tail that a plain simulation missed. With "best" that was tried, so it says why it failed."""
    own, far = lineup.at(REFEREE), lineup.catalogue.referee(*cell.kind, far_tails=True)
    if not far or not isinstance(own, Estimator) or own.far_tails or far.caveat(*cell.kind):
        return
    missed = {
        place: answer
        for place, (statistic, answer) in enumerate(zip(lineup.goal.statistics, outcome.answers, strict=True))
        if _is_far(statistic, answer) and not answer.converged and answer.status != "failed"
    }
    if not missed:
        return
    try:
        far.prepare(cell.model, cell.quantity)
        remedy = "" if lineup.preferred else f'; reference = "{far.name}" reaches far tails'
    except Declined as reason:
        remedy = f"; {far.name} declines: {reason}" if lineup.preferred else ""
    for place, answer in missed.items():
        outcome.answers[place] = answer._replace(reason=answer.reason + remedy)
