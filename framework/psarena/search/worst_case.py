"""`stress`: searches a study's box for a method's largest error, and confirms it with a fresh seed."""

import numbers
import os
import re
import shlex
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from psarena.core.errors import InputError, abridged
from psarena.core.method import Approximation, Estimator
from psarena.core.options import plugin_options
from psarena.registry.loading import Plugins
from psarena.runner.plan import Plan, plan_study
from psarena.runner.progress import progress_bar
from psarena.search.box import Box, Point, box_of, own_points
from psarena.search.climbing import NO_SCORE, climb
from psarena.search.trials import Finding, Judge, Trial
from psarena.study.notation import label
from psarena.study.study import Simulation, Study
from psarena.workers.cores import one_thread

BUDGET = 120
COLUMNS = [
    "approximation",
    "statistic",
    "at",
    "value",
    "reference",
    "referee",
    "relative_error",
    "se",
    "confirmed",
    "points",
    "command",
]
_LEAST_BUDGET, _MOST_BUDGET = 10, 100_000
# Simulated jobs for a point of the search, and for the second opinion on an exact referee.
_QUICK, _SECOND_OPINION = 10**7, 10**8
_FINALISTS = 3
_CLEAR = 3.0
# A smaller relative error may be an exact referee's own.
_NUMERICAL = 1e-6


@dataclass(frozen=True)
class WorstCase:
    """`finding` is measured with a seed that played no part in choosing its point. It is None if nothing was scored.

    simulated: where the referee is an exact method, the same from simulation, as a check on it.
    cells_skipped: how many of the study's own cells the budget left untried.
    unscored: how many points had each outcome and reason.
    failure: a command that shows the method failing, if it did anywhere.
    """

    method: str
    box: Box
    points: int
    cells_skipped: int
    unscored: Counter[tuple[str, str]]
    failure: str = ""
    at: str = ""
    finding: Finding | None = None
    simulated: Finding | None = None
    command: str = ""

    @property
    def confirmed(self) -> bool:
        return self.finding is not None and abs(self.finding.z) > _CLEAR and abs(self.finding.error) > _NUMERICAL

    @property
    def disputed(self) -> bool:
        """Whether the exact referee and the simulation disagree."""
        if self.finding is None or self.simulated is None:
            return False
        exact, simulated = self.finding.reference.value, self.simulated.reference
        return abs(exact - simulated.value) > 5 * simulated.se + 1e-3 * abs(exact)

    def rows(self) -> list[dict[str, Any]]:
        if (found := self.finding) is None:
            return []
        values = [self.method, found.statistic.label, self.at, found.answer.value, found.reference.value]
        values += [found.referee.name, found.error, found.se, self.confirmed, self.points, self.command]
        return [dict(zip(COLUMNS, values, strict=True))]


def stress(
    method: str | Approximation,
    study: str | os.PathLike[str] | Study,
    *,
    statistics: Sequence[str] | None = None,
    budget: int = BUDGET,
    seed: int | None = None,
    plugins: Plugins = (),
) -> pd.DataFrame:
    """Search the box that the study's ranges span for the method's largest error. See docs/reference/stress.md.

    statistics, seed: replace the study's.
    budget: the most points to try.

    Returns one row, or none if the method could be scored nowhere.
    """
    return pd.DataFrame(search(method, study, statistics, budget, seed, plugins).rows(), columns=COLUMNS)


def search(
    method: str | Approximation,
    study: str | os.PathLike[str] | Study,
    statistics: Sequence[str] | None,
    budget: int,
    seed: int | None,
    plugins: Plugins,
) -> WorstCase:
    if not isinstance(budget, numbers.Integral) or not _LEAST_BUDGET <= budget <= _MOST_BUDGET:
        raise InputError(f"budget = {abridged(budget)}: give a whole number from {_LEAST_BUDGET} to {_MOST_BUDGET:,}")
    plan = plan_study(study, seed, plugins, methods=[method], statistics=statistics or None)
    if len(plan.methods) > 1:
        raise InputError(f"the search takes one method, so give each parameter one value, as in {plan.methods[0].name}")
    with one_thread(), progress_bar(budget) as show:
        return _Search(plan).run(int(budget), show)


