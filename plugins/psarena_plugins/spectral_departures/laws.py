"""The exact laws. A probability comes from its spectral integral or, where that cancels, from recursion."""

import math
from functools import cached_property

import numpy as np

from psarena import Floats
from psarena_plugins.numerics.absorption import time_probability
from psarena_plugins.numerics.pointwise import UNDERFLOW, Bounded, Pointwise, Side, Tabulated
from psarena_plugins.spectral_departures import pollaczek, recursion
from psarena_plugins.spectral_departures.mixtures import Powers
from psarena_plugins.spectral_departures.moments import count_moments

_RELATIVE = 1e-9
_MOST_DEGREE = 20_000


class _Stay(Pointwise):
    def __init__(self, load: float, counted: pollaczek.Counted, seen: int | None) -> None:
        super().__init__()
        self._load, self._counted, self._seen = load, counted, seen
        self._moments = count_moments(load, counted, seen)

    @cached_property
    def _powers(self) -> Powers | None:
        """The integrals cancel by ρ^(−n/2), and their cost grows like n²."""
        seen = self._seen or 0
        if seen > _MOST_DEGREE or (seen > 500 and -seen * math.log(self._load) / 2 > 20):
            return None
        return pollaczek.powers(self._load, self._counted, self._seen)

    @cached_property
    def _chain(self) -> recursion.Recursion:
        return recursion.Recursion(self._load, self._counted, self._seen)


def _suffices(found: Bounded, good_enough: float) -> bool:
    return found[1] <= max(_RELATIVE * found[0], good_enough, 2 * UNDERFLOW)


class Count(_Stay):
    discrete = True

    def __init__(self, load: float, counted: pollaczek.Counted, seen: int | None) -> None:
        super().__init__(load, counted, seen)
        self.least = float(counted == "events")

    def mean(self) -> float:
        return self._moments[0]

    def variance(self) -> float:
        return self._moments[1]

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        k = int(at - self.least)
        # Given n, the integral for j departures holds from 2j ≥ n on, so there the cdf has to come from the tail.
        first = (self._seen or 0) / 2 if self._counted == "departures" else 0
        if k >= first and self._powers is not None:
            value, error = self._powers.count("tail" if side == "cdf" and first else side, k)
            found = (1 - value, error + 1e-16) if side == "cdf" and first else (value, error)
            if _suffices(found, good_enough):
                return found
        ends, left = self._chain.upto(k)
        return float({"pmf": ends[-1], "tail": left[-1], "cdf": ends.sum()}[side]), UNDERFLOW


class Time(_Stay):
    """A sum of as many exponential gaps as there are events. `unit` is the mean size."""

    def __init__(self, load: float, seen: int | None, unit: float) -> None:
        super().__init__(load, "events", seen)
        self._rate = (1 + load) / unit

    def mean(self) -> float:
        return self._moments[0] / self._rate

    def variance(self) -> float:
        return sum(self._moments) / self._rate**2

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        if side == "pmf" or not at:
            return float(side == "tail"), 0.0
        if self._powers is not None and _suffices(found := self._powers.time(side, self._rate * at), good_enough):
            return found
        return time_probability(self._steps, side, self._rate * at), UNDERFLOW

    def _steps(self, last: int) -> tuple[Floats, Floats]:
        ends, left = self._chain.upto(last - 1)
        return np.append(0.0, np.cumsum(ends)), np.append(1.0, left)


class Behind(Pointwise):
    """The jobs left behind by one that found `seen`. The integral cancels for every m far from `seen`."""

    discrete = True

    def __init__(self, load: float, seen: int) -> None:
        super().__init__()
        self._load, self._seen, self._moments = load, seen, count_moments(load, "behind", seen)

    def mean(self) -> float:
        return self._moments[0]

    def variance(self) -> float:
        return self._moments[1]

    @cached_property
    def _table(self) -> Tabulated:
        return Tabulated(recursion.left_behind(self._load, self._seen), UNDERFLOW)

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        return self._table.probability(side, at, good_enough)
