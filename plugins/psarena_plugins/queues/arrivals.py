"""The shapes of the arrivals at a server or a farm: independent gaps, Poisson batches, or a rate that switches."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from psarena import Call, Floats, ImpossibleModel, InputError, unknown_name
from psarena_plugins.queues.arguments import named_arguments, number, numbers
from psarena_plugins.queues.continuous import Exponential
from psarena_plugins.queues.law_reading import LAWS, as_law
from psarena_plugins.queues.laws import Law

MOST_PHASES = 100
MOST_IN_A_BATCH = 1_000_000


@dataclass(frozen=True, repr=False)
class Batches(Law):
    """Poisson batches of geometric size, with the mean `size`, are gaps of mean 1 that are 0 within a batch."""

    name = "batches"
    size: float
    mean: float = field(default=1.0, init=False)
    scv: float = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "scv", 2 * self.size - 1)

    def survival(self, sizes: Floats) -> Floats:
        """Return P(gap > x) at each x."""
        return np.exp(-sizes / self.size) / self.size

    def sample(self, rng: Generator, count: int) -> Floats:
        """Draw gaps. An exponential exceeds log(size) with the chance 1 / size, and its excess is exponential again."""
        excess = np.maximum(rng.standard_exponential(count) - np.log(self.size), 0)
        return np.asarray(self.size * excess)

    def __repr__(self) -> str:
        return str(Call(self.name, {"mean": self.size}))


@dataclass(frozen=True, repr=False)
class Mmpp:
    """A Markov-modulated Poisson process visits its phases in turn, for exponential times with the means `durations`.

    In the phases, arrivals are Poisson at rates in the proportions `rates`.
    """

    rates: tuple[float, ...]
    durations: tuple[float, ...]

    @cached_property
    def shares(self) -> Floats:
        """Return the share of the time that is spent in each phase."""
        return np.divide(self.durations, sum(self.durations))

    @cached_property
    def factors(self) -> Floats:
        """Return each phase's rate over the mean rate."""
        return np.divide(self.rates, self.shares @ self.rates)

    @cached_property
    def generator(self) -> Floats:
        """Return the generator matrix of the chain of phases."""
        this_phase = np.eye(len(self.rates))
        next_phase = np.roll(this_phase, 1, axis=1)
        return np.asarray((next_phase - this_phase) / np.array(self.durations)[:, None])

    @cached_property
    def leads(self) -> Floats:
        """Return by how much time the arrivals will in the end be ahead of their mean pace, from each phase."""
        # This is Poisson's equation. Adding the shares to each row makes its solution the one of mean 0.
        matrix = self.shares / sum(self.durations) - self.generator
        return np.asarray(np.linalg.solve(matrix, self.factors - 1))

    def dispersion(self, rate: float) -> float:
        """Return the variance of the count over a long time, over its mean, if the mean rate is `rate`."""
        return 1 + 2 * rate * float(self.shares * (self.factors - 1) @ self.leads)

    def __repr__(self) -> str:
        return str(Call("mmpp", {"rates": self.rates, "durations": self.durations}))


def as_arrivals(value: Any) -> Law | Mmpp:
    """Read the key `arrivals`. What is Poisson in disguise, such as batches of one, becomes exponential gaps."""
    if isinstance(value, Mmpp):
        return value
    if not isinstance(value, str):
        return as_law(value)
    call = Call.parse(value)
    name = call.name.lower()
    if name == "batches":
        return _batches(call)
    if name == "mmpp":
        return _mmpp(call)
    if name not in LAWS:
        raise unknown_name("kind of arrivals", call.name, [*LAWS, "batches", "mmpp"])
    return as_law(value)


def _batches(call: Call) -> Law:
    given = named_arguments(call, ["mean"], ["mean"], "batches(mean=2.5)", positional=True)
    size = number("mean", given["mean"], most=MOST_IN_A_BATCH)
    if size < 1:
        raise ImpossibleModel("a batch has at least one job, so its mean should be 1 or more")
    return Batches(size) if size > 1 else Exponential()


def _mmpp(call: Call) -> Law | Mmpp:
    keys = ["rates", "durations"]
    given = named_arguments(call, keys, keys, "mmpp(rates=[1, 3], durations=[40, 10])")
    rates = numbers("rates", given["rates"], zero=True)
    durations = numbers("durations", given["durations"])
    if rates.size != durations.size:
        raise InputError(f"there are {rates.size} rates and {durations.size} durations; give one for each rate")
    if rates.size > MOST_PHASES:
        raise InputError(f"there are {rates.size:,} phases, and the limit is {MOST_PHASES}")
    if not rates.any():
        raise ImpossibleModel("the rates are all zero; at least one should be greater than 0")
    if rates.min() == rates.max():
        return Exponential()
    return Mmpp(tuple(rates.tolist()), tuple(durations.tolist()))
