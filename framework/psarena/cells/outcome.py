"""What a method did in a cell."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from psarena.core.schema import Status


class Answer(NamedTuple):
    status: Status
    reason: str
    value: float = math.nan
    se: float = math.nan
    converged: bool = False

    def noting(self, caveat: str) -> "Answer":
        return self._replace(reason="; ".join(filter(None, [self.reason, caveat]))) if self.status == "ok" else self


@dataclass
class Outcome:
    """There is one answer for each statistic.

    law: those variables of the dataset that describe its whole law, such as `ks`.
    reached: the names of the methods that it called through `solve`.
    reads: a digest of each file that a user's code had read by then, or None if that is not known.
    bins: a simulated referee's histogram, packed.
    source: the name of the referee that gave it.
    """

    answers: list[Answer]
    seconds: float = math.nan
    samples: int = 0
    law: dict[str, Any] = field(default_factory=dict)
    reached: set[str] = field(default_factory=set)
    reads: dict[str, str] | None = field(default_factory=dict)
    bins: bytes = b""
    source: str = ""

    @classmethod
    def everywhere(cls, answer: Answer, statistics: int) -> "Outcome":
        return cls([answer] * statistics)

    @property
    def failed(self) -> bool:
        return any(answer.status == "failed" for answer in self.answers)
