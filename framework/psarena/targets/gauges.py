"""Reads a target's statistic at any value of a dial, from one formula or from the referees."""

import math
from dataclasses import replace
from typing import NamedTuple

from psarena.cells.attempt import attempt
from psarena.cells.cell import Cell
from psarena.cells.lineup import Lineup
from psarena.cells.outcome import Answer, Outcome
from psarena.cells.refereeing import refereed
from psarena.core.errors import InputError
from psarena.core.method import Approximation
from psarena.estimation.goal import Interim
from psarena.estimation.stopping import DECISIVE
from psarena.scoring.cells import Z_95
from psarena.targets.dial import Dial
from psarena.targets.target import Target

_ROUGH_PRECISION = 0.05
_ROUGH_SAMPLES = 2 * 10**6
# Two simulated values that differ by less than so many times the precision leave no room to decide anything between.
_CLOSE = 3


class Reading(NamedTuple):
    """A reading is the answer at one value of the dial, with the name of the method that gave it."""

    answer: Answer
    method: str


class Gauge:
    """A gauge reads the statistic from one formula, or with None from the plan's referees. It keeps its `readings`.

    A simulation is first read roughly, and again only if that leaves open whether the target is met.
    """

    def __init__(self, dial: Dial, target: Target, formula: Approximation | None) -> None:
        self.dial = dial
        self.target = target
        self.readings: dict[float, Reading] = {}
        self._formula = formula
        self._settled: set[float] = set()

    def rough(self, value: float) -> Answer:
        """Return the statistic at this value, as precisely as it is known, or else roughly."""
        if value not in self.readings:
            goal = self.dial.plan.goal
            precision = max(goal.precision, _ROUGH_PRECISION)
            self._read(value, precision, min(goal.max_samples, _ROUGH_SAMPLES), threshold=None)
        return self.readings[value].answer

    def settled(self, value: float) -> Answer:
        """Return the statistic, as precisely as it takes to decide on the target, and at most to the precision."""
        if value not in self._settled and self._needs_more(self.rough(value)):
            goal = self.dial.plan.goal
            self._read(value, goal.precision, goal.max_samples, threshold=self.target.bound)
        self._settled.add(value)
        return self.readings[value].answer

    def meets(self, value: float) -> bool:
        """Tell whether the whole 95% interval meets the target."""
        answer = self.settled(value)
        return self.target.excess(answer.value) + Z_95 * answer.se <= 0

    def may_meet(self, value: float) -> bool:
        """Tell whether any of the 95% interval meets the target. An answer with no interval is taken as it is."""
        answer = self.settled(value)
        noise = Z_95 * answer.se if answer.se > 0 else 0.0
        return self.target.excess(answer.value) - noise <= 0

    def is_close(self, first: float, second: float) -> bool:
        """Tell whether noise would hide the outcome of the values between these two."""
        one = self.readings[first].answer
        other = self.readings[second].answer
        is_noisy = one.se > 0 or other.se > 0
        return is_noisy and abs(one.value - other.value) < _CLOSE * self.dial.plan.goal.precision * self.target.bound

    def _needs_more(self, rough: Answer) -> bool:
        if self._formula or rough.status in ("invalid", "failed"):
            return False
        excess = self.target.excess(rough.value)
        if math.isnan(rough.se):
            # A run too short for an interval is still enough to refuse a value that misses by far.
            return not excess > self.target.bound
        return abs(excess) < DECISIVE * rough.se

    def _read(self, value: float, precision: float, max_samples: int, threshold: float | None) -> None:
        try:
            cell = self.dial.cell(value)
        except InputError as error:
            self.readings[value] = Reading(Answer("invalid", str(error)), "")
            return
        plan = self.dial.plan
        plan.monitor.show(Interim(words=f"trying {self.dial.key} = {value:g}"))
        goal = replace(plan.goal, precision=precision, max_samples=max_samples, threshold=threshold)
        # No run is meant to reach the precision, so none may warn of that.
        monitor = replace(plan.monitor, warn=lambda message: None, show=lambda interim: None)
        outcome = self._outcome(replace(plan, goal=goal, monitor=monitor), cell)
        self.readings[value] = Reading(outcome.answers[0], outcome.source)

    def _outcome(self, lineup: Lineup, cell: Cell) -> Outcome:
        return (attempt(self._formula, cell, lineup) if self._formula else refereed(lineup, cell)).outcome
