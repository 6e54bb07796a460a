"""Processor sharing in virtual time: the compiled event loops.

`attained` is the service received by a job present throughout, which grows at rate 1/n. A job leaves when it reaches
the job's key: its value at the job's arrival plus the size. The keys are in a binary heap, from index 1, and each has
a tag beside it. The clock and `attained` restart from 0 whenever the server empties, so small jobs keep their digits.
A departure at the instant of an arrival goes first.

All three loops make runs. Each run starts with some jobs present, observes the next `window` arrivals, and ends when it
has observed them; with `until_empty`, it goes on until the server is empty. The loops take their random numbers from
arrays, and pause when one runs out or a buffer is full. They resume from the state in their `Feed`.
"""

from typing import NamedTuple

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.simulators.inlining import inlined
from psarena_plugins.simulators.virtual_time.heap import ONE, heap_to_list, insert, list_to_heap, pop, push

UNRECORDED = -1.0
"""The tag of a job that is not observed. Every other tag is 0 or more."""
OWN_SIZE = -1.0
"""As a `tagged_size`, this leaves each job the size that was drawn for it."""
ANY_NUMBER = -1
"""As `seen`, this accepts an arrival however many jobs it finds."""

# A heap becomes a list below the first length, and a list a heap above the second. Between them neither changes.
_SHORT = np.uint64(40)
_LONG = np.uint64(96)
# A departure that rounding puts this little after an arrival, relatively, is at the same instant.
_TIE = 1 + 1e-13
# A size below this share of the clock's reading would lose too many digits to rounding.
_TINY = 1e-11

STATE = np.dtype(
    [
        ("jobs", np.int64),  # Those present. The loops call it n.
        ("to_record", np.int64),  # The arrivals still to be observed in this run.
        ("awaited", np.int64),  # The jobs that this run must see leave.
        ("arrival", np.int64),  # The next of the feed's gaps and sizes.
        ("start", np.int64),  # The next of the feed's starts.
        ("loaded", np.int64),  # The next of the feed's remaining sizes.
        ("now", np.float64),
        ("attained", np.float64),
        ("listed", np.bool_),  # Whether the keys are a sorted list, and not a heap.
    ]
)


class Feed(NamedTuple):
    """A feed is what every loop works on: the server's state, its random numbers, and the starts of its runs."""

    state: np.ndarray
    """One STATE."""
    keys: Floats
    tags: Floats
    gaps: Floats
    sizes: Floats
    start_counts: np.ndarray
    """How many jobs each run starts with."""
    start_sizes: Floats
    """The remaining sizes of all those jobs."""


Progress = tuple[np.uint64, float, float, int, int, np.uint64]
"""The state as a loop's own variables, which stay in registers: jobs, now, attained, to_record, awaited and arrival."""


@inlined
def _resume(feed: Feed) -> Progress:
    saved = feed.state[0]
    return np.uint64(saved.jobs), saved.now, saved.attained, saved.to_record, saved.awaited, np.uint64(saved.arrival)


@inlined
def _pause(feed: Feed, progress: Progress) -> None:
    saved = feed.state[0]
    saved.jobs, saved.now, saved.attained, saved.to_record, saved.awaited, saved.arrival = progress


@inlined
def _has_next_run(feed: Feed) -> bool:
    return bool(feed.state[0].start < feed.start_counts.size)


@inlined
def _load_next_run(feed: Feed) -> np.uint64:
    """Fill the heap with the jobs that the next run starts with, and return their number."""
    saved = feed.state[0]
    n = np.uint64(0)
    for _ in range(feed.start_counts[saved.start]):
        n += ONE
        push(feed.keys, feed.tags, n, feed.start_sizes[saved.loaded], UNRECORDED)
        saved.loaded += 1
    saved.start += 1
    return n


@compiled
def record_runs(feed: Feed, window: int, until_empty: bool, tagged_size: float, out: Floats) -> int:
    """Write the sojourn times of the observed jobs to `out`, and return how many.

    Those jobs have `tagged_size`, unless that is `OWN_SIZE`. A job's tag is its time of arrival. While the queue is
    short its keys are `listed` in descending order instead, which mispredicts fewer branches.
    """
    keys, tags = feed.keys, feed.tags
    gaps, sizes = feed.gaps, feed.sizes
    n, now, attained, to_record, awaited, arrival = _resume(feed)
    listed = feed.state[0].listed
    written = np.uint64(0)
    arrivals = np.uint64(gaps.size)
    heap_room = np.uint64(keys.size - 2)
    out_room = np.uint64(out.size - keys.size)  # All the jobs present may leave in one gap.
    while arrival < arrivals and n < heap_room and written < out_room:
        if to_record <= 0 and awaited == 0:
            if not _has_next_run(feed):
                break
            n = _load_next_run(feed)
            now = attained = 0.0
            to_record = window
            listed = False

        if listed and n > _LONG:
            list_to_heap(keys, tags, n)
            listed = False
        elif not listed and n < _SHORT:
            heap_to_list(keys, tags, n)
            listed = True

        # A job arrives.
        size = sizes[arrival]
        tag = UNRECORDED
        if to_record > 0 or until_empty:
            to_record -= 1
            if tagged_size >= 0:
                size = tagged_size
            if size < _TINY * now and size * (np.int64(n) + 1) < gaps[arrival]:
                # Added to `attained` it would lose its digits. It is gone before anything else happens.
                out[written] = size * (np.int64(n) + 1)
                written += ONE
                size = 0.0
            else:
                tag = now
                awaited += 1
        n += ONE
        if listed:
            insert(keys, tags, n, attained + size, tag)
        else:
            push(keys, tags, n, attained + size, tag)
        next_arrival = now + gaps[arrival]
        arrival += ONE

        # Jobs leave until the next one arrives.
        while True:
            first = n if listed else ONE
            next_departure = now + (keys[first] - attained) * np.int64(n)
            if next_departure > next_arrival:
                attained += (next_arrival - now) / np.int64(n)
                now = next_arrival
                break
            now = next_departure
            attained = keys[first]
            # Every stay is written, and only an observed one is kept. That saves a branch.
            out[written] = max(now - tags[first], 0.0)
            is_observed = tags[first] >= 0
            written += np.uint64(is_observed)
            awaited -= is_observed
            if not listed:
                pop(keys, tags, n)
            n -= ONE
            if not n:
                now = attained = 0.0
                break
    feed.state[0].listed = listed
    _pause(feed, (n, now, attained, to_record, awaited, arrival))
    return int(written)


