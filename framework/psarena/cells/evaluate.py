"""Computes one cell: the referee's answers, each method's, and how their laws compare."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from psarena.cells.attempt import attempt, refusal
from psarena.cells.cell import Cell
from psarena.cells.lineup import REFEREE, Lineup
from psarena.cells.outcome import Answer, Outcome
from psarena.cells.refereeing import refereed
from psarena.cells.solving import origin
from psarena.cells.task import Task
from psarena.core.arrays import SAME_POINT, Floats
from psarena.core.errors import Declined
from psarena.core.method import Approximation, Estimator
from psarena.core.prediction import Origin, Prediction
from psarena.core.provenance.imports import is_built_in
from psarena.core.provenance.reads import Reads
from psarena.core.schema import COVERAGE_LEVELS, CURVE_LEVELS
from psarena.estimation.binned import Binned
from psarena.estimation.stopping import Simulated

Law = dict[str, Floats | float]
"""Those variables of the dataset that describe a whole law."""
_AT_COVERAGE = np.abs(CURVE_LEVELS[:, None] - COVERAGE_LEVELS).argmin(axis=0)


def evaluate(lineup: Lineup, cell: Cell, task: Task, reads: Reads) -> Iterator[tuple[Task, Outcome]]:
    """Do each step of the task in turn. `reads` is the same for all the cells that this process computes in a run."""
    referee = _Referee(lineup, cell, task.referee)
    while task.steps:
        method = lineup.at(task.steps[0])
        # The built-in code reads no data of its own, so it is not watched.
        modules = [name for each in (method, *lineup.preferred) for name in each.modules]
        watched = not all(map(is_built_in, [*modules, *(kind.__module__ for kind in cell.kind)]))
        with reads.watching() if watched else contextlib.nullcontext():
            outcome = referee.compute() if task.steps[0] == REFEREE else _scored(method, cell, lineup, referee)
        own = reads.so_far() if watched else {} if _all_built_in(outcome.reached, lineup) else None
        before = task.referee or Outcome([])  # A method's scores rest on all that the referee's law rests on.
        outcome.reads = None if own is None or before.reads is None else before.reads | own
        outcome.reached |= before.reached
        yield task, outcome
        task = task.after(outcome)


def _all_built_in(names: set[str], lineup: Lineup) -> bool:
    methods = filter(None, (lineup.catalogue.methods().get(name) for name in names))
    return all(is_built_in(module) for method in methods for module in method.modules)


def _scored(method: Approximation | Estimator, cell: Cell, lineup: Lineup, referee: "_Referee") -> Outcome:
    outcome, prediction = attempt(method, cell, lineup)
    if prediction is not None and referee.outcome.law:
        _add_law(outcome, referee.compare, prediction)
    return outcome


class _Referee:
    def __init__(self, lineup: Lineup, cell: Cell, known: Outcome | None) -> None:
        self._lineup, self._cell, self.outcome = lineup, cell, known or Outcome([])
        self._truth: Prediction | None = None

    def compute(self) -> Outcome:
        self.outcome, self._truth = refereed(self._lineup, self._cell)
        if not self._lineup.goal.curves:
            return self.outcome
        if self._truth is not None:
            _add_law(self.outcome, _reference_curve, self._truth)
        if isinstance(self._truth, Simulated):
            self.outcome.bins = self._truth.law.pack()
        return self.outcome

    def compare(self, prediction: Prediction) -> Law:
        if (law := self.recall(prediction._origin)) is None:
            law = _comparison(prediction, self.truth, self.outcome.law["curve_at"])
            self._compared.append((prediction._origin, law))
        return law

    def recall(self, wanted: Origin | None) -> Law | None:
        """The comparison of a law that was met before in this cell. A stand-in often gives that of an exact method."""
        with contextlib.suppress(ValueError):  # A field that is an array cannot be compared.
            return next((law for each, law in self._compared if wanted and each == wanted), None)
        return None

    @cached_property
    def _compared(self) -> list[tuple[Origin | None, Law]]:
        """It starts with the referee's own law, which needs no comparing."""
        lineup, curve = self._lineup, self.outcome.law["reference_curve"]
        itself = {"ks": 0.0, "coverage": np.take(curve, _AT_COVERAGE), "curve": curve}
        own = (each for each in (*lineup.preferred, lineup.at(REFEREE)) if each.name == self.outcome.source)
        return [(origin(each, self._cell.model, self._cell.quantity), itself) for each in own]

    def truth(self) -> Prediction:
        """Its whole law. That of a simulation is kept; that of a formula is computed again."""
        if self._truth is None and self.outcome.bins:
            self._truth = Binned.unpack(self.outcome.bins, self._cell.quantity.discrete)
        elif self._truth is None:
            self.compute()
        if self._truth is None:
            raise RuntimeError("the referee gave a law before, and gives none now")
        return self._truth


def _add_law(outcome: Outcome, compute: Callable[..., Law], *arguments: object) -> None:
    if not any(answer.status == "ok" for answer in outcome.answers):
        return
    try:
        outcome.law = compute(*arguments)
    except Declined:
        pass
    except Exception as error:
        outcome.answers = [Answer("failed", f"in its cdf or quantiles: {refusal(error).reason}")] * len(outcome.answers)


def _reference_curve(truth: Prediction) -> Law:
    points = truth.quantiles(CURVE_LEVELS)
    return {"curve_at": points, "reference_curve": _cdf(truth, points)}


def _comparison(prediction: Prediction, truth: Callable[[], Prediction], curve_at: Floats) -> Law:
    quantiles = prediction.quantiles(COVERAGE_LEVELS)
    # Either law may jump at one of its quantiles, so each is also compared just before.
    points = np.concatenate([curve_at, quantiles])
    points = np.concatenate([points, points - 4 * SAME_POINT * np.abs(points) - 1e-300])
    own, true = _cdf(prediction, points), _cdf(truth(), points)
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
