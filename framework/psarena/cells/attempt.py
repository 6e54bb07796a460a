"""Asks one method for the statistics of one cell."""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

from psarena.cells.cell import Cell
from psarena.cells.lineup import Lineup
from psarena.cells.outcome import Answer, Outcome
from psarena.cells.solving import Caller, consulting, predict
from psarena.cells.stopwatch import stopwatch
from psarena.core.errors import Declined, describe
from psarena.core.method import Approximation, Estimator
from psarena.core.prediction import Prediction
from psarena.core.statistic import Estimate, Statistic
from psarena.estimation.replicas import Replicated
from psarena.estimation.simulated import Simulated


class Attempt(NamedTuple):
    """An attempt is a method's outcome, with the prediction that it came from. That is None if the method raised."""

    outcome: Outcome
    prediction: Prediction | None


def attempt(method: Approximation | Estimator, cell: Cell, lineup: Lineup) -> Attempt:
    """Ask one method for every statistic. Whatever it raises becomes the status of its answers."""
    statistics = lineup.goal.statistics
    if isinstance(method, Estimator):
        import psarena.core.compiled  # noqa: F401 (numba's import is not the estimator's cost)
    had_numba = "numba" in sys.modules

    caller = Caller(lineup)
    prediction = None
    elapsed = stopwatch()
    try:
        with consulting(method, caller):
            prediction = predict(method, cell.model, cell.quantity, caller, cell.siblings)
            answers = answers_of(prediction, statistics)
    except (Exception, SystemExit) as error:
        answers = [answer_for_error(error)] * len(statistics)
    seconds = elapsed()

    if not had_numba and "numba" in sys.modules:
        # The stopwatch could not see this first compilation, so the method is timed again.
        return attempt(method, cell, lineup)

    caveat = method.caveat(*cell.kind, cell.model.features_in_use())
    if caveat:
        answers = [answer.noting(f"it {caveat}") for answer in answers]
    samples = prediction.samples if isinstance(prediction, Simulated | Replicated) else 0
    outcome = Outcome(answers, seconds, samples, reached=caller.reached, source=method.name)
    return Attempt(outcome, prediction)


def answers_by_statistic(method: Approximation | Estimator, cell: Cell, lineup: Lineup) -> dict[Statistic, Answer]:
    """Ask one method for every statistic, and return only its answers."""
    outcome = attempt(method, cell, lineup).outcome
    return dict(zip(lineup.goal.statistics, outcome.answers, strict=True))


def answers_of(prediction: Prediction, statistics: Sequence[Statistic]) -> list[Answer]:
    """Ask a prediction for each statistic. Whatever it raises becomes the status of that answer."""
    return [_answer(prediction, statistic) for statistic in statistics]


def _answer(prediction: Prediction, statistic: Statistic) -> Answer:
    try:
        estimate: Estimate = prediction.answer(statistic)
        value = float(estimate.value)
        se = float(estimate.se)
    except Exception as error:
        return answer_for_error(error)
    if math.isnan(value):
        return Answer("failed", "it returned NaN")
    if math.isinf(value):
        return Answer("declined", "its answer is infinite")
    return Answer("ok", str(estimate.note), value, se, bool(estimate.converged))


def answer_for_error(error: BaseException) -> Answer:
    """Return the declined or failed answer that an exception stands for. Ctrl-C is raised again."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):  # Ctrl-C in compiled code can come out wrapped in these.
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        raise cause from None
    if isinstance(error, Declined):
        return Answer("declined", str(error) or "no reason given")
    return Answer("failed", describe(error))
