"""Rates that vary with time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from psarena import Call, Declined, Floats, ImpossibleModel, InputError

MOST_KNOTS = 1_000_000
"""A rate that turns more often than this is declined, since every method follows it from knot to knot."""


class Rate(ABC):
    """A rate is a function of time on [0, ∞), which is called with times. At a jump it gives the value after it."""

    mean: float | None = None
    """The long-run average, where that is known."""
    constant: float | None = None
    """The value, if it never changes."""

    @abstractmethod
    def __call__(self, times: ArrayLike) -> Floats: ...

    @abstractmethod
    def integral(self, times: ArrayLike) -> Floats:
        """Return the integral from 0 to each of the times."""

    def slope(self, time: float) -> float:
        """Return the derivative, away from any jump."""
        return 0.0

    def jumps(self, stop: float) -> Floats:
        """Return the times in (0, stop) at which it jumps."""
        return np.empty(0)

    def knots(self, stop: float) -> Floats:
        """Return times in (0, stop), the jumps among them, between which a polynomial of degree 12 matches the rate."""
        return self.jumps(stop)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rate) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))


class Constant(Rate):
    """A constant rate has the same value at all times."""

    def __init__(self, value: float) -> None:
        self.mean = self.constant = self._value = value

    def __call__(self, times: ArrayLike) -> Floats:
        return np.full(np.shape(times), self._value)

    def integral(self, times: ArrayLike) -> Floats:
        """Return the integral from 0 to each of the times."""
        return np.asarray(self._value * np.asarray(times, dtype=float))

    def __repr__(self) -> str:
        return repr(self._value)


class Sine(Rate):
    """A sine rate is mean + amplitude × sin(2π × frequency × t)."""

    mean: float

    def __init__(self, mean: float, amplitude: float, frequency: float) -> None:
        if abs(amplitude) > mean:
            raise ImpossibleModel(f"the rate would fall below 0; the amplitude should be at most the mean, {mean:g}")
        self.mean = mean
        self.amplitude = amplitude
        self.frequency = frequency
        self.constant = None if amplitude and frequency else mean

    def __call__(self, times: ArrayLike) -> Floats:
        return np.asarray(self.mean + self.amplitude * np.sin(2 * math.pi * np.multiply(self.frequency, times)))

    def integral(self, times: ArrayLike) -> Floats:
        """Return the integral from 0 to each of the times."""
        cycles = np.multiply(self.frequency, times)
        # In this form the average needs no division by the frequency, and has no cancellation near time 0.
        average = self.mean + self.amplitude * np.sin(math.pi * cycles) * np.sinc(cycles)
        return np.asarray(np.multiply(times, average))

    def slope(self, time: float) -> float:
        """Return the derivative."""
        return 2 * math.pi * self.frequency * self.amplitude * math.cos(2 * math.pi * self.frequency * time)

    def knots(self, stop: float) -> Floats:
        """Return the ends of the quarter cycles in (0, stop)."""
        if self.constant is not None:
            return np.empty(0)
        quarters = 4 * self.frequency * stop
        _check_count(quarters, self, stop)
        knots = np.arange(1, quarters) / (4 * self.frequency)
        return knots[knots < stop]

    def __repr__(self) -> str:
        return str(Call("sine", {"mean": self.mean, "amplitude": self.amplitude, "frequency": self.frequency}))


class Steps(Rate):
    """Each of the `rates` holds for its duration, and then the whole repeats. `edges` run from 0 to the period."""

    def __init__(self, rates: Sequence[float], durations: Sequence[float]) -> None:
        if len(rates) != len(durations):
            raise InputError(f"there are {len(rates)} rates and {len(durations)} durations; give one for each")
        if min(durations) <= 0:
            raise ImpossibleModel("each duration should be greater than 0")
        self.rates = np.array(rates, dtype=float)
        self._durations = np.array(durations, dtype=float)
        self.edges = np.append(0.0, np.cumsum(self._durations))
        self._period = self.edges[-1]
        self._integral_at_edges = np.append(0.0, np.cumsum(self.rates * self._durations))
        self.mean = float(self._integral_at_edges[-1] / self._period)
        self.constant = float(rates[0]) if min(rates) == max(rates) else None

    def _locate(self, times: ArrayLike) -> tuple[Floats, np.ndarray, Floats]:
        """Return the whole cycles before each time, the step that it falls in, and how far into that step it is."""
        cycles, into_cycle = np.divmod(np.asarray(times, dtype=float), self._period)
        step = np.searchsorted(self.edges[1:-1], into_cycle, side="right")
        return cycles, step, into_cycle - self.edges[step]

    def __call__(self, times: ArrayLike) -> Floats:
        _, step, _ = self._locate(times)
        return np.asarray(self.rates[step])

    def integral(self, times: ArrayLike) -> Floats:
        """Return the integral from 0 to each of the times."""
        cycles, step, into_step = self._locate(times)
        before_step = cycles * self._integral_at_edges[-1] + self._integral_at_edges[step]
        return np.asarray(before_step + self.rates[step] * into_step)

    def jumps(self, stop: float) -> Floats:
        """Return the times in (0, stop) at which one rate gives way to a different one."""
        if self.constant is not None:
            return np.empty(0)
        differs_from_next = self.rates != np.roll(self.rates, -1)
        within_cycle = self.edges[1:][differs_from_next]
        cycles = stop / self._period
        _check_count(cycles * within_cycle.size, self, stop)
        times = np.add.outer(self._period * np.arange(cycles), within_cycle).ravel()
        return np.asarray(times[times < stop])

    def __repr__(self) -> str:
        return str(Call("steps", {"rates": self.rates, "durations": self._durations}))


def _check_count(count: float, rate: Rate, stop: float) -> None:
    if not count <= MOST_KNOTS:
        raise Declined(f"the rate {rate} turns more than {MOST_KNOTS:,} times before time {stop:.3g}")
