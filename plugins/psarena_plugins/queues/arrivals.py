"""The arrivals at a server or a farm: gaps of any law, Poisson batches, or a Poisson stream whose rate switches."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from psarena import Call, Floats, ImpossibleModel, InputError, unknown_name
from psarena_plugins.queues.arguments import named_arguments, number, numbers
from psarena_plugins.queues.continuous import Exponential
from psarena_plugins.queues.laws import Law
from psarena_plugins.queues.reading import LAWS, as_law

MOST_PHASES, MOST_IN_A_BATCH = 100, 1_000_000


@dataclass(frozen=True, repr=False)
class Batches(Law):
    """Poisson batches of geometric size, as a law of gaps with mean 1: within a batch, the gap is 0."""

    name = "batches"
    size: float
    mean: float = field(default=1.0, init=False)
    scv: float = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "scv", 2 * self.size - 1)

    def survival(self, sizes: Floats) -> Floats:
        return np.exp(-sizes / self.size) / self.size

    def sample(self, rng: Generator, count: int) -> Floats:
        return np.asarray(self.size * np.maximum(rng.standard_exponential(count) - np.log(self.size), 0))

    def __repr__(self) -> str:
        return str(Call(self.name, {"mean": self.size}))


@dataclass(frozen=True, repr=False)
class Mmpp:
    """Poisson arrivals at rates in these proportions, visited in turn for exponential times with these means."""

    rates: tuple[float, ...]
    durations: tuple[float, ...]

    @cached_property
    def shares(self) -> Floats:
        """Of the time, in each phase."""
        return np.divide(self.durations, sum(self.durations))

    @cached_property
    def factors(self) -> Floats:
        """Each phase's rate over the mean rate."""
        return np.divide(self.rates, self.shares @ self.rates)

    @cached_property
    def generator(self) -> Floats:
        each = np.eye(len(self.rates))
        return np.asarray((np.roll(each, 1, axis=1) - each) / np.array(self.durations)[:, None])

    @cached_property
    def leads(self) -> Floats:
        """By how much time the arrivals will in the end be ahead of their mean pace, from each phase."""
        return np.asarray(np.linalg.solve(self.shares / sum(self.durations) - self.generator, self.factors - 1))

    def dispersion(self, rate: float) -> float:
        """The variance of the count over a long time, over its mean. For independent gaps, that is their scv."""
        return 1 + 2 * rate * float(self.shares * (self.factors - 1) @ self.leads)

    def __repr__(self) -> str:
        return str(Call("mmpp", {"rates": self.rates, "durations": self.durations}))


def as_arrivals(value: Any) -> Law | Mmpp:
    """What is Poisson in disguise, such as batches of one, becomes the exponential law."""
    if isinstance(value, Mmpp):
        return value
    name = (call := Call.parse(value)).name.lower() if isinstance(value, str) else ""
    if name == "batches":
        size = named_arguments(call, ["mean"], ["mean"], "batches(mean=2.5)", positional=True)["mean"]
        if (size := number("mean", size, most=MOST_IN_A_BATCH)) < 1:
            raise ImpossibleModel("a batch has at least one job, so its mean should be 1 or more")
        return Batches(size) if size > 1 else Exponential()
    if name != "mmpp":
        if name and name not in LAWS:
            raise unknown_name("kind of arrivals", call.name, [*LAWS, "batches", "mmpp"])
        return as_law(value)
    given = named_arguments(call, keys := ["rates", "durations"], keys, "mmpp(rates=[1, 3], durations=[40, 10])")
    rates, durations = numbers("rates", given["rates"], zero=True), numbers("durations", given["durations"])
    if rates.size != durations.size:
        raise InputError(f"there are {rates.size} rates and {durations.size} durations; give one for each rate")
    if rates.size > MOST_PHASES:
        raise InputError(f"there are {rates.size:,} phases, and the limit is {MOST_PHASES}")
    if not rates.any():
        raise ImpossibleModel("the rates are all zero; at least one should be greater than 0")
    return Mmpp(tuple(rates.tolist()), tuple(durations.tolist())) if np.ptp(rates) else Exponential()
