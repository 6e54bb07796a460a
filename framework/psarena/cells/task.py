"""The unit of work: what is still to be computed in one cell."""

from dataclasses import dataclass, replace

from psarena.cells.lineup import REFEREE
from psarena.cells.outcome import Outcome


@dataclass(frozen=True)
class Task:
    """Whoever computes it gives back each step's outcome, with the task as it was when that step came first.

    cell: its position in the study.
    referee: the referee's outcome, unless that is the first step.
    key: the key under which the cache keeps the referee's outcome, or None if nothing of this cell is kept.
    parcel: the cell itself, pickled, for a worker that does not have it.
    """

    cell: int
    steps: tuple[int, ...]
    referee: Outcome | None = None
    key: str | None = None
    parcel: bytes = b""

    def after(self, outcome: Outcome) -> "Task":
        """What is left when the first step has had this outcome."""
        if self.steps[0] != REFEREE:
            return Task(self.cell, self.steps[1:], self.referee, self.key, self.parcel)
        # Methods that were scored against a failed referee must be scored again.
        return replace(self, steps=self.steps[1:], referee=outcome, key=None if outcome.failed else self.key)
