"""The named distributions that have a density and all their moments. Each is set by its mean and its scv."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from psarena import Floats, ImpossibleModel
from psarena_plugins.queues.laws import NamedLaw


@dataclass(frozen=True, kw_only=True, repr=False)
class Exponential(NamedLaw):
    """The exponential distribution has P(S > x) = exp(−x / mean)."""

    name = "exponential"
    scv: float = field(default=1.0, init=False)

    def survival(self, sizes: Floats) -> Floats:
        """Return P(S > size) for each size."""
        return np.exp(-sizes / self.mean)

    def sample(self, rng: Generator, count: int) -> Floats:
        """Draw sizes in a compiled loop, which is quicker than NumPy's."""
        from psarena_plugins.queues.draws import counter_from, exponentials

        sizes = np.empty(count)
        exponentials(counter_from(rng), float(self.mean), sizes)
        return sizes

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        """Draw with the length bias, which makes a sum of two exponentials."""
        return rng.gamma(2, self.mean, count)

    def sample_residual(self, rng: Generator, count: int) -> Floats:
        """Draw what is left of a job in service. It has no memory, so that is as a whole job."""
        return self.sample(rng, count)


@dataclass(frozen=True, kw_only=True, repr=False)
class Uniform(NamedLaw):
    """The uniform distribution lies on an interval around its mean, whose width the scv sets."""

    name = "uniform"
    scv: float

    def __post_init__(self) -> None:
        if self.scv > 0.33334:  # A third may have been rounded up.
            raise ImpossibleModel("a uniform law has an scv of at most 1/3, or it would reach below 0")

    @property
    def support(self) -> tuple[float, float]:
        """Return the ends of the interval."""
        half_width = self.mean * math.sqrt(min(3 * self.scv, 1))
        return self.mean - half_width, self.mean + half_width

    def survival(self, sizes: Floats) -> Floats:
        """Return P(S > size) for each size."""
        low, high = self.support
        return np.clip((high - sizes) / (high - low), 0, 1)

    def sample(self, rng: Generator, count: int) -> Floats:
        """Draw independent sizes."""
        return rng.uniform(*self.support, count)

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        """Draw with the length bias, which makes the square of the size uniform."""
        low, high = self.support
        return np.sqrt(rng.uniform(low**2, high**2, count))


@dataclass(frozen=True, kw_only=True, repr=False)
class Gamma(NamedLaw):
    """The gamma distribution has the shape 1 / scv and the scale mean × scv."""

    name = "gamma"
    scv: float

    def survival(self, sizes: Floats) -> Floats:
        """Return P(S > size) for each size."""
        return np.asarray(special.gammaincc(1 / self.scv, sizes / (self.mean * self.scv)))

    def sample(self, rng: Generator, count: int) -> Floats:
        """Draw independent sizes."""
        return rng.gamma(1 / self.scv, self.mean * self.scv, count)

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        """Draw with the length bias, which raises the shape by 1."""
        return rng.gamma(1 / self.scv + 1, self.mean * self.scv, count)


class TwoPhases(NamedTuple):
    """A size is exponential with the mean `long` with the probability `rare`, and otherwise with the mean `short`."""

    rare: float
    long: float
    short: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Hyperexponential(NamedLaw):
    """The hyperexponential distribution mixes two exponential phases, each of which carries half of the mean."""

    name = "hyperexponential"
    scv: float

    def __post_init__(self) -> None:
        if self.scv < 1:
            raise ImpossibleModel("a hyperexponential law has an scv of at least 1; gamma(scv=) goes lower")

    @cached_property
    def phases(self) -> TwoPhases:
        """Return the probability of the long phase, its mean, and the mean of the short one."""
        imbalance = math.sqrt((self.scv - 1) / (self.scv + 1))
        rare = 1 / ((self.scv + 1) * (1 + imbalance))  # This is (1 − imbalance) / 2, without the cancellation.
        return TwoPhases(rare, long=self.mean / (2 * rare), short=self.mean / (2 * (1 - rare)))

    def survival(self, sizes: Floats) -> Floats:
        """Return P(S > size) for each size."""
        rare, long, short = self.phases
        return rare * np.exp(-sizes / long) + (1 - rare) * np.exp(-sizes / short)

    def sample(self, rng: Generator, count: int) -> Floats:
        """Draw independent sizes."""
        rare, long, short = self.phases
        means = np.where(rng.random(count) < rare, long, short)
        return means * rng.standard_exponential(count)

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        """Draw with the length bias, which makes the two phases equally likely."""
        means = np.where(rng.random(count) < 0.5, self.phases.long, self.phases.short)
        return means * rng.standard_gamma(2, count)


@dataclass(frozen=True, kw_only=True, repr=False)
class Lognormal(NamedLaw):
    """The lognormal distribution is that of a size whose logarithm is normal."""

    name = "lognormal"
    scv: float

    @cached_property
    def _mean_and_sd_of_log(self) -> tuple[float, float]:
        variance = math.log1p(self.scv)
        return math.log(self.mean) - variance / 2, math.sqrt(variance)

    def survival(self, sizes: Floats) -> Floats:
        """Return P(S > size) for each size."""
        centre, spread = self._mean_and_sd_of_log
        with np.errstate(divide="ignore"):
            return np.asarray(special.ndtr((centre - np.log(sizes)) / spread))

    def sample(self, rng: Generator, count: int) -> Floats:
        """Draw independent sizes."""
        return np.exp(rng.normal(*self._mean_and_sd_of_log, count))

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        """Draw with the length bias, which only changes the scale."""
        return (1 + self.scv) * self.sample(rng, count)


@dataclass(frozen=True, kw_only=True, repr=False)
class Weibull(NamedLaw):
    """Weibull's distribution is that of scale × E^power, where E is exponential with mean 1."""

    name = "weibull"
    scv: float

    @cached_property
    def _scale_and_power(self) -> tuple[float, float]:
        from scipy.optimize import brentq

        def excess(power: float) -> float:
            """Return how far log(1 + scv) at this power is above that wanted."""
            return math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power) - math.log1p(self.scv)

        power = brentq(excess, 0, 100, xtol=1e-15)
        return self.mean / math.gamma(1 + power), power

    def survival(self, sizes: Floats) -> Floats:
        """Return P(S > size) for each size."""
        scale, power = self._scale_and_power
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(-((sizes / scale) ** (1 / power))))

    def sample(self, rng: Generator, count: int) -> Floats:
        """Draw independent sizes."""
        scale, power = self._scale_and_power
        return scale * rng.standard_exponential(count) ** power

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        """Draw with the length bias, which turns E into a gamma variable."""
        scale, power = self._scale_and_power
        return scale * rng.standard_gamma(1 + power, count) ** power


def is_exponential(law: object) -> bool:
    """Tell whether this is the exponential distribution, perhaps as a member of a wider family."""
    return isinstance(law, Exponential | Gamma | Hyperexponential | Weibull) and law.scv == 1
