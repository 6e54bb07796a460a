"""The number of requests in service at every moment, from a start and a time at the server for each."""

from collections.abc import Callable

import numpy as np

from psarena import Floats

Rows = np.ndarray | slice
_ALL = slice(None)


class Concurrency:
    """Follows the requests in service over time, and what each request received of the server.

    `arrivals` are in order. With a limit k, the i-th request starts no sooner than the (i − k)-th departure.
    """

    def __init__(self, arrivals: Floats, sojourns: Floats, limit: int | None = None) -> None:
        count = arrivals.size
        ends = arrivals + sojourns
        departures = np.sort(ends)
        starts = arrivals.copy()
        if limit and limit < count:
            starts[limit:] = np.clip(departures[:-limit], arrivals[limit:], ends[limit:])

        # The starts and the ends are the events. They cut time into intervals with a fixed number in service.
        events = np.concatenate([starts, ends])
        order = np.argsort(events, kind="stable")
        is_start = order < count
        self._in_service = np.cumsum(np.where(is_start, 1, -1))[:-1]
        self._lengths = np.diff(events[order])
        ranks = np.empty_like(order)
        ranks[order] = np.arange(order.size)
        self._start_events, self._end_events = ranks.reshape(2, -1)

        self.waits = starts - arrivals
        departed = np.searchsorted(departures, arrivals, "right")
        self.found = np.maximum(np.arange(count) - departed, 0)
        """The others that each request found present."""

    def _over_service(self, function: Callable[[np.ndarray], Floats], rows: Rows = _ALL) -> Floats:
        """For each of these requests, the integral of a function of the number in service, over its own service."""
        values = function(np.maximum(np.arange(self._in_service.max() + 1), 1))
        integral = np.append(0, np.cumsum(self._lengths * values[self._in_service]))
        return np.asarray(integral[self._end_events[rows]] - integral[self._start_events[rows]])

    def attained(self, slowdown: Callable[[np.ndarray], Floats], rows: Rows = _ALL) -> Floats:
        """Return the work that each request received, if a unit of it takes `slowdown(n)` with n in service."""
        return self._over_service(lambda jobs: 1 / slowdown(jobs), rows)

    def average(self) -> Floats:
        """Return, for each request, the mean number in service while it was, itself included."""
        lengths = self._over_service(np.ones_like)
        job_seconds = self._over_service(lambda jobs: jobs)
        return np.asarray(np.divide(job_seconds, lengths, out=np.ones(lengths.size), where=lengths > 0))

    def time_shares(self) -> Floats:
        """Return the share of the time with 0, 1, … in service."""
        return np.asarray(np.bincount(self._in_service, self._lengths) / max(self._lengths.sum(), 1e-300))


def rank_correlation(first: np.ndarray, second: Floats) -> float:
    """Return Spearman's correlation, on at most 100,000 pairs. It is 0 where either side is constant."""
    from scipy.stats import spearmanr

    step = first.size // 100_000 + 1
    first = first[::step]
    second = second[::step].round(9)  # Rounding errors would give ranks to values that are equal.
    if not (np.ptp(first) and np.ptp(second)):
        return 0.0
    return float(spearmanr(first, second).statistic)
