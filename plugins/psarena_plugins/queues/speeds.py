"""How a server's speed depends on the number of jobs in service."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from psarena import Call, Floats, ImpossibleModel, unknown_name
from psarena_plugins.queues.arguments import as_call, named_arguments, number, numbers, signed_number

MOST_CORES = 1_000_000
STALLED = 1e200
"""The slowdown at a server whose speed is 0. It is finite so that it can be multiplied by 0."""
# Past this many jobs, the slowdown of `batching` with a power goes on along its tangent.
_CURVED = 2048


@dataclass(frozen=True, eq=False, repr=False)
class Speed:
    """`speed(n)` is the work done in a unit of time with n in service, and `slowdown(n)` is n over that.

    So a job's slowdown is how many times longer it takes than at speed 1 alone. A fitted curve may turn negative at
    some number of jobs. A model must stay within `most_jobs`, and beyond that the speed is given as 0.

    text: how the curve is written.
    head: the slowdowns for the first few n, from 1.
    terms: the coefficients of 1, n and n² in the slowdown for the other n.
    cores: c, if the curve is `cores(c)`.
    """

    text: str
    head: Floats
    terms: tuple[float, float, float]
    cores: float | None = None

    def slowdown(self, jobs: ArrayLike) -> Floats:
        """Return the slowdown with each of these numbers of jobs in service. With none, it is as with one."""
        n = np.maximum(jobs, 1)
        constant, linear, square = self.terms
        padded_head = np.append(self.head, 0.0)
        listed = padded_head[np.minimum(n - 1, self.head.size)]
        slowdowns = np.where(n <= self.head.size, listed, constant + n * (linear + n * square))
        if self.most_jobs == math.inf:
            return slowdowns
        return np.where(n <= self.most_jobs, slowdowns, STALLED)

    @functools.cached_property
    def most_jobs(self) -> float:
        """Return the number of jobs up to which the slowdown is positive. It is infinite for most curves."""
        failing = np.flatnonzero(self.head <= 0)
        if failing.size:
            return int(failing[0])
        return _first_not_positive(self.terms, self.head.size + 1) - 1

    def __call__(self, jobs: ArrayLike) -> Floats:
        slowdowns = self.slowdown(jobs)
        return np.where(slowdowns < STALLED, np.divide(jobs, slowdowns), 0.0)

    @property
    def eventual(self) -> float:
        """Return the speed's limit for many jobs."""
        _, linear, square = self.terms
        if self.most_jobs < math.inf or square or linear >= STALLED:
            return 0.0
        return 1 / linear if linear else math.inf

    @functools.cached_property
    def constant(self) -> float | None:
        """Return the speed if it is the same for any number of jobs, and otherwise None."""
        speeds = self(np.arange(1, self.head.size + 3))
        is_constant = np.allclose(speeds, self.eventual, rtol=1e-12, atol=0)
        return self.eventual if is_constant else None

    def __repr__(self) -> str:
        return self.text

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Speed) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)


def _first_not_positive(terms: tuple[float, float, float], start: int) -> float:
    """Return the least whole n from `start` on at which the quadratic with these terms is 0 or less, or infinity."""
    if min(terms) >= 0 and any(terms):
        return math.inf
    constant, linear, square = terms
    # The sign can change only beside a root.
    candidates = {float(start)}
    for root in np.roots([square, linear, constant]).real:
        below = float(np.floor(root))
        candidates |= {below, below + 1}
    for n in sorted(each for each in candidates if each >= start):
        # An exact 0, as of 1.1 − 0.1 × 11, may be rounded either way.
        rounding = 1e-14 * (abs(constant) + n * (abs(linear) + n * abs(square)))
        if constant + n * (linear + n * square) <= rounding:
            return n
    return math.inf


def as_speed(value: Any) -> Speed:
    """Return the curve that a number, or a call such as "cores(4)", stands for."""
    if isinstance(value, Speed):
        return value
    examples = ", ".join(curve.example for curve in _CURVES.values())
    parsed = as_call(value, f"a number, or one of {examples}")
    if not isinstance(parsed, Call):
        return _constant(number("it", parsed))
    curve = _CURVES.get(parsed.name.lower())
    if curve is None:
        raise unknown_name("speed", parsed.name, _CURVES)
    accepted = [*curve.required, *curve.optional]
    return curve.make(named_arguments(parsed, accepted, curve.required, curve.example, positional=True))


def _constant(speed: float) -> Speed:
    return Speed(repr(speed).removesuffix(".0"), head=np.empty(0), terms=(0.0, 1 / speed, 0.0))


def _cores(given: dict[str, Any]) -> Speed:
    """The speed with n jobs is min(n, c)."""
    cores = number("the number of cores", given["c"], most=MOST_CORES)
    text = str(Call("cores", {}, (cores,)))
    return Speed(text, head=np.ones(int(cores)), terms=(0.0, 1 / cores, 0.0), cores=cores)


def _table(given: dict[str, Any]) -> Speed:
    """The speed with n jobs is the nth value, or the last."""
    values = numbers("values", given["values"], signed=True)
    if values[0] <= 0:
        raise ImpossibleModel("its first value is the speed with one job, and should be greater than 0")
    per_job = np.divide(1, values, out=np.full(values.size, STALLED), where=values != 0)
    text = str(Call("table", {"values": values}))
    return Speed(text, head=per_job * np.arange(1, values.size + 1), terms=(0.0, float(per_job[-1]), 0.0))


def _batching(given: dict[str, Any]) -> Speed:
    """The slowdown with n jobs is base + per_job × n^power."""
    power = number("power", given.get("power", 1), most=4)
    base = signed_number("base", given["base"])
    per_job = signed_number("per_job", given["per_job"])
    if base + per_job <= 0:
        raise ImpossibleModel("base + per_job is the time for one job alone, and should be greater than 0")
    arguments = {"base": base, "per_job": per_job}
    if power == 1:
        return Speed(str(Call("batching", arguments)), head=np.empty(0), terms=(base, per_job, 0.0))
    head = base + per_job * np.arange(1, _CURVED + 1) ** power
    slope = per_job * power * _CURVED ** (power - 1)
    text = str(Call("batching", arguments | {"power": power}))
    return Speed(text, head, terms=(head[-1] - slope * _CURVED, slope, 0.0))


def _usl(given: dict[str, Any]) -> Speed:
    """By the universal scalability law, the slowdown with n jobs is 1 + contention (n − 1) + coherence n (n − 1)."""
    contention = signed_number("contention", given["contention"])
    coherence = signed_number("coherence", given["coherence"])
    text = str(Call("usl", {"contention": contention, "coherence": coherence}))
    return Speed(text, head=np.empty(0), terms=(1 - contention, contention - coherence, coherence))


class _Curve(NamedTuple):
    make: Callable[[dict[str, Any]], Speed]
    example: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


_CURVES = {
    "cores": _Curve(_cores, "cores(4)", ("c",)),
    "batching": _Curve(_batching, "batching(base=0.8, per_job=0.2)", ("base", "per_job"), optional=("power",)),
    "usl": _Curve(_usl, "usl(contention=0.1, coherence=0.01)", ("contention", "coherence")),
    "table": _Curve(_table, "table(values=[1, 1.8, 2.2])", ("values",)),
}
