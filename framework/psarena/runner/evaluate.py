"""Computes one cell: the referee's answers, each method's, and how their laws compare."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from psarena.core.arrays import SAME_POINT, Floats
from psarena.core.errors import Declined, describe
from psarena.core.method import Approximation, Estimator
from psarena.core.prediction import Prediction
from psarena.core.statistic import Estimate, Statistic
from psarena.estimation.stopping import Simulated
from psarena.results.schema import COVERAGE_LEVELS, CURVE_LEVELS, Status
from psarena.runner.plan import Cell, Plan
from psarena.runner.solving import Setting, predict
from psarena.runner.stopwatch import stopwatch


@dataclass(frozen=True)
class Answer:
    status: Status
    reason: str
    value: float = math.nan
    se: float = math.nan
    converged: bool = False


@dataclass
class Outcome:
    """What one method did in one cell. `law` holds the dataset's variables that describe its whole law."""

    answers: list[Answer]
    seconds: float = math.nan
    samples: int = 0
    law: dict[str, Floats | float] = field(default_factory=dict)


def evaluate(plan: Plan, cell: Cell, on_progress: Callable[[float], None]) -> tuple[Outcome, list[Outcome]]:
    """The referee's outcome, and one for each method."""
    setting = Setting(plan.catalogue, plan.goal, plan.study.simulation.seed, on_progress)
    if plan.referee is None:
        why = "no estimator applies" if plan.study.simulation.enabled else "not simulated"
        referee, truth = Outcome([Answer("declined", why)] * len(plan.goal.statistics)), None
    else:
        referee, truth = attempt(plan.referee, cell, setting)
    if truth is not None:
        referee.samples = truth.samples if isinstance(truth, Simulated) else 0
        _add_law(referee, _reference_curve, truth)
    outcomes = []
    for method in plan.methods:
        outcome, prediction = attempt(method, cell, setting)
        if prediction is not None and referee.law:
            _add_law(outcome, _comparison, prediction, truth, referee.law["curve_at"])
        outcomes.append(outcome)
    return referee, outcomes


def attempt(method: Approximation | Estimator, cell: Cell, setting: Setting) -> tuple[Outcome, Prediction | None]:
    statistics = setting.goal.statistics
    if isinstance(method, Estimator):
        import psarena.core.compiled  # noqa: F401 (numba's import is not the estimator's cost)
    had_numba = "numba" in sys.modules
    prediction = None
    with stopwatch() as watch:
        try:
            prediction = predict(method, cell.model, cell.quantity, setting)
            answers = [_answer(prediction, statistic) for statistic in statistics]
        except (Exception, SystemExit) as error:
            answers = [_refusal(error)] * len(statistics)
    if not had_numba and "numba" in sys.modules:
        # The stopwatch could not see this first compilation.
        return attempt(method, cell, setting)
    return Outcome(answers, watch.seconds), prediction


def _answer(prediction: Prediction, statistic: Statistic) -> Answer:
    try:
        estimate: Estimate = prediction.answer(statistic)
        value, se = float(estimate.value), float(estimate.se)
    except Exception as error:
        return _refusal(error)
    if math.isnan(value):
        return Answer("failed", "it returned NaN")
    if math.isinf(value):
        return Answer("declined", "its answer is infinite")
    return Answer("ok", estimate.note, value, se, estimate.converged)


def _refusal(error: BaseException) -> Answer:
    cause: BaseException | None = error
    while isinstance(cause, SystemError):  # Ctrl-C in compiled code can come out wrapped in these.
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        raise cause from None
    if isinstance(error, Declined):
        return Answer("declined", str(error) or "no reason given")
    return Answer("failed", describe(error))


def _add_law(outcome: Outcome, compute: Callable[..., dict[str, Floats | float]], *arguments: object) -> None:
    if not any(answer.status == "ok" for answer in outcome.answers):
        return
    try:
        outcome.law = compute(*arguments)
    except Declined:
        pass
    except Exception as error:
        outcome.answers = [Answer("failed", f"in its cdf or quantiles: {_refusal(error).reason}")] * len(
            outcome.answers
        )


def _reference_curve(truth: Prediction) -> dict[str, Floats | float]:
    points = truth.quantiles(CURVE_LEVELS)
    return {"curve_at": points, "reference_curve": _cdf(truth, points)}


def _comparison(prediction: Prediction, truth: Prediction, curve_at: Floats) -> dict[str, Floats | float]:
    quantiles = prediction.quantiles(COVERAGE_LEVELS)
    # Either law may jump at one of its quantiles, so each is also compared just before.
    points = np.concatenate([curve_at, quantiles])
    points = np.concatenate([points, points - 4 * SAME_POINT * np.abs(points) - 1e-300])
    own, true = _cdf(prediction, points), _cdf(truth, points)
    gaps = np.abs(own - true)
    known = np.isfinite(gaps[: curve_at.size][CURVE_LEVELS <= 0.99]).all()
    return {
        "ks": float(np.nanmax(gaps)) if known else math.nan,
        "coverage": true[curve_at.size : curve_at.size + quantiles.size],
        "curve": own[: curve_at.size],
    }


def _cdf(law: Prediction, points: Floats) -> Floats:
    values = np.full(points.size, np.nan)
    values[np.isfinite(points)] = law.cdf(points[np.isfinite(points)])
    return values
