"""What a start and a duration for each request say: how many were in service at every moment."""

from collections.abc import Callable

import numpy as np

from psarena import Floats

_PAUSES = 20_000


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

    Then nearly every start follows some end by one fixed pause, or the number present seldom leaves its greatest value.
    Clients that pause for random times are not recognised.
    """
    known = np.isfinite(durations)
    arrivals, durations = arrivals[known], durations[known]
    # A load tester that sends at a constant rate waits for nobody.
    if arrivals.size < 50 or not np.diff(arrivals).std() > 0.25 * (gap := np.ptp(arrivals) / arrivals.size):
        return False
    ends, starts = np.sort(arrivals + durations), arrivals[arrivals.size // 2 :][:: arrivals.size // 400 + 1]
    hits = np.zeros(_PAUSES + 1)
    for start in starts:  # For pauses in steps of a tenth of the mean gap, whether some end lies that far before.
        near = ends[slice(*np.searchsorted(ends, [start - (_PAUSES - 2) * gap / 10, start + gap / 10]))]
        steps = np.floor((start - near) * 10 / gap).astype(int) + 1
        hits[np.unique([steps, steps + 1])] += 1 / starts.size
    # A coarse clock gives a peak at every tick, and a request that takes no time has its own end beside its start.
    peak = int(hits.argmax())
    elsewhere = np.delete(hits, slice(max(peak - 3, 0), peak + 4)).max()
    if hits[peak] > max(0.75, 1.5 * elsewhere) and np.median(durations) > gap / 10:
        return True
    shares = np.cumsum(Company(arrivals, durations).time_shares()[::-1])[::-1]
    most = int(np.flatnonzero(shares >= 0.02)[-1])
    return bool(most >= 1 and shares[int(np.ceil(0.9 * most))] > 0.8)
