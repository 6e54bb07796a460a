"""Laws of job sizes and of the gaps between arrivals."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from psarena import Call, Floats


class Law(ABC):
    """A law on [0, ∞) with a finite, positive `mean`."""

    name: ClassVar[str]
    mean: float
    scv: float
    """Variance over squared mean; it may be infinite."""

    @property
    def moments(self) -> float:
        """The moments below this order are finite."""
        return math.inf

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """Increasing values and their masses. A law has a density, and no atoms, or else only atoms."""
        return np.empty(0), np.empty(0)

    @abstractmethod
    def survival(self, sizes: Floats) -> Floats:
        """P(S > size), for sizes of 0 or more."""

    @abstractmethod
    def sample(self, rng: Generator, count: int) -> Floats:
        """Independent draws."""

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        """Draws from size × dB(size) / mean: the size of a job that is found in service."""
        raise NotImplementedError

    def sample_residual(self, rng: Generator, count: int) -> Floats:
        """What is left of such a job."""
        return self.sample_length_biased(rng, count) * rng.random(count)

    @property
    def has_length_biased(self) -> bool:
        return type(self).sample_length_biased is not Law.sample_length_biased


@dataclass(frozen=True, kw_only=True, repr=False)
class NamedLaw(Law):
    """A law that the notation can write."""

    mean: float = 1.0

    def __repr__(self) -> str:
        arguments = {field.name: getattr(self, field.name) for field in reversed(fields(self)) if field.init}
        return str(Call(self.name, {key: value for key, value in arguments.items() if (key, value) != ("mean", 1)}))
