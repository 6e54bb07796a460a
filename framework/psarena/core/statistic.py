"""The numbers that can be asked of a law, and the answers to them."""

import math
import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal, cast

from psarena.core.errors import InputError, unknown_name

Kind = Literal["mean", "sd", "variance", "quantile", "cdf", "tail", "pmf"]

_EXAMPLES = ("mean", "sd", "variance", "p50", "p99", "p99.9", "cdf(t)", "tail(t)", "pmf(t)")


@dataclass(frozen=True)
class Statistic:
    """A statistic. `at` is a quantile's level or a probability's point; `label` is how it was spelled."""

    kind: Kind
    at: float = 0.0
    label: str = field(default="", compare=False)

    @classmethod
    def parse(cls, text: str) -> "Statistic":
        """Read `mean`, `sd`, `variance`, `p99.9`, `cdf(2)`, `tail(2)` or `pmf(2)`."""
        label = text.strip()
        word = label.lower()
        if word in ("mean", "sd", "variance"):
            return cls(cast(Kind, word), label=label)
        if match := re.fullmatch(r"p(-?\d+(?:\.\d+)?)", word):
            level = float(Decimal(match[1]) / 100)
            if not 0 < level < 1:
                raise InputError(f'statistic "{label}": a percentile lies strictly between p0 and p100, as p99.9 does')
            return cls("quantile", level, label)
        if match := re.fullmatch(r"(cdf|tail|pmf)\s*\((.*)\)", word):
            try:
                point = float(match[2])
            except ValueError:
                point = math.nan
            if not 0 <= point < math.inf:
                raise InputError(f'statistic "{label}": it needs a finite number of 0 or more, as in {match[1]}(2.5)')
            return cls(cast(Kind, match[1]), point, label)
        if word == "median":
            raise InputError(f'unknown statistic "{label}": did you mean "p50"?')
        raise unknown_name("statistic", label, _EXAMPLES)

    @property
    def is_probability(self) -> bool:
        return self.kind in ("cdf", "tail", "pmf")


@dataclass(frozen=True)
class Estimate:
    """An answer. `se` is its standard error: 0 for a formula, NaN where none can be given. `note` is any caveat."""

    value: float
    se: float = 0.0
    converged: bool = True
    note: str = ""
