"""The numbers that can be asked of a distribution (`Statistic`), and their values (`Estimate`)."""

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
    """A statistic names one number of a distribution, such as its mean or its 99th percentile.

    at: a quantile's level, or the point of a cdf, a tail or a pmf.
    label: how the user spelled it.
    """

    kind: Kind
    at: float = 0.0
    label: str = field(default="", compare=False)

    @classmethod
    def parse(cls, text: str) -> Statistic:
        """Read `mean`, `sd`, `variance`, `p99.9`, `cdf(2)`, `tail(2)` or `pmf(2)`."""
        label = text.strip()
        word = label.lower()
        if word in ("mean", "sd", "variance"):
            return cls(cast(Kind, word), label=label)

        percentile = re.fullmatch(r"p(-?\d+(?:\.\d+)?)", word)
        if percentile:
            return cls("quantile", _level(percentile[1], label), label)

        probability = re.fullmatch(r"(cdf|tail|pmf)\s*\((.*)\)", word)
        if probability:
            kind, argument = probability.groups()
            return cls(cast(Kind, kind), _point(argument, kind, label), label)

        if word == "median":
            raise InputError(f'unknown statistic "{label}": did you mean "p50"?')
        raise unknown_name("statistic", label, _EXAMPLES)

    @property
    def is_probability(self) -> bool:
        """Say whether its value is a probability, and so has no unit."""
        return self.kind in ("cdf", "tail", "pmf")


def _level(percent: str, label: str) -> float:
    # Divided as a decimal, so that p99.9 is the float nearest to 0.999.
    level = float(Decimal(percent) / 100)
    if not 0 < level < 1:
        raise InputError(f'statistic "{label}": a percentile lies strictly between p0 and p100, as p99.9 does')
    return level


def _point(argument: str, kind: str, label: str) -> float:
    try:
        point = float(argument)
    except ValueError:
        point = math.nan
    if not 0 <= point < math.inf:
        raise InputError(f'statistic "{label}": it needs a finite number of 0 or more, as in {kind}(2.5)')
    return point


@dataclass(frozen=True)
class Estimate:
    """An estimate is the value that a method gives for a statistic.

    se: its standard error. It is 0 for a formula, and NaN where none can be given.
    converged: whether it is as precise as was asked for.
    note: any caveat.
    """

    value: float
    se: float = 0.0
    converged: bool = True
    note: str = ""
