"""The distributions by recursion on the chain, for where the spectral integrals cancel.

The chain's state is the number of others present. Only what underflows is dropped.
"""

import math

import numpy as np
from scipy import linalg

from psarena import Declined, Floats
from psarena_plugins.spectral_departures.pollaczek import Counted

# Limits on memory: the states of the chain, and the counts whose probabilities are kept.
_MOST_STATES = 10**7
_MOST_STEPS = 2 * 10**7
# The limit on time, in visits to a state.
_MOST_WORK = 3e9


class Recursion:
    """Computes the distribution of a count as far as it is asked for. For events, it is that of the count less one."""

    def __init__(self, load: float, counted: Counted, seen: int | None) -> None:
        self._load = load
        self._counts_arrivals = counted != "departures"
        self._counts_departures = counted != "arrivals"
        self._mass = _mass_on_arrival(load, seen, spare_states=0)
        # The lowest and the highest state that has mass.
        self._span = np.array([seen or 0, self._mass.size - 1])
        self._pmf = np.empty(0)
        self._tail = np.empty(0)
        self._work = 0

    def upto(self, last: int) -> tuple[Floats, Floats]:
        """Return P(count = k) and P(count > k), for k from 0 to `last`."""
        while self._pmf.size <= last:
            missing = last + 1 - self._pmf.size
            low, high = self._span
            work_ahead = missing * (high - low) / 2
            if last > _MOST_STEPS or self._work + work_ahead > _MOST_WORK:
                raise Declined(f"the integral cancels here, and {last:,} steps of recursion on the chain take too long")
            # Going in batches lets the work ahead be judged again as the span widens.
            batch = max(self._pmf.size // 4, 1024)
            self._extend(min(missing, batch))
        return self._pmf[: last + 1], self._tail[: last + 1]

    def _extend(self, most_steps: int) -> None:
        # Imported here, so that the compiler is loaded only if it is needed.
        from psarena_plugins.spectral_departures.recursion_loop import ROOM, advance

        _, high = self._span
        if high + ROOM >= self._mass.size:
            self._mass = np.append(self._mass, np.zeros(16 * ROOM))
        pmf = np.empty(most_steps)
        tail = np.empty(most_steps)
        steps, work = advance(
            self._mass, self._span, self._load, self._counts_arrivals, self._counts_departures, pmf, tail
        )
        self._pmf = np.append(self._pmf, pmf[:steps])
        self._tail = np.append(self._tail, tail[:steps])
        self._work += work


def left_behind(load: float, seen: int) -> Floats:
    """Return P(m jobs are left behind), for each m until it underflows.

    That is the mean time spent with m others, times the rate 1/(m + 1) at which the job then leaves.
    """
    start = _mass_on_arrival(load, seen, spare_states=_states_until_underflow(load))
    others = np.arange(start.size)
    from_above = -others / (others + 1)
    diagonal = np.full(start.size, 1 + load)
    from_below = np.full(start.size, -load)
    time_spent = linalg.solve_banded((1, 1), np.array([from_above, diagonal, from_below]), start)
    return np.asarray(time_spent / (others + 1))


def _states_until_underflow(load: float) -> int:
    """Mass falls at least by the load with each job more, so it underflows within so many."""
    return math.ceil(700 / -math.log(load))


def _mass_on_arrival(load: float, seen: int | None, spare_states: int) -> Floats:
    """The distribution of the others that the job finds."""
    highest = _states_until_underflow(load) if seen is None else seen
    states = highest + spare_states + 1
    if states > _MOST_STATES:
        raise Declined(f"this needs recursion on {states:,} states; the limit is {_MOST_STATES:,}")
    if seen is None:
        return (1 - load) * load ** np.arange(states)
    mass = np.zeros(states)
    mass[seen] = 1.0
    return mass
