"""What a start and a duration for each request say: how many were in service at every moment."""

from collections.abc import Callable

import numpy as np

from psarena import Floats


class Company:
    """`arrivals` are in order. With a limit k, the i-th request starts no sooner than the (i − k)-th departure."""

    def __init__(self, arrivals: Floats, durations: Floats, limit: int | None = None) -> None:
        count, ends, starts = arrivals.size, arrivals + durations, arrivals.copy()
        departures = np.sort(ends)
        if limit and limit < count:
            starts[limit:] = np.clip(departures[:-limit], arrivals[limit:], ends[limit:])
        times = np.concatenate([starts, ends])
        order = np.argsort(times, kind="stable")
        self._jobs, self._lengths = np.cumsum(np.where(order < count, 1, -1))[:-1], np.diff(times[order])
        self._places = np.empty_like(order)
        self._places[order] = np.arange(order.size)
        self.waits = starts - arrivals
        self.found = np.maximum(np.arange(count) - np.searchsorted(departures, arrivals, "right"), 0)
        """The others that each request found present."""

    def over_service(self, function: Callable[[np.ndarray], Floats], rows: np.ndarray | slice = slice(None)) -> Floats:
        """For each of these requests, the integral of a function of the number in service, over its own service."""
        values = function(np.maximum(np.arange(self._jobs.max() + 1), 1))
        upto = np.append(0, np.cumsum(self._lengths * values[self._jobs]))
        starts, ends = self._places.reshape(2, -1)
        return np.asarray(upto[ends[rows]] - upto[starts[rows]])

    def attained(self, stretch: Callable[[np.ndarray], Floats], rows: np.ndarray | slice = slice(None)) -> Floats:
        """The work that each request received, if a unit of it takes `stretch(n)` with n in service."""
        return self.over_service(lambda jobs: 1 / stretch(jobs), rows)

    def average(self) -> Floats:
        """For each request, the mean number in service while it was, itself included."""
        lengths = self.over_service(np.ones_like)
        return np.asarray(np.divide(self.over_service(np.abs), lengths, out=np.ones(lengths.size), where=lengths > 0))

    def time_shares(self) -> Floats:
        """The share of the time with 0, 1, … in service."""
        return np.asarray(np.bincount(self._jobs, self._lengths) / max(self._lengths.sum(), 1e-300))


def is_closed_loop(arrivals: Floats, durations: Floats) -> bool:
    """Whether a fixed set of clients each waited for an answer before they sent again.

    Then nearly every start has an end close beside it, or the number present seldom leaves its greatest value.
    """
    known = np.isfinite(durations)
    if (count := int(known.sum())) < 50 or not np.ptp(arrivals := arrivals[known]):
        return False
    ends, gap = np.sort(arrivals + durations[known]), np.ptp(arrivals) / count

    def beside_an_end(times: Floats) -> float:
        return float(np.mean(np.searchsorted(ends, times + gap / 10) > np.searchsorted(ends, times - gap / 10)))

    others = durations[known] > gap / 10  # A shorter request has its own end beside its start.
    if others.mean() > 0.5 and beside_an_end(arrivals[others]) > 0.75 and np.unique(arrivals).size > count / 10:
        # A coarse clock makes stamps meet too, but then just as often a whole tick later.
        tick = np.diff(np.unique(arrivals)).min()
        if tick < gap / 10 or beside_an_end(arrivals[others] + 7 * tick) < 0.5:
            return True
    shares = np.cumsum(Company(arrivals, durations[known]).time_shares()[::-1])[::-1]
    most = int(np.flatnonzero(shares >= 0.02)[-1])
    return bool(most >= 1 and shares[int(np.ceil(0.9 * most))] > 0.8)
