"""Measures a method's error at one point, against an exact method where one answers and simulation elsewhere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from psarena.cells.attempt import answers_by_statistic
from psarena.cells.cell import Cell
from psarena.cells.lineup import Lineup, Referee
from psarena.cells.outcome import Answer
from psarena.cells.referee_choice import eligible, referees_of_search
from psarena.core.errors import ImpossibleModel, InputError
from psarena.core.method import Approximation, Estimator
from psarena.core.statistic import Statistic
from psarena.runner.plan import Plan
from psarena.scoring.losses import log_ratio

# This is past the log of any ratio of floats, so that the wrong sign is worst and can still be more or less so.
_WRONG_SIGN_LOSS = 1e4


@dataclass(frozen=True)
class Measurement:
    """A measurement sets the method's `answer` beside the referee's `reference`, for one statistic at one point."""

    statistic: Statistic
    referee: Referee
    answer: Answer
    reference: Answer

    @property
    def error(self) -> float:
        """Return the relative error."""
        return self.answer.value / self.reference.value - 1

    @property
    def se(self) -> float:
        """Return the standard error of the relative error. It is NaN where the simulation gives no interval."""
        ratio = 1 + self.error
        return math.hypot(self.answer.se, ratio * self.reference.se) / abs(self.reference.value)

    @property
    def z(self) -> float:
        """Return the error in standard errors. Where there is no noise, any error is infinitely many."""
        gap = self.answer.value - self.reference.value
        noise = math.hypot(self.answer.se, self.reference.se)
        if noise:
            return gap / noise
        return math.copysign(math.inf, gap) if gap else 0.0

    @property
    def loss(self) -> float:
        """Return the loss as on the leaderboard: the size of the log of the ratio of answer to reference."""
        has_right_sign = self.answer.value * math.copysign(1, self.reference.value) > 0
        if not has_right_sign:
            return _WRONG_SIGN_LOSS + math.log(min(-self.error, 1e300))
        return abs(float(log_ratio(np.array(self.answer.value), np.array(self.reference.value), cap=1e6)))

    @property
    def sure_loss(self) -> float:
        """Return the loss less two standard errors, so that the search does not climb towards noise."""
        answer_noise = self.answer.se / self.answer.value if self.answer.value else 0.0
        reference_noise = self.reference.se / self.reference.value
        return self.loss - 2 * math.hypot(answer_noise, reference_noise)


@dataclass(frozen=True)
class Trial:
    """A trial is what came of one point.

    outcome: "scored", "invalid", "declined", "failed" or "no reference".
    reason: why it was not scored.
    worst: the measurement of the statistic with the largest sure loss.
    """

    outcome: str
    reason: str = ""
    worst: Measurement | None = None


class Judge:
    """A judge tries one method at any point of a study's box.

    estimator: the simulation that referees where no exact method does, if there is one.
    """

    def __init__(self, plan: Plan, method: Approximation) -> None:
        self._plan = plan
        self._method = method
        simulate = plan.study.simulation.enabled
        self._referees = referees_of_search(method, plan.referee, simulate, plan.question, plan.catalogue)
        if not self._referees:
            raise InputError(f'nothing can referee "{method.name}": no other exact method applies, and no simulation')
        last = self._referees[-1]
        self.estimator = last if isinstance(last, Estimator) else None

    def trial(
        self,
        settings: dict[str, Any],
        seed: int,
        max_samples: int,
        statistics: Sequence[Statistic] | None = None,
        referee: Referee | None = None,
    ) -> Trial:
        """Measure the method's error in the cell with these settings, by default in each of the study's statistics.

        With one statistic and a referee, the numbers are those of `psarena ask`.
        """
        try:
            cell = self._plan.cell(settings)
        except ImpossibleModel as error:
            return Trial("invalid", str(error))

        goal = replace(self._plan.goal, statistics=statistics or self._plan.goal.statistics, max_samples=max_samples)
        lineup = Lineup(self._plan.catalogue, goal, seed)
        answers = answers_by_statistic(self._method, cell, lineup)
        given = {statistic: answer for statistic, answer in answers.items() if answer.status == "ok"}
        referees = [referee] if referee else eligible(self._referees, cell)
        measurements, why_no_reference = _measure(given, referees, cell, lineup)
        worst = max(measurements, key=lambda each: each.sure_loss, default=None)

        for answer in answers.values():
            if answer.status == "failed":
                return Trial("failed", answer.reason, worst)
        if worst:
            return Trial("scored", worst=worst)
        if given:
            return Trial("no reference", why_no_reference)
        first_answer = next(iter(answers.values()))
        return Trial("declined", first_answer.reason)


def _measure(
    answers: dict[Statistic, Answer], referees: Sequence[Referee], cell: Cell, lineup: Lineup
) -> tuple[list[Measurement], str]:
    """Compare each answer with that of the first referee that gives one.

    It also returns the reason of the last reference, which tells why there is no measurement if there is none.
    """
    measurements = []
    reason = ""
    pending = list(answers)
    for referee in referees:
        if not pending:
            break
        references = answers_by_statistic(referee, cell, lineup.asking(pending))
        pending = [statistic for statistic in pending if references[statistic].status != "ok"]
        for statistic, reference in references.items():
            reason = reference.reason or "the reference is zero"
            answer = answers[statistic]
            has_intervals = math.isfinite(reference.se + answer.se)
            if reference.status == "ok" and reference.value != 0 and has_intervals:
                measurements.append(Measurement(statistic, referee, answer, reference))
    return measurements, reason