@inlined
def _gap_with_slack(gap: float, attained: float, n: np.uint64) -> float:
    """Return a gap lengthened by the rounding errors of a departure's time, so that one which ties falls within it."""
    return float(gap * _TIE + attained * (_TIE - 1) * n)


@compiled
def watch_runs(
    feed: Feed,
    window: int,
    until_empty: bool,
    dwell: Floats,
    chosen: np.ndarray,
    seen: int,
    found_counts: np.ndarray,
    found_remaining: Floats,
) -> int:
    """Add to dwell[n] the time spent with n jobs, and copy what the `chosen` arrivals find; return how many did.

    It observes an arrival by watching the gap after it. Unless `seen` is `ANY_NUMBER`, only an arrival that finds so
    many jobs is copied. Here `now` is the time since the last arrival.
    """
    keys, tags = feed.keys, feed.tags
    gaps, sizes = feed.gaps, feed.sizes
    n, now, attained, to_record, awaited, arrival = _resume(feed)
    found = copied = 0
    while arrival < gaps.size and n < keys.size - 2 and copied + keys.size < found_remaining.size:
        if to_record <= 0 and awaited == 0:
            if not _has_next_run(feed):
                break
            n = _load_next_run(feed)
            attained = 0.0
            to_record = window

        # A job arrives.
        if chosen[arrival] and (seen == ANY_NUMBER or n == seen):
            found_counts[found] = n
            found += 1
            for job in range(1, int(n) + 1):
                found_remaining[copied] = max(keys[job] - attained, 0.0)
                copied += 1
        n += ONE
        push(keys, tags, n, attained + sizes[arrival], UNRECORDED)
        gap = gaps[arrival]
        arrival += ONE
        to_record -= 1

        # Jobs leave until the next one arrives.
        now = 0.0
        while n:
            to_departure = max(keys[1] - attained, 0.0) * n
            if now + to_departure > _gap_with_slack(gap, attained, n):
                attained += (gap - now) / n
                break
            to_departure = min(to_departure, gap - now)
            dwell[n] += to_departure
            now += to_departure
            attained = keys[1]
            pop(keys, tags, n)
            n -= ONE
        dwell[n] += max(gap - now, 0.0)
        attained = attained if n else 0.0
        awaited = np.int64(n).item() if until_empty else 0
    _pause(feed, (n, now, attained, to_record, awaited, arrival))
    return found


@compiled
def count_runs(
    feed: Feed, window: int, until_empty: bool, arrivals: bool, departures: bool, unit: float, out: Floats
) -> int:
    """Do as `record_runs` does, but write the number of `arrivals` and `departures` of others that each job saw.

    With neither, it is the number that the job left behind. The running count takes the place of the clock, and a
    job's tag is that count at its arrival. `unit` is a typical size where sizes can tie, and otherwise 0.
    """
    keys, tags = feed.keys, feed.tags
    gaps, sizes = feed.gaps, feed.sizes
    n, count, attained, to_record, awaited, arrival = _resume(feed)
    per_arrival = 1.0 if arrivals else 0.0
    per_departure = 1.0 if departures else 0.0
    written = 0
    while arrival < gaps.size and n < keys.size - 2 and written + keys.size < out.size:
        if to_record <= 0 and awaited == 0:
            if not _has_next_run(feed):
                break
            n = _load_next_run(feed)
            count = attained = 0.0
            to_record = window

        # A job arrives.
        count += per_arrival
        tag = UNRECORDED
        if to_record > 0 or until_empty:
            tag = count
            to_record -= 1
            awaited += 1
        if unit:
            # A head start of a few rounding errors for those present makes jobs that tie leave in order of arrival.
            attained += 2e-14 * (attained + unit)
        n += ONE
        push(keys, tags, n, attained + sizes[arrival], tag)
        gap = gaps[arrival]
        arrival += ONE

        # Jobs leave until the next one arrives.
        now = 0.0
        while n:
            to_departure = max(keys[1] - attained, 0.0) * n
            latest = _gap_with_slack(gap, attained, n) if unit else gap
            if now + to_departure > latest:
                attained += max(gap - now, 0.0) / n
                break
            now += to_departure
            attained = max(keys[1], attained)
            if tags[1] >= 0:
                out[written] = count - tags[1] if arrivals or departures else n - ONE
                written += 1
                awaited -= 1
            count += per_departure
            pop(keys, tags, n)
            n -= ONE
        attained = attained if n else 0.0
    _pause(feed, (n, count, attained, to_record, awaited, arrival))
    return written
