"""What the threads of a load tester show, since each sends one request at a time.

A row that spans other rows of its thread is their total, such as a page beside its redirects and images. And stamps
by which a thread would do two things at once are at the other end of their requests.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from psarena import Floats
from psarena_plugins.logs.table import Column, Ints, Mask

# A start and a duration are each rounded to the millisecond.
_ROUNDING = 2e-3


@dataclass(frozen=True)
class Samples:
    """Holds rows in the order of the file. `threads` and `labels` are columns of text, if the log has them."""

    starts: Floats
    durations: Floats
    sizes: Floats | None
    threads: Column | None
    labels: Column | None


def sort_out(stamped: Samples, end: str | None) -> tuple[Mask, str]:
    """Return the totals, and which `end` the stamps mark. Unless that is given, they are starts if they can be."""
    as_ends = replace(stamped, starts=np.round(stamped.starts - stamped.durations, 9))
    if end == "end":
        return _totals(as_ends), "end"
    totals = _totals(stamped)
    if end is None and _overlaps(stamped, totals) >= 3:
        totals_by_ends = _totals(as_ends)
        if not _overlaps(as_ends, totals_by_ends):
            return totals_by_ends, "end"
    return totals, "start"


def _totals(samples: Samples) -> Mask:
    """Return the rows that are totals: their parts are named after them, or have sizes that add up to theirs."""
    count = samples.starts.size
    threads = samples.threads.distinct()[0] if samples.threads else np.zeros(count, np.int64)
    order = np.argsort(threads, kind="stable")
    rows = _Rows(samples, threads, order)

    found = np.zeros(count, bool)
    spanning_the_next = np.flatnonzero(rows.spans(np.arange(count - 1), np.arange(1, count))).tolist()
    if samples.labels:
        codes, labels = samples.labels.distinct()
        # The parts of "page" are named "page-0", "page-1" and so on.
        stems = [re.sub(r"-\d+$", "", label) for label in labels]
        for row in spanning_the_next:
            own = codes[order[row]]
            following = codes[order[row + 1]]
            found[row] = own != following and stems[following] == labels[own]
    if samples.threads and samples.sizes is not None:
        # Sub-results follow their total, and a transaction follows its parts. The inner totals are found first.
        for row in reversed(spanning_the_next):
            found[row] |= rows.adds_up(row, range(row + 1, count), found)
        starting_no_later_than_the_last = np.flatnonzero(rows.starts[:-1] >= rows.starts[1:]) + 1
        for row in starting_no_later_than_the_last.tolist():
            found[row] |= rows.adds_up(row, range(row - 1, -1, -1), found)
    return found[np.argsort(order)]


class _Rows:
    """The rows thread by thread, each in the order of the file."""

    def __init__(self, samples: Samples, threads: Ints, order: Ints) -> None:
        self.threads = threads[order]
        self.starts = samples.starts[order]
        self.ends = self.starts + samples.durations[order]
        self.sizes = np.zeros(order.size) if samples.sizes is None else samples.sizes[order]

    def spans(self, outer: Ints | int, inner: Ints | int) -> Mask:
        """Tell whether the inner row is of the same thread as the outer, and ran within it."""
        within = (self.starts[inner] >= self.starts[outer]) & (self.ends[inner] <= self.ends[outer] + _ROUNDING)
        return np.asarray(within & (self.threads[inner] == self.threads[outer]))

    def adds_up(self, total: int, neighbours: range, other_totals: Mask) -> bool:
        """Tell whether the nearest of the neighbours ran during a row, and have sizes that add up to its own."""
        size = 0.0
        overlap = False
        for part in neighbours:
            if not self._may_be_a_part(part, total):
                break
            if other_totals[part]:
                continue
            size += self.sizes[part]
            overlap |= min(self.ends[part], self.ends[total]) > self.starts[part] + _ROUNDING
            if size >= self.sizes[total]:
                break
        return bool(overlap and size > 0 and size == self.sizes[total])

    def _may_be_a_part(self, part: int, total: int) -> bool:
        if part > total:
            return bool(self.spans(total, part))
        # A transaction may leave its pauses out of its time, and then its last parts end after it.
        return bool(self.threads[part] == self.threads[total] and self.starts[part] >= self.starts[total])


def _overlaps(samples: Samples, left_out: Mask) -> int:
    """Count the requests that start before the last one of their thread has ended."""
    if samples.threads is None:
        return 0
    threads = samples.threads.distinct()[0][~left_out]
    starts = samples.starts[~left_out]
    ends = starts + samples.durations[~left_out]
    order = np.argsort(threads, kind="stable")
    same_thread = np.diff(threads[order]) == 0
    return int(np.count_nonzero(same_thread & (starts[order][1:] + _ROUNDING < ends[order][:-1])))
