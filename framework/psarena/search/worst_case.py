"""`stress`: searches a study's box for a method's largest error, and confirms it with a fresh seed."""

import numbers
import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from psarena.core.errors import InputError, abridged
from psarena.core.method import Approximation, Estimator
from psarena.registry.loading import Plugins
from psarena.runner.plan import Plan, plan_study
from psarena.runner.progress import progress_bar
from psarena.search.ask_line import ask_line
from psarena.search.box import Box, Point, box_of, own_points
from psarena.search.climbing import NO_SCORE, climb
from psarena.search.trials import Judge, Measurement, Trial
from psarena.study.notation import label
from psarena.study.study import Study
from psarena.workers.cores import one_thread

# The most points that a search tries, unless it is told otherwise.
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
_LEAST_BUDGET = 10
_MOST_BUDGET = 100_000
# The most jobs that are simulated for a point of the search.
_SEARCH_JOBS = 10**7
# The most jobs that are simulated to check an exact referee.
_CHECK_JOBS = 10**8
# This many points with the surest errors are measured again, and as many with the largest.
_FINALISTS = 3
# An error is confirmed if it is more than this many standard errors.
_CONFIRMING_Z = 3.0
# A smaller relative error may be an exact referee's own.
_NUMERICAL_ERROR = 1e-6
# Seeds are below this.
_SEED_LIMIT = 2**63


@dataclass(frozen=True)
class WorstCase:
    """A worst case is the result of a search.

    points: how many were tried.
    cells_skipped: how many of the study's own cells the budget left untried.
    unscored: how many points had each outcome and reason.
    failure: a command that shows the method failing, if it did anywhere.
    at: the settings of the worst point, in words.
    finding: the error there, measured with a seed that played no part in choosing it. None if nothing was scored.
    simulated: where the referee is an exact method, the same from simulation, as a check on it.
    command: a command that repeats the measurement.
    """

    method: str
    box: Box
    points: int
    cells_skipped: int
    unscored: Counter[tuple[str, str]]
    failure: str = ""
    at: str = ""
    finding: Measurement | None = None
    simulated: Measurement | None = None
    command: str = ""

    @property
    def confirmed(self) -> bool:
        """Say whether the error is more than noise or the referee's own inaccuracy could explain."""
        if self.finding is None:
            return False
        return abs(self.finding.z) > _CONFIRMING_Z and abs(self.finding.error) > _NUMERICAL_ERROR

    @property
    def disputed(self) -> bool:
        """Say whether the exact referee and the simulation differ, by more than five standard errors and 0.1%."""
        if self.finding is None or self.simulated is None:
            return False
        exact = self.finding.reference
        simulated = self.simulated.reference
        return abs(exact.value - simulated.value) > 5 * simulated.se + 1e-3 * abs(exact.value)

    def rows(self) -> list[dict[str, Any]]:
        """Return the result as a table with the `COLUMNS`, which has one row, or none if nothing was scored."""
        worst = self.finding
        if worst is None:
            return []
        row = {
            "approximation": self.method,
            "statistic": worst.statistic.label,
            "at": self.at,
            "value": worst.answer.value,
            "reference": worst.reference.value,
            "referee": worst.referee.name,
            "relative_error": worst.error,
            "se": worst.se,
            "confirmed": self.confirmed,
            "points": self.points,
            "command": self.command,
        }
        return [row]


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
    worst_case = search(method, study, statistics, budget, seed, plugins)
    return pd.DataFrame(worst_case.rows(), columns=COLUMNS)


def search(
    method: str | Approximation,
    study: str | os.PathLike[str] | Study,
    statistics: Sequence[str] | None,
    budget: int,
    seed: int | None,
    plugins: Plugins,
) -> WorstCase:
    """Search as `stress` does, and return all that was learnt."""
    if not isinstance(budget, numbers.Integral) or not _LEAST_BUDGET <= budget <= _MOST_BUDGET:
        raise InputError(f"budget = {abridged(budget)}: give a whole number from {_LEAST_BUDGET} to {_MOST_BUDGET:,}")
    plan = plan_study(study, seed, plugins, methods=[method], statistics=statistics or None)
    if len(plan.methods) > 1:
        raise InputError(f"the search takes one method, so give each parameter one value, as in {plan.methods[0].name}")
    with one_thread(), progress_bar(budget) as show:
        return _Search(plan, int(budget), show).run()


class _Candidate(NamedTuple):
    point: Point
    measurement: Measurement


