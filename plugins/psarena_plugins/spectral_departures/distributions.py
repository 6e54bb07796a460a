"""The exact distributions. A probability comes from its spectral integral or, where that cancels, from recursion."""

import math
from functools import cached_property

import numpy as np

from psarena import Floats
from psarena_plugins.numerics.absorption import time_probability
from psarena_plugins.numerics.pointwise import UNDERFLOW, Bounded, Pointwise, Side, Tabulated
from psarena_plugins.spectral_departures import pollaczek, recursion
from psarena_plugins.spectral_departures.moments import count_moments
from psarena_plugins.spectral_departures.power_integrals import PowerIntegral

# An integral is used if it is within this relative error.
_RELATIVE_ERROR = 1e-9
# The cost of the integrals grows like n². Up to the first n they are always tried, and beyond the second never.
_CHEAP_DEGREE = 500
_MOST_DEGREE = 20_000
# They cancel by a factor of ρ^(−n/2), which leaves too few digits once its logarithm passes this.
_MOST_LOG_CANCELLATION = 20


class _FromCount(Pointwise):
    """A distribution that follows from that of a count during the stay, with the two ways to compute the count."""

    def __init__(self, load: float, counted: pollaczek.Counted, seen: int | None) -> None:
        super().__init__()
        self._load = load
        self._counted = counted
        self._seen = seen
        self._count_moments = count_moments(load, counted, seen)

    @cached_property
    def _integral(self) -> PowerIntegral | None:
        """The spectral integral, if it is worth trying."""
        seen = self._seen or 0
        if seen > _MOST_DEGREE:
            return None
        if seen > _CHEAP_DEGREE and -seen * math.log(self._load) / 2 > _MOST_LOG_CANCELLATION:
            return None
        return pollaczek.powers(self._load, self._counted, self._seen)

    @cached_property
    def _recursion(self) -> recursion.Recursion:
        return recursion.Recursion(self._load, self._counted, self._seen)


def _suffices(found: Bounded, good_enough: float) -> bool:
    value, error = found
    return error <= max(_RELATIVE_ERROR * value, good_enough, 2 * UNDERFLOW)


class Count(_FromCount):
    """Gives the distribution of the arrivals, departures or events that a job sees during its stay."""

    discrete = True

    def __init__(self, load: float, counted: pollaczek.Counted, seen: int | None) -> None:
        super().__init__(load, counted, seen)
        # The job's own departure is an event.
        self.least = 1.0 if counted == "events" else 0.0

    def mean(self) -> float:
        """Return the mean count."""
        return self._count_moments.mean

    def variance(self) -> float:
        """Return the variance of the count."""
        return self._count_moments.variance

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        """Return the cdf, tail or pmf at a count, with its error."""
        k = int(at - self.least)
        found = self._by_integral(side, k)
        if found is not None and _suffices(found, good_enough):
            return found

        pmf, tail = self._recursion.upto(k)
        if side == "pmf":
            return float(pmf[-1]), UNDERFLOW
        if side == "tail":
            return float(tail[-1]), UNDERFLOW
        return float(pmf.sum()), UNDERFLOW

    def _by_integral(self, side: Side, k: int) -> Bounded | None:
        # Given n, the integral for j departures holds only from 2j ≥ n on, so the cdf has to come from the tail.
        holds_from = (self._seen or 0) / 2 if self._counted == "departures" else 0
        if k < holds_from or self._integral is None:
            return None
        if side == "cdf" and holds_from > 0:
            tail, error = self._integral.count("tail", k)
            return 1 - tail, error + 1e-16
        return self._integral.count(side, k)


class SojournTime(_FromCount):
    """Gives the distribution of the sojourn time, a sum of as many exponential gaps as the job sees events."""

    def __init__(self, load: float, seen: int | None, mean_size: float) -> None:
        super().__init__(load, "events", seen)
        self._event_rate = (1 + load) / mean_size

    def mean(self) -> float:
        """Return the mean sojourn time."""
        return self._count_moments.mean / self._event_rate

    def variance(self) -> float:
        """Return the variance of the sojourn time."""
        events = self._count_moments
        return (events.mean + events.variance) / self._event_rate**2

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        """Return the cdf, tail or pmf at a time, with its error."""
        if side == "pmf" or at == 0:
            return (1.0 if side == "tail" else 0.0), 0.0
        expected_events = self._event_rate * at
        if self._integral is not None:
            found = self._integral.time(side, expected_events)
            if _suffices(found, good_enough):
                return found
        return time_probability(self._events_cdf_and_tail, side, expected_events), UNDERFLOW

    def _events_cdf_and_tail(self, last: int) -> tuple[Floats, Floats]:
        """The chances that the job has left, and that it has not, after each number of events from 0 to `last`."""
        pmf, tail = self._recursion.upto(last - 1)
        return np.append(0.0, np.cumsum(pmf)), np.append(1.0, tail)


class JobsLeftBehind(Pointwise):
    """Gives the distribution of the jobs that are left behind by one that found `seen`.

    It comes from recursion alone, since the integral cancels for every number far from `seen`.
    """

    discrete = True

    def __init__(self, load: float, seen: int) -> None:
        super().__init__()
        self._load = load
        self._seen = seen
        self._moments = count_moments(load, "behind", seen)

    def mean(self) -> float:
        """Return the mean number left behind."""
        return self._moments.mean

    def variance(self) -> float:
        """Return the variance of the number left behind."""
        return self._moments.variance

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        """Return the cdf, tail or pmf at a number of jobs, with its error."""
        return self._table.probability(side, at, good_enough)

    @cached_property
    def _table(self) -> Tabulated:
        return Tabulated(recursion.left_behind(self._load, self._seen), UNDERFLOW)
