"""Compares each method's whole distribution with the referee's, for the dataset's `ks`, `coverage` and curves."""

import contextlib
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from psarena.cells.attempt import answer_for_error, answers_of
from psarena.cells.cell import Cell
from psarena.cells.lineup import REFEREE, Lineup, Referee
from psarena.cells.outcome import Answer, Outcome
from psarena.cells.refereeing import refereed
from psarena.cells.solving import Caller, consulting, origin
from psarena.core.arrays import SAME_POINT, Floats
from psarena.core.errors import Declined
from psarena.core.method import Approximation, Estimator
from psarena.core.prediction import Origin, Prediction
from psarena.core.schema import COVERAGE_LEVELS, CURVE_LEVELS
from psarena.estimation.binned import Binned
from psarena.estimation.simulated import Simulated, Unobserved

Curves = dict[str, Floats | float]
"""The variables of the dataset that describe a whole distribution, by name."""

# For each level of the coverage, the position of the same level on the curve.
_COVERAGE_ON_CURVE = np.abs(CURVE_LEVELS[:, None] - COVERAGE_LEVELS).argmin(axis=0)
# `ks` is given only if both cdfs are known up to the referee's quantile of this level.
_KNOWN_UP_TO = 0.99


class Reference:
    """This holds the referee's outcome and whole distribution in one cell, and compares methods with them.

    known: the referee's outcome, if the cache or an earlier task has it.
    """

    def __init__(self, lineup: Lineup, cell: Cell, known: Outcome | None) -> None:
        self._lineup = lineup
        self._cell = cell
        self._outcome = known or Outcome([])
        self._prediction: Prediction | None = None

    def compute(self) -> Outcome:
        """Ask the referee, and return its outcome, with its curve if the study wants curves."""
        self._outcome, prediction = refereed(self._lineup, self._cell)
        self._prediction = prediction
        if prediction is None:
            return self._outcome
        self._add_own_curve(self._outcome, prediction)
        if isinstance(prediction, Simulated | Unobserved):
            self._outcome.siblings = [
                self._outcome_of_sibling(each, len(prediction.siblings)) for each in prediction.siblings
            ]
        return self._outcome

    def _outcome_of_sibling(self, prediction: Prediction, count: int) -> Outcome:
        """The siblings divide the time of their run among them."""
        answers = answers_of(prediction, self._lineup.goal.statistics)
        samples = prediction.samples if isinstance(prediction, Simulated) else 0
        outcome = Outcome(answers, self._outcome.seconds / count, samples, source=self._outcome.source)
        self._add_own_curve(outcome, prediction)
        return outcome

    def _add_own_curve(self, outcome: Outcome, prediction: Prediction) -> None:
        if not self._lineup.goal.curves:
            return
        with self._consulting_referee():
            _add_curves(outcome, lambda: _reference_curve(prediction))
        if isinstance(prediction, Simulated):
            outcome.bins = prediction.distribution.pack()

    def add_comparison(self, outcome: Outcome, method: Approximation | Estimator, prediction: Prediction) -> None:
        """Add to a method's outcome how far its distribution is from the referee's, if both give one."""
        if self._outcome.curves:
            caller = Caller(self._lineup, reached=outcome.reached)
            _add_curves(outcome, lambda: self._compare(method, prediction, caller))

    def _compare(self, method: Approximation | Estimator, prediction: Prediction, caller: Caller) -> Curves:
        curves = self._recall(prediction.solved_from)
        if curves is not None:
            return curves

        referee_quantiles = self._outcome.curves["curve_at"]
        with consulting(method, caller):
            method_quantiles = prediction.quantiles(COVERAGE_LEVELS)
            points = _with_points_just_before(np.append(referee_quantiles, method_quantiles))
            method_cdf = _cdf(prediction, points)
        distribution = self._distribution()
        with self._consulting_referee():
            referee_cdf = _cdf(distribution, points)

        curves = _comparison(method_cdf, referee_cdf)
        self._compared.append((prediction.solved_from, curves))
        return curves

    def _recall(self, wanted: Origin | None) -> Curves | None:
        """Find the comparison of a distribution that was met before. A stand-in often gives an exact method's."""
        if wanted is None:
            return None
        with contextlib.suppress(ValueError):  # A field that is an array cannot be compared.
            for known, curves in self._compared:
                if known == wanted:
                    return curves
        return None

    @cached_property
    def _compared(self) -> list[tuple[Origin | None, Curves]]:
        """The comparisons made in this cell. They start with the referee's own distribution, which needs none."""
        curve = self._outcome.curves["reference_curve"]
        with_itself = {"ks": 0.0, "coverage": np.take(curve, _COVERAGE_ON_CURVE), "curve": curve}
        return [(origin(self._source(), self._cell.model, self._cell.quantity), with_itself)]

    def _distribution(self) -> Prediction:
        """Return the referee's distribution. The cache keeps a simulation's, and a formula's is computed again."""
        if self._prediction is None:
            if self._outcome.bins:
                self._prediction = Binned.unpack(self._outcome.bins, self._cell.quantity.discrete)
            else:
                self.compute()
        if self._prediction is None:
            raise RuntimeError("the referee gave a distribution before, and gives none now")
        return self._prediction

    def _source(self) -> Referee:
        """Return the referee that gave the outcome."""
        for referee in self._lineup.preferred:
            if referee.name == self._outcome.source:
                return referee
        return self._lineup.at(REFEREE)

    def _consulting_referee(self) -> contextlib.AbstractContextManager[None]:
        return consulting(self._source(), Caller(self._lineup, reached=self._outcome.reached))


def _add_curves(outcome: Outcome, compute: Callable[[], Curves]) -> None:
    """Add the curves to an outcome that has any answer. A method may decline them, but an error fails every answer."""
    if not any(answer.status == "ok" for answer in outcome.answers):
        return
    try:
        outcome.curves = compute()
    except Declined:
        pass
    except Exception as error:
        failure = Answer("failed", f"in its cdf or quantiles: {answer_for_error(error).reason}")
        outcome.answers = [failure] * len(outcome.answers)


def _reference_curve(referee: Prediction) -> Curves:
    points = referee.quantiles(CURVE_LEVELS)
    return {"curve_at": points, "reference_curve": _cdf(referee, points)}


def _with_points_just_before(points: Floats) -> Floats:
    """Either cdf may jump at one of its quantiles, so they are also compared just before each."""
    just_before = points - 4 * SAME_POINT * np.abs(points) - 1e-300
    return np.concatenate([points, just_before])


def _comparison(method_cdf: Floats, referee_cdf: Floats) -> Curves:
    """Compare two cdfs that were taken at the referee's quantiles, then at the method's, and then just before each."""
    at_referee_quantiles = slice(CURVE_LEVELS.size)
    at_method_quantiles = slice(CURVE_LEVELS.size, CURVE_LEVELS.size + COVERAGE_LEVELS.size)
    gaps = np.abs(method_cdf - referee_cdf)
    needed_gaps = gaps[at_referee_quantiles][CURVE_LEVELS <= _KNOWN_UP_TO]
    return {
        "ks": float(np.nanmax(gaps)) if np.isfinite(needed_gaps).all() else math.nan,
        "coverage": referee_cdf[at_method_quantiles],
        "curve": method_cdf[at_referee_quantiles],
    }


def _cdf(prediction: Prediction, points: Floats) -> Floats:
    """Return the cdf at the finite points, and NaN at the others."""
    finite = np.isfinite(points)
    values = np.full(points.size, np.nan)
    values[finite] = prediction.cdf(points[finite])
    return values
