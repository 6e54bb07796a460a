"""The unit of work: what is still to be computed in one cell."""

from dataclasses import dataclass, replace

from psarena.cells.lineup import REFEREE
from psarena.cells.outcome import Outcome


@dataclass(frozen=True)
class Task:
    """A task lists the steps that are still to be computed in one cell.

    Whoever computes it gives back each step's outcome, with the task as it was when that step came first.

    cell: the cell's position in the study.
    steps: `REFEREE` first, if it is to be computed, and then the positions of methods in the lineup.
    referee: the referee's outcome, unless that is the first step.
    key: the key under which the cache keeps the referee's outcome, or None if nothing of this cell is kept.
    pickled_cell: the cell itself, pickled, for a worker that does not have it.
    """

    cell: int
    steps: tuple[int, ...]
    referee: Outcome | None = None
    key: str | None = None
    pickled_cell: bytes = b""

    def after(self, outcome: Outcome) -> Task:
        """Return the task that is left once the first step has had this outcome."""
        if self.steps[0] != REFEREE:
            return Task(self.cell, self.steps[1:], self.referee, self.key, self.pickled_cell)
        # Methods that were scored against a failed referee must be scored again, so nothing is cached.
        key = None if outcome.failed else self.key
        return replace(self, steps=self.steps[1:], referee=outcome, key=key)
