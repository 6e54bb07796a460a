"""Rates that vary with time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from psarena import Call, Declined, Floats, ImpossibleModel, InputError

MOST_KNOTS = 1_000_000


class Rate(ABC):
    """A rate on [0, ∞). Call it with times to get its values; at a jump, that is the value after it."""

    mean: float | None = None
    """The long-run average, where that is known."""
    constant: float | None = None
    """The value, if it never changes."""

    @abstractmethod
    def __call__(self, times: ArrayLike) -> Floats: ...

    @abstractmethod
    def integral(self, times: ArrayLike) -> Floats:
        """From 0 to each of the times."""

    def slope(self, time: float) -> float:
        """The derivative, away from any jump."""
        return 0.0

    def jumps(self, stop: float) -> Floats:
        """The times in (0, stop) at which it jumps."""
        return np.empty(0)

    def knots(self, stop: float) -> Floats:
        """Times in (0, stop), the jumps among them, between which a polynomial of degree 12 matches the rate."""
        return self.jumps(stop)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rate) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))


class Constant(Rate):
    def __init__(self, value: float) -> None:
        self.mean = self.constant = self._value = value

    def __call__(self, times: ArrayLike) -> Floats:
        return np.full(np.shape(times), self._value)

    def integral(self, times: ArrayLike) -> Floats:
        return np.asarray(self._value * np.asarray(times, dtype=float))

    def __repr__(self) -> str:
        return repr(self._value)


class Sine(Rate):
    """mean + amplitude × sin(2π × frequency × t)."""

    mean: float

    def __init__(self, mean: float, amplitude: float, frequency: float) -> None:
        if abs(amplitude) > mean:
            raise ImpossibleModel(f"the rate would fall below 0; the amplitude should be at most the mean, {mean:g}")
        self.mean, self.amplitude, self.frequency = mean, amplitude, frequency
        self.constant = None if amplitude and frequency else mean

    def __call__(self, times: ArrayLike) -> Floats:
        return np.asarray(self.mean + self.amplitude * np.sin(2 * math.pi * np.multiply(self.frequency, times)))

    def integral(self, times: ArrayLike) -> Floats:
        cycles = np.multiply(self.frequency, times)
        return np.asarray(np.multiply(times, self.mean + self.amplitude * np.sin(math.pi * cycles) * np.sinc(cycles)))

    def slope(self, time: float) -> float:
        return 2 * math.pi * self.frequency * self.amplitude * math.cos(2 * math.pi * self.frequency * time)

    def knots(self, stop: float) -> Floats:
        if self.constant is not None:
            return np.empty(0)
        _check_count(4 * self.frequency * stop, self, stop)
        knots = np.arange(1, 4 * self.frequency * stop) / (4 * self.frequency)
        return knots[knots < stop]

    def __repr__(self) -> str:
        return str(Call("sine", {"mean": self.mean, "amplitude": self.amplitude, "frequency": self.frequency}))


class Steps(Rate):
    """Each rate holds for its duration, and then the whole repeats. `edges` run from 0 to the period."""

    def __init__(self, rates: Sequence[float], durations: Sequence[float]) -> None:
        if len(rates) != len(durations):
            raise InputError(f"there are {len(rates)} rates and {len(durations)} durations; give one for each")
        if min(durations) <= 0:
            raise ImpossibleModel("each duration should be greater than 0")
        self.rates, self._durations = np.array(rates, dtype=float), np.array(durations, dtype=float)
        self.edges = np.append(0.0, np.cumsum(self._durations))
        self._upto = np.append(0.0, np.cumsum(self.rates * self._durations))
        self.mean = float(self._upto[-1] / self.edges[-1])
        self.constant = float(rates[0]) if min(rates) == max(rates) else None

    def _place(self, times: ArrayLike) -> tuple[Floats, np.ndarray, Floats]:
        """Whole cycles, the step, and the time into it."""
        cycles, phase = np.divmod(np.asarray(times, dtype=float), self.edges[-1])
        step = np.searchsorted(self.edges[1:-1], phase, side="right")
        return cycles, step, phase - self.edges[step]

    def __call__(self, times: ArrayLike) -> Floats:
        return np.asarray(self.rates[self._place(times)[1]])

    def integral(self, times: ArrayLike) -> Floats:
        cycles, step, into = self._place(times)
        return np.asarray(cycles * self._upto[-1] + self._upto[step] + self.rates[step] * into)

    def jumps(self, stop: float) -> Floats:
        if self.constant is not None:
            return np.empty(0)
        within = self.edges[1:][self.rates != np.roll(self.rates, -1)]
        _check_count(stop / self.edges[-1] * within.size, self, stop)
        times = np.add.outer(self.edges[-1] * np.arange(stop / self.edges[-1]), within).ravel()
        return np.asarray(times[times < stop])

    def __repr__(self) -> str:
        return str(Call("steps", {"rates": self.rates, "durations": self._durations}))


def _check_count(count: float, rate: Rate, stop: float) -> None:
    if not count <= MOST_KNOTS:
        raise Declined(f"the rate {rate} turns more than {MOST_KNOTS:,} times before time {stop:.3g}")
