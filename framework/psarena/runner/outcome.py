"""What a method did in a cell."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from psarena.results.schema import Status


class Answer(NamedTuple):
    status: Status
    reason: str
    value: float = math.nan
    se: float = math.nan
    converged: bool = False


@dataclass
class Outcome:
    """`law` holds the dataset's variables that describe its whole law. `reached` are the methods that it called on.

    `bins` is a simulated referee's histogram, packed.
    """

    answers: list[Answer]
    seconds: float = math.nan
    samples: int = 0
    law: dict[str, Any] = field(default_factory=dict)
    reached: set[str] = field(default_factory=set)
    bins: bytes = b""

    @classmethod
    def everywhere(cls, answer: Answer, statistics: int) -> "Outcome":
        return cls([answer] * statistics)

    @property
    def failed(self) -> bool:
        return any(answer.status == "failed" for answer in self.answers)
