"""Measures a method's error at one point, against an exact method where one answers and simulation elsewhere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from psarena.cells.attempt import attempt
from psarena.cells.lineup import Lineup
from psarena.cells.outcome import Answer
from psarena.core.errors import ImpossibleModel, InputError
from psarena.core.method import Approximation, Estimator
from psarena.core.statistic import Statistic
from psarena.runner.plan import Plan
from psarena.scoring.cells import log_ratio

# Past the log of any ratio of floats, so that the wrong sign is worst and can still be more or less so.
_WRONG_SIGN = 1e4


@dataclass(frozen=True)
class Finding:
    """One statistic at one point."""

    statistic: Statistic
    referee: Approximation | Estimator
    answer: Answer
    reference: Answer

    @property
    def error(self) -> float:
        return self.answer.value / self.reference.value - 1

    @property
    def se(self) -> float:
        """Of the relative error. NaN where the simulation gives no interval."""
        return math.hypot(self.answer.se, (1 + self.error) * self.reference.se) / abs(self.reference.value)

    @property
    def z(self) -> float:
        gap, noise = self.answer.value - self.reference.value, math.hypot(self.answer.se, self.reference.se)
        return gap / noise if noise else math.copysign(math.inf, gap) if gap else 0.0

    @property
    def loss(self) -> float:
        """As on the leaderboard."""
        if self.error <= -1 and not self.answer.value * math.copysign(1, self.reference.value) > 0:
            return _WRONG_SIGN + math.log(min(-self.error, 1e300))
        return abs(float(log_ratio(np.array(self.answer.value), np.array(self.reference.value), cap=1e6)))

    @property
    def sure_loss(self) -> float:
        """Less two standard errors, so that the search does not climb towards noise."""
        own = self.answer.se / self.answer.value if self.answer.value else 0.0
        return self.loss - 2 * math.hypot(own, self.reference.se / self.reference.value)


@dataclass(frozen=True)
class Trial:
    """`outcome` is "scored", "invalid", "declined", "failed" or "no reference"; `reason` says why."""

    outcome: str
    reason: str = ""
    worst: Finding | None = None


class Judge:
    def __init__(self, plan: Plan, method: Approximation) -> None:
        self._plan, self._method = plan, method
        kind, offered = plan.question.kind, dict.fromkeys([plan.referee, *plan.catalogue.approximations.values()])
        exact = (each for each in offered if isinstance(each, Approximation) and each.is_exact_for(*kind))
        self.exact = [each for each in exact if each._base is not method._base]
        estimator = plan.referee if isinstance(plan.referee, Estimator) else plan.catalogue.referee(*kind)
        self.estimator = estimator if plan.study.simulation.enabled else None
        if not self.exact and not self.estimator:
            raise InputError(f'nothing can referee "{method.name}": no other exact method applies, and no simulation')

    def trial(
        self,
        settings: dict[str, Any],
        seed: int,
        max_samples: int,
        statistics: Sequence[Statistic] | None = None,
        referee: Approximation | Estimator | None = None,
    ) -> Trial:
        """With one statistic and a referee, the numbers are those of `psarena ask`."""
        try:
            cell = self._plan.cell(settings)
        except ImpossibleModel as error:
            return Trial("invalid", str(error))

        def answers(method: Approximation | Estimator, asked: Sequence[Statistic]) -> dict[Statistic, Answer]:
            goal = replace(self._plan.goal, statistics=asked, max_samples=max_samples)
            outcome, _ = attempt(method, cell, Lineup(self._plan.catalogue, goal, seed))
            return dict(zip(asked, outcome.answers, strict=True))

        own = answers(self._method, statistics or self._plan.goal.statistics)
        failure = next((answer.reason for answer in own.values() if answer.status == "failed"), None)
        pending = [statistic for statistic, answer in own.items() if answer.status == "ok"]
        outcome, reason = ("no reference", "") if pending else ("declined", next(iter(own.values())).reason)
        findings = []
        for each in [referee] if referee else filter(None, [*self.exact, self.estimator]):
            for statistic, truth in answers(each, list(pending)).items() if pending else ():
                reason = truth.reason or "the reference is zero"
                if truth.status == "ok":
                    pending.remove(statistic)
                    if truth.value and math.isfinite(truth.se + own[statistic].se):
                        findings.append(Finding(statistic, each, own[statistic], truth))
        worst = max(findings, key=lambda finding: finding.sure_loss, default=None)
        if failure is not None:
            return Trial("failed", failure, worst)
        return Trial("scored", worst=worst) if worst else Trial(outcome, reason)
