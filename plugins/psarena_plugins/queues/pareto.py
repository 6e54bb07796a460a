"""Pareto's distribution, whose tail falls like a power, with and without an upper bound."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import special

from psarena import Floats, ImpossibleModel
from psarena_plugins.queues.laws import NamedLaw


@dataclass(frozen=True, kw_only=True, repr=False)
class Pareto(NamedLaw):
    """Pareto's distribution of type I has P(S > x) = (least / x)^shape from the least size on."""

    name = "pareto"
    shape: float
    scv: float = field(init=False)

    def __post_init__(self) -> None:
        if self.shape <= 1:
            raise ImpossibleModel("a Pareto law needs a shape above 1, or its mean is infinite; spread= bounds it")
        scv = 1 / (self.shape * (self.shape - 2)) if self.shape > 2 else math.inf
        object.__setattr__(self, "scv", scv)

    @property
    def _least(self) -> float:
        return self.mean * (self.shape - 1) / self.shape

    @property
    def moments(self) -> float:
        """Return the shape, since only the moments below that order are finite."""
        return self.shape

    @property
    def support(self) -> tuple[float, float]:
        """Return the least size, and infinity."""
        return self._least, math.inf

    def survival(self, sizes: Floats) -> Floats:
        """Return P(S > size) for each size."""
        return np.asarray((self._least / np.maximum(sizes, self._least)) ** self.shape)

    def sample(self, rng: Generator, count: int) -> Floats:
        """Draw sizes: log(S / least) is exponential with the rate `shape`."""
        return self._least * np.exp(rng.standard_exponential(count) / self.shape)

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        """Draw with the length bias, which lowers the shape by 1."""
        logs = rng.standard_exponential(count) / (self.shape - 1)
        # Near shape 1 a draw can overflow; a job e^200 times the least size outlasts any run all the same.
        return self._least * np.exp(np.minimum(logs, 200))


@dataclass(frozen=True, kw_only=True, repr=False)
class BoundedPareto(NamedLaw):
    """This is Pareto's distribution on the condition that the size is at most `spread` times its least value.

    So log(S / least) is an exponential variable of rate `shape`, on the condition that it is at most log(spread).
    """

    name = "pareto"
    spread: float
    shape: float
    scv: float = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "scv", self._moment(2) / self._moment(1) ** 2 - 1)

    def _moment(self, order: int) -> float:
        """Return E[(S / least)^order]."""
        width = math.log(self.spread)
        return float(special.exprel((order - self.shape) * width) / special.exprel(-self.shape * width))

    @cached_property
    def support(self) -> tuple[float, float]:
        """Return the least size and the greatest."""
        least = self.mean / self._moment(1)
        return least, least * self.spread

    def survival(self, sizes: Floats) -> Floats:
        """Return P(S > size) for each size."""
        least, most = self.support
        within = np.clip(sizes, least, most)
        unbounded = (least / within) ** self.shape
        kept = np.expm1(self.shape * np.log(within / most)) / np.expm1(self.shape * np.log(least / most))
        return np.asarray(unbounded * np.abs(kept))

    def sample(self, rng: Generator, count: int) -> Floats:
        """Draw sizes by inverting the distribution function."""
        return self._sample(self.shape, rng, count)

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        """Draw with the length bias, which lowers the shape by 1."""
        return self._sample(self.shape - 1, rng, count)

    def _sample(self, shape: float, rng: Generator, count: int) -> Floats:
        least, _ = self.support
        width = math.log(self.spread)
        shares = rng.random(count)
        logs = -np.log1p(shares * math.expm1(-shape * width)) / shape if shape else shares * width
        return np.asarray(least * np.exp(logs))


def pareto(shape: float, spread: float | None = None, mean: float = 1.0) -> Pareto | BoundedPareto:
    """Return Pareto's distribution, which is bounded if it has a `spread`."""
    if spread is None:
        return Pareto(shape=shape, mean=mean)
    return BoundedPareto(shape=shape, spread=spread, mean=mean)