class _Search:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._box, self._judge = plan, box_of(plan), Judge(plan, plan.methods[0])
        self._trials: dict[Point, Trial] = {}
        # One seed searches, one chooses among the finalists, and one measures the winner.
        self._seeds = [(plan.study.simulation.seed + step) % 2**63 for step in range(3)]
        self._quick = min(plan.goal.max_samples, _QUICK)

    def run(self, budget: int, show: Callable[[float, str], None]) -> WorstCase:
        box, trials = self._box, self._trials

        def score(point: Point) -> float:
            show(len(trials), f"point {len(trials) + 1:,} of at most {budget:,}")
            trials[point] = trial = self._judge.trial(box.settings(point), self._seeds[0], self._quick)
            return max(trial.worst.sure_loss, NO_SCORE / 2) if trial.worst else NO_SCORE

        own = own_points(self._plan, box, budget // 2 if box.ranges else budget)
        climb(box, score, own, budget, self._seeds[0])
        show(budget, "confirming")
        result = WorstCase(
            self._plan.methods[0].name, box, len(trials), len(self._plan.cells) - len(own), self._unscored()
        )
        for point in [point for point, trial in trials.items() if trial.outcome == "failed"][:1]:
            labels = [statistic.label for statistic in self._plan.goal.statistics]
            result = replace(result, failure=self._command(point, labels, None, self._seeds[0]))
        for point, found in self._finalists():
            if finding := self._again(point, found, self._seeds[2]):
                at = ", ".join(f"{key} = {label(value)}" for key, value in box.varied(point).items())
                command = self._command(point, [finding.statistic.label], finding.referee, self._seeds[2])
                return replace(
                    result, at=at, finding=finding, simulated=self._simulated(point, finding), command=command
                )
        return result

    def _unscored(self) -> Counter[tuple[str, str]]:
        """Reasons that differ only in their numbers count as the first of them."""
        first: dict[str, str] = {}
        return Counter(
            (trial.outcome, first.setdefault(re.sub(r"[\d.]+", "", trial.reason), trial.reason))
            for trial in self._trials.values()
            if trial.outcome != "scored"
        )

    def _finalists(self) -> list[tuple[Point, Finding]]:
        """The surest errors, and the largest, which a short simulation may have left in doubt. The best comes first."""
        found = [(point, trial.worst) for point, trial in self._trials.items() if trial.worst]
        surest = sorted(found, key=lambda pair: -pair[1].sure_loss)[:_FINALISTS]
        largest = sorted(found, key=lambda pair: -pair[1].loss)[:_FINALISTS]
        again = {
            point: self._again(point, finding, self._seeds[1]) if finding.se else finding
            for point, finding in dict(surest + largest).items()
        }
        return sorted(
            ((point, finding) for point, finding in again.items() if finding), key=lambda pair: -pair[1].sure_loss
        )

    def _again(self, point: Point, found: Finding, seed: int) -> Finding | None:
        settings = self._box.settings(point)
        return self._judge.trial(settings, seed, self._plan.goal.max_samples, [found.statistic], found.referee).worst

    def _simulated(self, point: Point, found: Finding) -> Finding | None:
        if isinstance(found.referee, Estimator) or self._judge.estimator is None:
            return None
        jobs = min(self._plan.goal.max_samples, _SECOND_OPINION)
        return self._judge.trial(
            self._box.settings(point), self._seeds[2], jobs, [found.statistic], self._judge.estimator
        ).worst

    def _command(
        self, point: Point, statistics: list[str], referee: Approximation | Estimator | None, seed: int
    ) -> str:
        plan, settings = self._plan, self._box.settings(point)
        model = plan.cell(settings).model
        # A file is written as the model found it, since the study named it relative to itself.
        settings |= {key: str(value) for key, value in model if key in settings and isinstance(value, Path)}
        words = ["psarena", "ask", plan.study.model, *(f"{key}={label(value)}" for key, value in settings.items())]
        default = plan.catalogue.question(plan.study.model, None) is plan.question
        words += [] if default else ["--quantity", plan.question.quantity.name]
        words += [word for statistic in statistics for word in ("--stat", statistic)]
        words += ["--method", plan.methods[0].name, *(["--reference", referee.name] if referee else ["--no-simulate"])]
        words += ["--seed", str(seed)]
        for key in ("precision", "max_samples"):
            if (value := getattr(plan.study.simulation, key)) != getattr(Simulation(), key):
                words += [f"--{key.replace('_', '-')}", label(value)]
        return shlex.join([*words, *plugin_options(map(str, plan.catalogue.files))])
