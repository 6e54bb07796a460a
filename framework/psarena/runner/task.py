"""The unit of work: what is still to be computed in one cell."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from psarena.runner.outcome import Outcome

REFEREE = -1
"""The step that computes the reference. Any other step is the position of a method."""


@dataclass(frozen=True)
class Task:
    """`referee` is its outcome, unless that is the first step. `parcel` is the cell, for a worker without it."""

    cell: int
    steps: tuple[int, ...]
    referee: Outcome | None = None
    parcel: bytes = b""

    def after(self, outcome: Outcome) -> "Task":
        """What is left when the first step has had this outcome."""
        return replace(self, steps=self.steps[1:], referee=outcome if self.steps[0] == REFEREE else self.referee)


class Done(NamedTuple):
    cell: int
    step: int
    outcome: Outcome
