"""Processor sharing in virtual time: the compiled event loops.

`attained` is the service received by a job present throughout, which grows at rate 1/n. A job leaves when it reaches
the job's key: its value at the job's arrival plus the size. The keys are in a binary heap, from index 1, and each has
a tag beside it. The clock and `attained` restart from 0 whenever the server empties, so small jobs keep their digits.
A departure at the instant of an arrival goes first.

All three loops make runs. Each run starts with some jobs present, observes the next `window` arrivals, and ends when it
has observed them; with `until_empty`, it goes on until the server is empty. The loops take their random numbers from
arrays, and pause when one runs out or a buffer is full. They resume from the state in their `Feed`.
"""

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.simulators.virtual_time.heap import ONE, heap_to_list, insert, list_to_heap, pop, push

UNRECORDED = -1.0
_SHORT, _LONG = np.uint64(40), np.uint64(96)
# A departure that rounding puts this little after an arrival, relatively, is at the same instant.
_TIE = 1 + 1e-13
_TINY = 1e-11

# `to_record` counts the arrivals still to be observed in this run, and `awaited` the jobs that it must see leave.
STATE = np.dtype(
    [
        *((name, np.int64) for name in ("jobs", "to_record", "awaited", "arrival", "start", "loaded")),
        *((name, np.float64) for name in ("now", "attained")),
        ("listed", np.bool_),
    ]
)
Feed = tuple[np.ndarray, Floats, Floats, Floats, Floats, np.ndarray, Floats]
"""One STATE; keys and tags; gaps and sizes; how many jobs each run starts with, and their remaining sizes."""
Progress = tuple[np.uint64, float, float, int, int, np.uint64]
"""The state as a loop's own variables: jobs, now, attained, to_record, awaited and arrival."""


@compiled
def _resume(feed: Feed) -> Progress:
    saved = feed[0][0]
    return np.uint64(saved.jobs), saved.now, saved.attained, saved.to_record, saved.awaited, np.uint64(saved.arrival)


@compiled
def _pause(feed: Feed, progress: Progress) -> None:
    saved = feed[0][0]
    saved.jobs, saved.now, saved.attained, saved.to_record, saved.awaited, saved.arrival = progress


@compiled
def _restart(feed: Feed, window: int) -> tuple[np.uint64, float, float, int]:
    """Fill the heap for the next run. Gives its jobs, now, attained and to_record; the last is 0 if no run is left."""
    state, keys, tags, _, _, counts, remaining = feed
    saved, n = state[0], np.uint64(0)
    if saved.start == counts.size:
        return n, 0.0, 0.0, 0
    for _ in range(counts[saved.start]):
        n += ONE
        push(keys, tags, n, remaining[saved.loaded], UNRECORDED)
        saved.loaded += 1
    saved.start += 1
    return n, 0.0, 0.0, window


