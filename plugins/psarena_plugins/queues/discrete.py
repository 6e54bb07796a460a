"""The distributions that are made of atoms."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from psarena import Call, Floats, ImpossibleModel, InputError
from psarena_plugins.queues.laws import Law, NamedLaw

# With more values than this, a distribution is written as a digest of them.
_MOST_SHOWN = 32


@dataclass(frozen=True, kw_only=True, repr=False)
class Deterministic(NamedLaw):
    """A deterministic size is always equal to its mean."""

    name = "deterministic"
    scv: float = field(default=0.0, init=False)

    @property
    def support(self) -> tuple[float, float]:
        """Return the one value, as both ends."""
        return self.mean, self.mean

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """Return the one value, with all the mass."""
        return np.array([self.mean], dtype=float), np.ones(1)

    def survival(self, sizes: Floats) -> Floats:
        """Return P(S > size) for each size."""
        return (sizes < self.mean).astype(float)

    def sample(self, rng: Generator, count: int) -> Floats:
        """Return the one value `count` times."""
        return np.full(count, self.mean, dtype=float)

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        """Return the one value `count` times, since no bias can change it."""
        return self.sample(rng, count)


class Empirical(Law):
    """An empirical distribution takes the given values, with equal weights unless others are given."""

    name = "empirical"

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        self._values, self._masses = _atoms(values, weights)
        self.mean = float(self._masses @ self._values)
        if self.mean == 0:
            raise ImpossibleModel("this law is always zero; at least one value should be greater than 0")
        self.scv = float(self._masses @ (self._values / self.mean - 1) ** 2)
        # The masses are summed from the top, so that a small tail keeps its digits.
        self._mass_from = np.append(np.cumsum(self._masses[::-1])[::-1], 0.0)
        self._work_upto = np.cumsum(self._masses * self._values / self.mean)

    @property
    def support(self) -> tuple[float, float]:
        """Return the least value and the greatest."""
        return float(self._values[0]), float(self._values[-1])

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """Return the distinct values in increasing order, and their masses."""
        return self._values, self._masses

    def survival(self, sizes: Floats) -> Floats:
        """Return P(S > size) for each size."""
        return self._mass_from[np.searchsorted(self._values, sizes, side="right")]

    def sample(self, rng: Generator, count: int) -> Floats:
        """Draw values by inverting the survival function."""
        descending = self._values[::-1]
        boundaries = self._mass_from[1:-1][::-1]
        return descending[np.searchsorted(boundaries, rng.random(count), side="right")]

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        """Draw each value in proportion to the work that it brings."""
        return self._values[np.searchsorted(self._work_upto[:-1], rng.random(count), side="right")]

    def __repr__(self) -> str:
        if self._values.size > _MOST_SHOWN:
            digest = hashlib.sha256(self._values.tobytes() + self._masses.tobytes()).hexdigest()[:16]
            return f"empirical(<{self._values.size} values, {digest}>)"
        arguments = {"values": self._values}
        if np.ptp(self._masses) > 0:
            arguments["weights"] = self._masses
        return str(Call(self.name, arguments))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Empirical) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))


def _atoms(values: ArrayLike, weights: ArrayLike | None) -> tuple[Floats, Floats]:
    """Return the distinct values that have some weight, in increasing order, and their probabilities."""
    points = _checked("values", values)
    shares = np.ones(points.size) if weights is None else _checked("weights", weights)
    if shares.size != points.size:
        raise InputError(f"there are {points.size} values and {shares.size} weights; give one weight for each value")
    if not shares.any():
        raise ImpossibleModel("the weights are all zero; at least one should be greater than 0")
    is_possible = shares > 0
    distinct, which = np.unique(points[is_possible], return_inverse=True)
    masses = np.bincount(which, shares[is_possible] / shares.max())
    return distinct, masses / masses.sum()


def _checked(key: str, numbers: ArrayLike) -> Floats:
    try:
        array = np.asarray(numbers)
    except ValueError:  # It is ragged, and is refused below.
        array = np.empty(0)
    if array.dtype.kind not in "iuf" or array.ndim != 1 or not array.size:
        raise InputError(f"{key} should be a list of numbers, as in {key}=[1, 2.5]")
    in_range = (array >= 0) & (array <= 1e100)
    bad = array[~in_range]
    if bad.size:
        raise ImpossibleModel(f"{key} holds {bad[0]:g}; each should be a finite number of 0 or more")
    return array.astype(float)
