"""The laws by recursion on the chain, where the spectral integrals cancel. Only what underflows is dropped."""

import math

import numpy as np
from scipy import linalg

from psarena import Declined, Floats
from psarena_plugins.spectral_departures.pollaczek import Counted

_MOST_STATES, _MOST_STEPS, _MOST_WORK = 10**7, 2 * 10**7, 3e9


class Recursion:
    """`ends[k]` is the chance that the count is k, and `left[k]` that it is more. For events, the count less one."""

    def __init__(self, load: float, counted: Counted, seen: int | None) -> None:
        self._load, self._counted, self._work = load, (counted != "departures", counted != "arrivals"), 0
        self._mass = _start(load, seen, 0)
        self._span = np.array([seen or 0, self._mass.size - 1])
        self._ends = self._left = np.empty(0)

    def upto(self, last: int) -> tuple[Floats, Floats]:
        """`ends` and `left` for k from 0 to `last`."""
        from psarena_plugins.spectral_departures.sweeps import ROOM, advance

        while (more := last + 1 - self._ends.size) > 0:
            low, high = self._span
            if last > _MOST_STEPS or self._work + more * (high - low) / 2 > _MOST_WORK:
                raise Declined(f"the integral cancels here, and {last:,} steps of recursion on the chain take too long")
            if high + ROOM >= self._mass.size:
                self._mass = np.append(self._mass, np.zeros(16 * ROOM))
            ends, left = np.empty((2, min(more, max(self._ends.size // 4, 1024))))
            steps, visited = advance(self._mass, self._span, self._load, *self._counted, ends, left)
            self._ends, self._left = np.append(self._ends, ends[:steps]), np.append(self._left, left[:steps])
            self._work += visited
        return self._ends[: last + 1], self._left[: last + 1]


def left_behind(load: float, seen: int) -> Floats:
    """P(m jobs are left behind), for each m until it underflows: the visits to m, times the chance of leaving there."""
    start = _start(load, seen, _reach(load))
    others = np.arange(start.size)
    bands = np.array([-others / (others + 1), np.full(start.size, 1 + load), np.full(start.size, -load)])
    return np.asarray(linalg.solve_banded((1, 1), bands, start) / (others + 1))


def _reach(load: float) -> int:
    """Mass falls at least by the load with each job more, so it underflows within so many."""
    return math.ceil(700 / -math.log(load))


def _start(load: float, seen: int | None, room: int) -> Floats:
    states = (_reach(load) if seen is None else seen) + room + 1
    if states > _MOST_STATES:
        raise Declined(f"this needs recursion on {states:,} states; the limit is {_MOST_STATES:,}")
    return (1 - load) * load ** np.arange(states) if seen is None else (np.arange(states) == seen).astype(float)
