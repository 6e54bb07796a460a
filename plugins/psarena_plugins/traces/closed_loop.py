"""Recognises a log in which a fixed set of clients each waited for an answer before they sent again."""

import functools

import numpy as np

from psarena import Floats
from psarena_plugins.logs.log import Log
from psarena_plugins.traces.concurrency import Concurrency

_FEWEST_REQUESTS = 50
# Pauses are tried in this many steps, each a tenth of the mean gap between arrivals.
_PAUSES = 20_000


@functools.lru_cache(maxsize=2)
def is_closed_loop(log: Log) -> bool:
    """Return whether the log is of a closed loop. Clients that pause for random times are not recognised."""
    if log.durations is None:
        return False
    known = np.isfinite(log.durations)
    arrivals = log.arrivals[known]
    durations = log.durations[known]
    if arrivals.size < _FEWEST_REQUESTS:
        return False
    mean_gap = np.ptp(arrivals) / arrivals.size
    if not np.diff(arrivals).std() > 0.25 * mean_gap:
        return False  # A load tester that sends at a constant rate waits for nobody.
    return _starts_follow_ends(arrivals, durations, mean_gap) or _stays_full(arrivals, durations)


def _starts_follow_ends(arrivals: Floats, durations: Floats, mean_gap: float) -> bool:
    """Whether nearly every start follows some end by one fixed pause."""
    step = mean_gap / 10
    if np.median(durations) <= step:
        return False  # A request that takes no time has its own end beside its start.
    ends = np.sort(arrivals + durations)
    starts = arrivals[arrivals.size // 2 :][:: arrivals.size // 400 + 1]
    shares = np.zeros(_PAUSES + 1)  # For each pause, the share of the starts that have an end that far before them.
    for start in starts:
        first, last = np.searchsorted(ends, [start - (_PAUSES - 2) * step, start + step])
        pauses = np.floor((start - ends[first:last]) / step).astype(int) + 1
        shares[np.unique([pauses, pauses + 1])] += 1 / starts.size
    # A coarse clock gives a peak at every tick, so the one peak has to stand out.
    peak = int(shares.argmax())
    elsewhere = np.delete(shares, slice(max(peak - 3, 0), peak + 4)).max()
    return bool(shares[peak] > max(0.75, 1.5 * elsewhere))


def _stays_full(arrivals: Floats, durations: Floats) -> bool:
    """Whether the number present seldom leaves its greatest value, which is then the number of clients."""
    at_least = np.cumsum(Concurrency(arrivals, durations).time_shares()[::-1])[::-1]
    clients = int(np.flatnonzero(at_least >= 0.02)[-1])
    return bool(clients >= 1 and at_least[int(np.ceil(0.9 * clients))] > 0.8)