class _Search:
    """A search climbs with short simulations, chooses among the best points, and measures the winner.

    Each of the three has its own seed, so that luck in one is not carried into the next.
    """

    def __init__(self, plan: Plan, budget: int, show: Callable[[float, str], None]) -> None:
        self._plan = plan
        self._budget = budget
        self._show = show
        self._box = box_of(plan)
        self._judge = Judge(plan, plan.methods[0])
        self._trials: dict[Point, Trial] = {}
        self._climbing_seed = plan.seed % _SEED_LIMIT
        self._choosing_seed = (plan.seed + 1) % _SEED_LIMIT
        self._measuring_seed = (plan.seed + 2) % _SEED_LIMIT

    def run(self) -> WorstCase:
        """Search the box, and return the worst case."""
        most_own_cells = self._budget // 2 if self._box.ranges else self._budget
        own_cells = own_points(self._plan, self._box, most_own_cells)
        climb(self._box, self._score, own_cells, self._budget, self._climbing_seed)
        self._show(self._budget, "confirming")

        result = WorstCase(
            method=self._plan.methods[0].name,
            box=self._box,
            points=len(self._trials),
            cells_skipped=len(self._plan.cells) - len(own_cells),
            unscored=self._unscored(),
            failure=self._first_failure(),
        )
        for finalist in self._finalists():
            measurement = self._measure_again(finalist, self._measuring_seed)
            if measurement:
                return self._with_winner(result, finalist.point, measurement)
        return result

    def _score(self, point: Point) -> float:
        tried = len(self._trials)
        self._show(tried, f"point {tried + 1:,} of at most {self._budget:,}")
        jobs = min(self._plan.goal.max_samples, _SEARCH_JOBS)
        trial = self._judge.trial(self._box.settings(point), self._climbing_seed, jobs)
        self._trials[point] = trial
        if trial.worst is None:
            return NO_SCORE
        # However noisy it is, a point that was scored stays above those that were not.
        return max(trial.worst.sure_loss, NO_SCORE / 2)

    def _unscored(self) -> Counter[tuple[str, str]]:
        """Count the unscored points by outcome and reason. Reasons that differ only in numbers count as the first."""
        counts: Counter[tuple[str, str]] = Counter()
        first_reasons: dict[str, str] = {}
        for trial in self._trials.values():
            if trial.outcome != "scored":
                without_numbers = re.sub(r"[\d.]+", "", trial.reason)
                reason = first_reasons.setdefault(without_numbers, trial.reason)
                counts[trial.outcome, reason] += 1
        return counts

    def _first_failure(self) -> str:
        """Return a command that shows the method failing, or "" if it failed nowhere."""
        for point, trial in self._trials.items():
            if trial.outcome == "failed":
                settings = self._box.settings(point)
                return ask_line(self._plan, settings, self._plan.goal.statistics, None, self._climbing_seed)
        return ""

    def _finalists(self) -> list[_Candidate]:
        """Return the points that may be the worst, measured again if they were noisy, with the likeliest first.

        They are those with the surest errors, and those with the largest, which a short simulation may leave in doubt.
        """
        scored = [_Candidate(point, trial.worst) for point, trial in self._trials.items() if trial.worst]
        surest = _by_sure_loss(scored)[:_FINALISTS]
        largest = sorted(scored, key=lambda each: each.measurement.loss, reverse=True)[:_FINALISTS]
        distinct = {each.point: each for each in surest + largest}

        finalists = []
        for candidate in distinct.values():
            is_noisy = candidate.measurement.se != 0
            measurement = self._measure_again(candidate, self._choosing_seed) if is_noisy else candidate.measurement
            if measurement:
                finalists.append(_Candidate(candidate.point, measurement))
        return _by_sure_loss(finalists)

    def _measure_again(self, candidate: _Candidate, seed: int) -> Measurement | None:
        """Measure the same statistic against the same referee, with as many jobs as the study allows."""
        point, earlier = candidate
        jobs = self._plan.goal.max_samples
        return self._judge.trial(self._box.settings(point), seed, jobs, [earlier.statistic], earlier.referee).worst

    def _with_winner(self, result: WorstCase, point: Point, measurement: Measurement) -> WorstCase:
        settings = self._box.settings(point)
        return replace(
            result,
            at=", ".join(f"{key} = {label(value)}" for key, value in self._box.varied(point).items()),
            finding=measurement,
            command=ask_line(self._plan, settings, [measurement.statistic], measurement.referee, self._measuring_seed),
            simulated=self._check_by_simulation(settings, measurement),
        )

    def _check_by_simulation(self, settings: dict[str, Any], measurement: Measurement) -> Measurement | None:
        """Repeat against simulation a measurement whose referee was an exact method."""
        estimator = self._judge.estimator
        if estimator is None or isinstance(measurement.referee, Estimator):
            return None
        jobs = min(self._plan.goal.max_samples, _CHECK_JOBS)
        return self._judge.trial(settings, self._measuring_seed, jobs, [measurement.statistic], estimator).worst


def _by_sure_loss(candidates: list[_Candidate]) -> list[_Candidate]:
    return sorted(candidates, key=lambda each: each.measurement.sure_loss, reverse=True)
