"""How a server's speed depends on the number of jobs in service."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psarena import Call, Floats, ImpossibleModel, unknown_name
from psarena_plugins.queues.arguments import as_call, named_arguments, number, numbers

MOST_CORES = 1_000_000
STALLED = 1e200
"""The stretch of a server whose speed is 0. It is finite so that it can be multiplied by 0."""
_CURVED = 2048
"""Past this many jobs, the stretch of `batching` with a power goes on along its tangent."""
_EXAMPLES = {
    "cores": "cores(4)",
    "batching": "batching(base=0.8, per_job=0.2)",
    "usl": "usl(contention=0.1, coherence=0.01)",
    "table": "table(values=[1, 1.8, 2.2])",
}
_ARGUMENTS = {"cores": ["c"], "batching": ["base", "per_job"], "usl": ["contention", "coherence"], "table": ["values"]}


@dataclass(frozen=True, eq=False, repr=False)
class Speed:
    """`speed(n)` is the work done in a unit of time with n in service, and `stretch(n)` is n over that.

    So a job's stretch is how many times longer it takes than at speed 1 alone. `head` lists the stretches for the first
    few n, and `terms` are the coefficients of the quadratic in n that gives the rest. `cores` is c for `cores(c)`.
    """

    text: str
    head: Floats
    terms: tuple[float, float, float]
    cores: float | None = None

    def stretch(self, jobs: ArrayLike) -> Floats:
        n = np.maximum(jobs, 1)
        listed = np.append(self.head, 0.0)[np.minimum(n - 1, self.head.size)]
        return np.where(n <= self.head.size, listed, self.terms[0] + n * (self.terms[1] + n * self.terms[2]))

    def __call__(self, jobs: ArrayLike) -> Floats:
        stretch = self.stretch(jobs)
        return np.where(stretch < STALLED, np.divide(jobs, stretch), 0.0)

    @property
    def eventual(self) -> float:
        """Its limit for many jobs."""
        _, linear, square = self.terms
        return 0.0 if square or linear >= STALLED else 1 / linear if linear else math.inf

    @functools.cached_property
    def constant(self) -> float | None:
        """Its value, if that is the same for any number of jobs."""
        same = np.allclose(self(np.arange(1, self.head.size + 3)), self.eventual, rtol=1e-12, atol=0)
        return self.eventual if same else None

    def __repr__(self) -> str:
        return self.text

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Speed) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)


def as_speed(value: Any) -> Speed:
    if isinstance(value, Speed):
        return value
    call = as_call(value, f"a number, or one of {', '.join(_EXAMPLES.values())}")
    if not isinstance(call, Call):
        return Speed(repr(speed := number("it", call)).removesuffix(".0"), np.empty(0), (0.0, 1 / speed, 0.0))
    if (name := call.name.lower()) not in _ARGUMENTS:
        raise unknown_name("speed", call.name, _ARGUMENTS)
    accepted = _ARGUMENTS[name] + ["power"] * (name == "batching")
    given = named_arguments(call, accepted, _ARGUMENTS[name], _EXAMPLES[name], positional=True)
    power = number("power", given.get("power", 1), most=4)
    if name == "cores":
        c = number("the number of cores", given["c"], most=MOST_CORES)
        return Speed(str(Call(name, {}, (c,))), np.ones(int(c)), (0.0, 1 / c, 0.0), c)
    if name == "table":
        values = numbers("values", given["values"], zero=True)
        if not values[0]:
            raise ImpossibleModel("its first value is the speed with one job, and should be greater than 0")
        each = np.divide(1, values, out=np.full(values.size, STALLED), where=values > 0)
        head = each * np.arange(1, values.size + 1)
        return Speed(str(Call(name, {"values": values})), head, (0.0, float(each[-1]), 0.0))
    given = {key: number(key, given[key], zero=True) for key in _ARGUMENTS[name]}
    first, second = given.values()
    if name == "batching" and not first + second:
        raise ImpossibleModel("base and per_job are both 0; at least one should be greater")
    if power != 1:
        head = first + second * np.arange(1, _CURVED + 1) ** power
        slope = second * power * _CURVED ** (power - 1)
        return Speed(str(Call(name, given | {"power": power})), head, (head[-1] - slope * _CURVED, slope, 0.0))
    terms = (first, second, 0.0) if name == "batching" else (1 - first, first - second, second)
    return Speed(str(Call(name, given)), np.empty(0), terms)
