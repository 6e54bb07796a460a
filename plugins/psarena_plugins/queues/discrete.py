"""The laws that are made of atoms."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from psarena import Call, Floats, ImpossibleModel, InputError
from psarena_plugins.queues.laws import Law, NamedLaw


@dataclass(frozen=True, kw_only=True, repr=False)
class Deterministic(NamedLaw):
    name = "deterministic"
    scv: float = field(default=0.0, init=False)

    @property
    def support(self) -> tuple[float, float]:
        return self.mean, self.mean

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return np.array([self.mean], dtype=float), np.ones(1)

    def survival(self, sizes: Floats) -> Floats:
        return (sizes < self.mean).astype(float)

    def sample(self, rng: Generator, count: int) -> Floats:
        return np.full(count, self.mean, dtype=float)

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        return self.sample(rng, count)


class Empirical(Law):
    """The given values, with equal weights unless others are given."""

    name = "empirical"

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        points = _checked("values", values)
        shares = np.ones(points.size) if weights is None else _checked("weights", weights)
        if shares.size != points.size:
            raise InputError(
                f"there are {points.size} values and {shares.size} weights; give one weight for each value"
            )
        if not shares.any():
            raise ImpossibleModel("the weights are all zero; at least one should be greater than 0")
        self._values, where = np.unique(points[shares > 0], return_inverse=True)
        masses = np.bincount(where, shares[shares > 0] / shares.max())
        self._masses = masses / masses.sum()
        self.mean = float(self._masses @ self._values)
        if self.mean == 0:
            raise ImpossibleModel("this law is always zero; at least one value should be greater than 0")
        self.scv = float(self._masses @ (self._values / self.mean - 1) ** 2)
        self._beyond = np.append(np.cumsum(self._masses[::-1])[::-1], 0.0)
        self._work_upto = np.cumsum(self._masses * self._values / self.mean)

    @property
    def support(self) -> tuple[float, float]:
        return float(self._values[0]), float(self._values[-1])

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return self._values, self._masses

    def survival(self, sizes: Floats) -> Floats:
        return self._beyond[np.searchsorted(self._values, sizes, side="right")]

    def sample(self, rng: Generator, count: int) -> Floats:
        return self._values[::-1][np.searchsorted(self._beyond[-2:0:-1], rng.random(count), side="right")]

    def sample_length_biased(self, rng: Generator, count: int) -> Floats:
        return self._values[np.searchsorted(self._work_upto[:-1], rng.random(count), side="right")]

    def __repr__(self) -> str:
        if self._values.size > 32:
            digest = hashlib.sha256(self._values.tobytes() + self._masses.tobytes()).hexdigest()[:16]
            return f"empirical(<{self._values.size} values, {digest}>)"
        weights = {} if np.ptp(self._masses) == 0 else {"weights": self._masses}
        return str(Call(self.name, {"values": self._values, **weights}))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Empirical) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))


def _checked(key: str, numbers: ArrayLike) -> Floats:
    try:
        array = np.asarray(numbers)
    except ValueError:
        array = np.empty(0)
    if array.dtype.kind not in "iuf" or array.ndim != 1 or not array.size:
        raise InputError(f"{key} should be a list of numbers, as in {key}=[1, 2.5]")
    if (bad := array[~((array >= 0) & (array <= 1e100))]).size:
        raise ImpossibleModel(f"{key} holds {bad[0]:g}; each should be a finite number of 0 or more")
    return array.astype(float)
