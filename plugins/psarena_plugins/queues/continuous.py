"""The named laws that have a density."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import special

from psarena import Floats, ImpossibleModel
from psarena_plugins.queues.laws import NamedLaw


@dataclass(frozen=True, kw_only=True, repr=False)
class Exponential(NamedLaw):
    name = "exponential"
    scv: float = field(default=1.0, init=False)

    def survival(self, sizes: Floats) -> Floats:
        return np.exp(-sizes / self.mean)

    def sample(self, rng: Generator, count: int) -> Floats:
        from psarena_plugins.queues.draws import counter_from, exponentials

        exponentials(counter_from(rng), float(self.mean), draws := np.empty(count))
        return draws

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        return rng.gamma(2, self.mean, count)

    def sample_residual(self, rng: Generator, count: int) -> Floats:
        return self.sample(rng, count)


@dataclass(frozen=True, kw_only=True, repr=False)
class Uniform(NamedLaw):
    name = "uniform"
    scv: float

    def __post_init__(self) -> None:
        if self.scv > 0.33334:
            raise ImpossibleModel("a uniform law has an scv of at most 1/3, or it would reach below 0")

    @property
    def support(self) -> tuple[float, float]:
        half_width = self.mean * math.sqrt(min(3 * self.scv, 1))
        return self.mean - half_width, self.mean + half_width

    def survival(self, sizes: Floats) -> Floats:
        low, high = self.support
        return np.clip((high - sizes) / (high - low), 0, 1)

    def sample(self, rng: Generator, count: int) -> Floats:
        return rng.uniform(*self.support, count)

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        low, high = self.support
        return np.sqrt(rng.uniform(low**2, high**2, count))


@dataclass(frozen=True, kw_only=True, repr=False)
class Gamma(NamedLaw):
    name = "gamma"
    scv: float

    def survival(self, sizes: Floats) -> Floats:
        return np.asarray(special.gammaincc(1 / self.scv, sizes / (self.mean * self.scv)))

    def sample(self, rng: Generator, count: int) -> Floats:
        return rng.gamma(1 / self.scv, self.mean * self.scv, count)

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        return rng.gamma(1 / self.scv + 1, self.mean * self.scv, count)


@dataclass(frozen=True, kw_only=True, repr=False)
class Hyperexponential(NamedLaw):
    """Two exponential phases, each of which carries half of the mean."""

    name = "hyperexponential"
    scv: float

    def __post_init__(self) -> None:
        if self.scv < 1:
            raise ImpossibleModel("a hyperexponential law has an scv of at least 1; gamma(scv=) goes lower")

    @cached_property
    def phases(self) -> tuple[float, float, float]:
        """The probability of the long phase, its mean, and the mean of the short one."""
        rare = 1 / ((self.scv + 1) * (1 + math.sqrt((self.scv - 1) / (self.scv + 1))))
        return rare, self.mean / (2 * rare), self.mean / (2 * (1 - rare))

    def survival(self, sizes: Floats) -> Floats:
        rare, long, short = self.phases
        return rare * np.exp(-sizes / long) + (1 - rare) * np.exp(-sizes / short)

    def sample(self, rng: Generator, count: int) -> Floats:
        rare, long, short = self.phases
        return np.where(rng.random(count) < rare, long, short) * rng.standard_exponential(count)

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        _, long, short = self.phases
        return np.where(rng.random(count) < 0.5, long, short) * rng.standard_gamma(2, count)


@dataclass(frozen=True, kw_only=True, repr=False)
class Lognormal(NamedLaw):
    name = "lognormal"
    scv: float

    @cached_property
    def _normal(self) -> tuple[float, float]:
        variance = math.log1p(self.scv)
        return math.log(self.mean) - variance / 2, math.sqrt(variance)

    def survival(self, sizes: Floats) -> Floats:
        centre, spread = self._normal
        with np.errstate(divide="ignore"):
            return np.asarray(special.ndtr((centre - np.log(sizes)) / spread))

    def sample(self, rng: Generator, count: int) -> Floats:
        return np.exp(rng.normal(*self._normal, count))

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        return (1 + self.scv) * self.sample(rng, count)


@dataclass(frozen=True, kw_only=True, repr=False)
class Weibull(NamedLaw):
    """S = scale × E^power, with E exponential."""

    name = "weibull"
    scv: float

    @cached_property
    def _form(self) -> tuple[float, float]:
        from scipy.optimize import brentq

        def excess(power: float) -> float:
            return math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power) - math.log1p(self.scv)

        power = brentq(excess, 0, 100, xtol=1e-15)
        return self.mean / math.gamma(1 + power), power

    def survival(self, sizes: Floats) -> Floats:
        scale, power = self._form
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(-((sizes / scale) ** (1 / power))))

    def sample(self, rng: Generator, count: int) -> Floats:
        scale, power = self._form
        return scale * rng.standard_exponential(count) ** power

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        scale, power = self._form
        return scale * rng.standard_gamma(1 + power, count) ** power


@dataclass(frozen=True, kw_only=True, repr=False)
class Pareto(NamedLaw):
    """Type I: P(S > x) = (least / x)^shape from the least size on."""

    name = "pareto"
    shape: float
    scv: float = field(init=False)

    def __post_init__(self) -> None:
        if self.shape <= 1:
            raise ImpossibleModel("a Pareto law needs a shape above 1, or its mean is infinite; spread= bounds it")
        object.__setattr__(self, "scv", 1 / (self.shape * (self.shape - 2)) if self.shape > 2 else math.inf)

    @property
    def moments(self) -> float:
        return self.shape

    @property
    def support(self) -> tuple[float, float]:
        return self.mean * (self.shape - 1) / self.shape, math.inf

    def survival(self, sizes: Floats) -> Floats:
        least = self.support[0]
        return np.asarray((least / np.maximum(sizes, least)) ** self.shape)

    def sample(self, rng: Generator, count: int) -> Floats:
        return self.support[0] * np.exp(rng.standard_exponential(count) / self.shape)

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        # Near shape 1 a draw can overflow; a job e^200 times the least size outlasts any run all the same.
        return self.support[0] * np.exp(np.minimum(rng.standard_exponential(count) / (self.shape - 1), 200))


@dataclass(frozen=True, kw_only=True, repr=False)
class BoundedPareto(NamedLaw):
    """A Pareto law on the condition that it is at most `spread` times its least value.

    So log(S / least) is an exponential variable of rate `shape`, on the condition that it is at most log(spread).
    """

    name = "pareto"
    spread: float
    shape: float
    scv: float = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "scv", self._moment(2) / self._moment(1) ** 2 - 1)

    def _moment(self, order: int) -> float:
        """Of S / least."""
        width = math.log(self.spread)
        return float(special.exprel((order - self.shape) * width) / special.exprel(-self.shape * width))

    @cached_property
    def support(self) -> tuple[float, float]:
        least = self.mean / self._moment(1)
        return least, least * self.spread

    def survival(self, sizes: Floats) -> Floats:
        least, most = self.support
        within = np.clip(sizes, least, most)
        kept = np.expm1(self.shape * np.log(within / most)) / np.expm1(self.shape * np.log(least / most))
        return np.asarray((least / within) ** self.shape * np.abs(kept))

    def _sample(self, rate: float, rng: Generator, count: int) -> Floats:
        shares, width = rng.random(count), math.log(self.spread)
        logs = -np.log1p(shares * math.expm1(-rate * width)) / rate if rate else shares * width
        return np.asarray(self.support[0] * np.exp(logs))

    def sample(self, rng: Generator, count: int) -> Floats:
        return self._sample(self.shape, rng, count)

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        return self._sample(self.shape - 1, rng, count)


def pareto(shape: float, spread: float | None = None, mean: float = 1.0) -> Pareto | BoundedPareto:
    return Pareto(shape=shape, mean=mean) if spread is None else BoundedPareto(shape=shape, spread=spread, mean=mean)


def is_exponential(law: object) -> bool:
    return isinstance(law, Exponential | Gamma | Hyperexponential | Weibull) and law.scv == 1