@compiled
def record_runs(feed: Feed, window: int, until_empty: bool, tagged_size: float, out: Floats) -> int:
    """Write the sojourn times of the observed jobs to `out`, and return how many.

    Those jobs have `tagged_size`, unless that is negative. A job's tag is its time of arrival. While the queue is short
    its keys are `listed` in descending order instead, which mispredicts fewer branches.
    """
    state, keys, tags, gaps, sizes = feed[:5]
    n, now, attained, to_record, awaited, arrival = _resume(feed)
    listed, written = state[0].listed, np.uint64(0)
    arrivals, heap_room, out_room = np.uint64(gaps.size), np.uint64(keys.size - 2), np.uint64(out.size - keys.size)
    while arrival < arrivals and n < heap_room and written < out_room:
        if to_record <= 0 and awaited == 0:
            (n, now, attained, to_record), listed = _restart(feed, window), False
            if not to_record:
                break
        if listed and n > _LONG:
            list_to_heap(keys, tags, n)
            listed = False
        elif not listed and n < _SHORT:
            heap_to_list(keys, tags, n)
            listed = True
        size, tag = sizes[arrival], UNRECORDED
        if to_record > 0 or until_empty:
            size, tag = (size if tagged_size < 0 else tagged_size), now
            to_record -= 1
            if size < _TINY * now and size * (np.int64(n) + 1) < gaps[arrival]:
                # Added to `attained` it would lose its digits. It is gone before anything else happens.
                out[written] = size * (np.int64(n) + 1)
                written += ONE
                size, tag = 0.0, UNRECORDED
            else:
                awaited += 1
        n += ONE
        if listed:
            insert(keys, tags, n, attained + size, tag)
        else:
            push(keys, tags, n, attained + size, tag)
        until = now + gaps[arrival]
        arrival += ONE
        while True:
            first = n if listed else ONE
            leaves = now + (keys[first] - attained) * np.int64(n)
            if leaves > until:
                attained += (until - now) / np.int64(n)
                now = until
                break
            now, attained = leaves, keys[first]
            out[written] = max(now - tags[first], 0.0)
            recorded = tags[first] >= 0
            written += np.uint64(recorded)
            awaited -= recorded
            if not listed:
                pop(keys, tags, n)
            n -= ONE
            if not n:
                now = attained = 0.0
                break
    state[0].listed = listed
    _pause(feed, (n, now, attained, to_record, awaited, arrival))
    return int(written)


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

    It observes an arrival by watching the gap after it. If `seen` is not negative, only an arrival that finds so many
    jobs is copied.
    """
    keys, tags, gaps, sizes = feed[1:5]
    n, now, attained, to_record, awaited, arrival = _resume(feed)
    found = copied = 0
    while arrival < gaps.size and n < keys.size - 2 and copied + keys.size < found_remaining.size:
        if to_record <= 0 and awaited == 0:
            n, now, attained, to_record = _restart(feed, window)
            if not to_record:
                break
        if chosen[arrival] and (seen < 0 or n == seen):
            found_counts[found] = n
            found += 1
            for job in range(1, int(n) + 1):
                found_remaining[copied] = max(keys[job] - attained, 0.0)
                copied += 1
        n += ONE
        push(keys, tags, n, attained + sizes[arrival], UNRECORDED)
        gap, now = gaps[arrival], 0.0
        arrival += ONE
        to_record -= 1
        while n:
            span = max(keys[1] - attained, 0.0) * n
            if now + span > gap * _TIE + attained * (_TIE - 1) * n:
                attained += (gap - now) / n
                break
            span = min(span, gap - now)
            dwell[n] += span
            now, attained = now + span, keys[1]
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
    """As `record_runs`, but write the `arrivals` and `departures` of others that each job saw.

    With neither, it is the number that the job left behind. The running count takes the place of the clock, and a
    job's tag is that count at its arrival. `unit` is a typical size where sizes can tie, and otherwise 0.
    """
    keys, tags, gaps, sizes = feed[1:5]
    n, count, attained, to_record, awaited, arrival = _resume(feed)
    written = 0
    while arrival < gaps.size and n < keys.size - 2 and written + keys.size < out.size:
        if to_record <= 0 and awaited == 0:
            n, count, attained, to_record = _restart(feed, window)
            if not to_record:
                break
        count += arrivals
        recorded = to_record > 0 or until_empty
        to_record -= recorded
        awaited += recorded
        if unit:
            # A head start of a few rounding errors for those present makes jobs that tie leave in order of arrival.
            attained += 2e-14 * (attained + unit)
        n += ONE
        push(keys, tags, n, attained + sizes[arrival], count if recorded else UNRECORDED)
        gap, now = gaps[arrival], 0.0
        arrival += ONE
        while n:
            span = max(keys[1] - attained, 0.0) * n
            if now + span > (gap * _TIE + attained * (_TIE - 1) * n if unit else gap):
                attained += max(gap - now, 0.0) / n
                break
            now, attained = now + span, max(keys[1], attained)
            if tags[1] >= 0:
                out[written] = count - tags[1] if arrivals or departures else n - ONE
                written += 1
                awaited -= 1
            count += departures
            pop(keys, tags, n)
            n -= ONE
        attained = attained if n else 0.0
    _pause(feed, (n, count, attained, to_record, awaited, arrival))
    return written
