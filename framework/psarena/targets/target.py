"""A target for one statistic, such as `p99=0.3`."""

import math
import re
from dataclasses import dataclass
from typing import Self

from psarena.core.errors import InputError, abridged
from psarena.core.statistic import Statistic

_WRITTEN = re.compile(r"(?P<statistic>[^<>=≤≥]+)(?P<relation><=|>=|[<>=≤≥])(?P<bound>.+)")
# An exact answer that is at the bound may pass it by so much, relatively.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Target:
    """A target says that a statistic should be at most the `bound`, or at least that."""

    statistic: Statistic
    bound: float
    at_least: bool

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `p99<=0.3` or `cdf(2)>=0.99`. A plain `=` means at least for a cdf, and at most for all else."""
        refused = f'target = "{abridged(text)}"'
        written = _WRITTEN.fullmatch(str(text).strip())
        if not written:
            raise InputError(f"{refused}: write a statistic and its bound, as in p99=0.3")
        statistic = Statistic.parse(written["statistic"])
        try:
            bound = float(written["bound"])
        except ValueError:
            raise InputError(f"{refused}: give a number with no unit or sign after it, as in p99=0.3") from None
        highest = 1 if statistic.is_probability else math.inf
        if not 0 < bound < highest:
            allowed = "between 0 and 1" if statistic.is_probability else "finite and above 0"
            raise InputError(f"{refused}: the bound should be {allowed}")
        relation = written["relation"]
        at_least = statistic.kind == "cdf" if relation == "=" else relation in (">", ">=", "≥")
        return cls(statistic, bound, at_least)

    def __str__(self) -> str:
        return f"{self.statistic.label} {'≥' if self.at_least else '≤'} {self.bound:g}"

    def excess(self, value: float) -> float:
        """Return how far a value of the statistic is on the wrong side. Up to 0, it meets the target."""
        excess = self.bound - value if self.at_least else value - self.bound
        return excess - _ROUNDING * self.bound
