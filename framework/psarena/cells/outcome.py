"""What a method did in a cell."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from psarena.core.schema import Status


class Answer(NamedTuple):
    """An answer is what a method gave for one statistic. `reason` says why it is not ok, or else is a caveat."""

    status: Status
    reason: str
    value: float = math.nan
    se: float = math.nan
    converged: bool = False

    def noting(self, caveat: str) -> Answer:
        """Return the answer with one more caveat. One that is not ok keeps its reason as it is."""
        if self.status != "ok":
            return self
        caveats = [each for each in (self.reason, caveat) if each]
        return self._replace(reason="; ".join(caveats))


@dataclass
class Outcome:
    """An outcome holds all that one method or referee gave in one cell.

    answers: one for each statistic.
    samples: how much of `max_samples` a simulation used.
    curves: the variables of the dataset that describe its whole distribution, such as `ks`.
    reached: the names of the methods that it called through `solve`.
    reads: a digest of each file that a user's code had read by then, or None if that is not known.
    bins: a simulated referee's histogram, packed.
    source: the name of the referee that gave it.
    siblings: where the referee's run was shared, the outcome of each of the cell's siblings.
    """

    answers: list[Answer]
    seconds: float = math.nan
    samples: int = 0
    curves: dict[str, Any] = field(default_factory=dict)
    reached: set[str] = field(default_factory=set)
    reads: dict[str, str] | None = field(default_factory=dict)
    bins: bytes = b""
    source: str = ""
    siblings: list[Outcome] = field(default_factory=list)

    @classmethod
    def everywhere(cls, answer: Answer, statistics: int) -> Outcome:
        """Return an outcome that has the same answer for each of this many statistics."""
        return cls([answer] * statistics)

    @property
    def failed(self) -> bool:
        """Say whether any of its answers failed."""
        return any(answer.status == "failed" for answer in self.answers)
