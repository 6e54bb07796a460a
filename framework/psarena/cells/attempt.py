"""Asks one method for the statistics of one cell."""

import math
import sys

from psarena.cells.cell import Cell
from psarena.cells.lineup import Lineup
from psarena.cells.outcome import Answer, Outcome
from psarena.cells.solving import Caller, predict
from psarena.cells.stopwatch import stopwatch
from psarena.core.errors import Declined, describe
from psarena.core.method import Approximation, Estimator
from psarena.core.prediction import Prediction
from psarena.core.statistic import Estimate, Statistic
from psarena.estimation.replicas import Replicated
from psarena.estimation.stopping import Simulated


def attempt(method: Approximation | Estimator, cell: Cell, lineup: Lineup) -> tuple[Outcome, Prediction | None]:
    """Ask one method for every statistic. Whatever it raises becomes the status of its answers."""
    statistics = lineup.goal.statistics
    if isinstance(method, Estimator):
        import psarena.core.compiled  # noqa: F401 (numba's import is not the estimator's cost)
    had_numba = "numba" in sys.modules
    prediction, caller, elapsed = None, Caller(lineup), stopwatch()
    try:
        prediction = predict(method, cell.model, cell.quantity, caller)
        answers = [_answer(prediction, statistic) for statistic in statistics]
    except (Exception, SystemExit) as error:
        answers = [refusal(error)] * len(statistics)
    seconds = elapsed()
    if not had_numba and "numba" in sys.modules:
        # The stopwatch could not see this first compilation.
        return attempt(method, cell, lineup)
    if caveat := method.caveat(*cell.kind):
        answers = [answer.noting(f"it {caveat}") for answer in answers]
    samples = prediction.samples if isinstance(prediction, Simulated | Replicated) else 0
    return Outcome(answers, seconds, samples, reached=caller.reached, source=method.name), prediction


def _answer(prediction: Prediction, statistic: Statistic) -> Answer:
    try:
        estimate: Estimate = prediction.answer(statistic)
        value, se = float(estimate.value), float(estimate.se)
    except Exception as error:
        return refusal(error)
    if math.isnan(value):
        return Answer("failed", "it returned NaN")
    if math.isinf(value):
        return Answer("declined", "its answer is infinite")
    return Answer("ok", str(estimate.note), value, se, bool(estimate.converged))


def refusal(error: BaseException) -> Answer:
    cause: BaseException | None = error
    while isinstance(cause, SystemError):  # Ctrl-C in compiled code can come out wrapped in these.
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        raise cause from None
    if isinstance(error, Declined):
        return Answer("declined", str(error) or "no reason given")
    return Answer("failed", describe(error))
