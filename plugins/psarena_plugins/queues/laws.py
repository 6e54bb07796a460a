"""The interface of a distribution of job sizes, or of the gaps between arrivals."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from psarena import Call, Floats


class Law(ABC):
    """A `Law` is a distribution on [0, ∞) with a finite, positive `mean`."""

    name: ClassVar[str]
    mean: float
    scv: float
    """Variance over squared mean; it may be infinite."""

    @property
    def moments(self) -> float:
        """Return the order below which the moments are finite."""
        return math.inf

    @property
    def support(self) -> tuple[float, float]:
        """Return the least value and the greatest."""
        return 0.0, math.inf

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """Return the atoms in increasing order, and their masses. A `Law` has either a density or only atoms."""
        return np.empty(0), np.empty(0)

    @abstractmethod
    def survival(self, sizes: Floats) -> Floats:
        """Return P(S > size) for each size, which is 0 or more."""

    @abstractmethod
    def sample(self, rng: Generator, count: int) -> Floats:
        """Draw `count` independent values."""

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        """Draw the sizes of jobs that are found in service: each size is likelier in proportion to itself."""
        raise NotImplementedError

    def sample_residual(self, rng: Generator, count: int) -> Floats:
        """Draw what is left of jobs that are found in service."""
        return self.sample_length_biased(rng, count) * rng.random(count)

    @property
    def has_length_biased(self) -> bool:
        """Tell whether it can draw with the length bias, and so start a simulation in the steady state."""
        return type(self).sample_length_biased is not Law.sample_length_biased


@dataclass(frozen=True, kw_only=True, repr=False)
class NamedLaw(Law):
    """A named distribution is one that the notation can write, with its fields as the arguments."""

    mean: float = 1.0

    def __repr__(self) -> str:
        arguments = {field.name: getattr(self, field.name) for field in reversed(fields(self)) if field.init}
        if self.mean == 1:
            del arguments["mean"]
        return str(Call(self.name, arguments))
