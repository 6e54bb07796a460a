"""Computes the referee's answers in one cell. With reference = "best", it tries each of the lineup's referees in turn.

`referee_choice.py` says who they are.
"""

from dataclasses import replace

from psarena.cells.attempt import Attempt, attempt
from psarena.cells.cell import Cell
from psarena.cells.lineup import REFEREE, Lineup
from psarena.cells.outcome import Answer, Outcome
from psarena.cells.referee_choice import eligible, own_estimator
from psarena.core.errors import Declined
from psarena.core.method import Estimator
from psarena.core.statistic import Statistic

# A tail is *far* if its probability is below this.
_FAR = 1e-4
# A plain simulation of this many jobs tells whether a tail is far.
_SHORT_RUN = 10**6


def refereed(lineup: Lineup, cell: Cell) -> Attempt:
    """Return the answers of the first preferred referee that can give them, or else those of the lineup's last."""
    # The choice also rests on the methods that were called by the referees who were passed over.
    reached: set[str] = set()
    for referee in eligible(lineup.preferred, cell):
        if isinstance(referee, Estimator):
            result = _with_far_tails(referee, lineup, cell)
        else:
            result = attempt(referee, cell, lineup)
            reached |= result.outcome.reached
            if not _is_complete(result.outcome):
                continue
        if result is not None:
            result.outcome.reached |= reached
            return result

    result = attempt(lineup.at(REFEREE), cell, lineup)
    _advise_on_missed_far_tails(result.outcome, lineup, cell)
    result.outcome.reached |= reached
    return result


def _is_complete(outcome: Outcome) -> bool:
    return all(answer.status == "ok" and answer.converged for answer in outcome.answers)


def _is_far_quantile(statistic: Statistic) -> bool:
    # The margin keeps rounding from making p99.99 far.
    return statistic.kind == "quantile" and 1 - statistic.at < _FAR * (1 - 1e-9)


def _is_far_tail(statistic: Statistic, plain_answer: Answer) -> bool:
    """Say whether a plain simulation found a tail to be far, and could not measure it."""
    return statistic.kind == "tail" and plain_answer.value < _FAR and not plain_answer.converged


def _with_far_tails(estimator: Estimator, lineup: Lineup, cell: Cell) -> Attempt | None:
    """Return this estimator's answers for the far tails, and a plain simulation's for the rest. None if it has none."""
    statistics = lineup.goal.statistics
    far_statistics = _far_statistics(lineup, cell)
    if not far_statistics:
        return None
    far = attempt(estimator, cell, lineup.asking(far_statistics))
    far_answers = zip(far_statistics, far.outcome.answers, strict=True)
    answers = {statistic: answer for statistic, answer in far_answers if answer.status == "ok"}
    if not answers:
        return None

    rest = [each for each in statistics if each not in answers]
    if not rest:
        return Attempt(replace(far.outcome, answers=[answers[each] for each in statistics]), far.prediction)

    plain = attempt(lineup.at(REFEREE), cell, lineup.asking(rest))
    answers.update(zip(rest, plain.outcome.answers, strict=True))
    outcome = Outcome(
        answers=[answers[each] for each in statistics],
        seconds=plain.outcome.seconds + far.outcome.seconds,
        samples=plain.outcome.samples + far.outcome.samples,
        reached=plain.outcome.reached | far.outcome.reached,
        source=f"{plain.outcome.source}, {estimator.name}",
    )
    return Attempt(outcome, plain.prediction)


def _far_statistics(lineup: Lineup, cell: Cell) -> list[Statistic]:
    """Return the statistics that lie in the far tail. A quantile's level tells; for a tail, a short run does."""
    statistics = lineup.goal.statistics
    tails = [each for each in statistics if each.kind == "tail"]
    far_tails = set()
    if tails:
        goal = replace(lineup.goal, statistics=tails, max_samples=min(_SHORT_RUN, lineup.goal.max_samples))
        # It is not meant to reach the study's precision, so it must not warn of that.
        silent = replace(lineup.monitor, warn=lambda message: None)
        short_run = attempt(lineup.at(REFEREE), cell, replace(lineup, goal=goal, monitor=silent))
        answers = zip(tails, short_run.outcome.answers, strict=True)
        far_tails = {tail for tail, answer in answers if _is_far_tail(tail, answer)}
    return [each for each in statistics if each in far_tails or _is_far_quantile(each)]


def _advise_on_missed_far_tails(outcome: Outcome, lineup: Lineup, cell: Cell) -> None:
    """Add advice to the reason of each far tail that a plain simulation missed."""
    referee = lineup.at(REFEREE)
    if not isinstance(referee, Estimator) or referee.far_tails:
        return
    answers = enumerate(zip(lineup.goal.statistics, outcome.answers, strict=True))
    missed = [index for index, (statistic, answer) in answers if _was_missed(statistic, answer)]
    if not missed:
        return
    advice = _far_tail_advice(lineup, cell)
    for index in missed:
        answer = outcome.answers[index]
        outcome.answers[index] = answer._replace(reason=answer.reason + advice)


def _was_missed(statistic: Statistic, answer: Answer) -> bool:
    is_far = _is_far_quantile(statistic) or _is_far_tail(statistic, answer)
    return is_far and not answer.converged and answer.status != "failed"


def _far_tail_advice(lineup: Lineup, cell: Cell) -> str:
    """Name the estimator that reaches far tails. With "best" that was tried already, so say why it declined."""
    estimator = own_estimator(lineup.catalogue, *cell.kind, far_tails=True)
    if estimator is None:
        return ""
    was_tried = bool(lineup.preferred)
    try:
        estimator.prepare(cell.model, cell.quantity)
    except Declined as reason:
        return f"; {estimator.name} declines: {reason}" if was_tried else ""
    return "" if was_tried else f'; reference = "{estimator.name}" reaches far tails'
