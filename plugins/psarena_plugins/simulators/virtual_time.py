"""Processor sharing in virtual time: the compiled event loops.

`attained` is the service received by a job present throughout, which grows at rate 1/n. A job leaves when it reaches
the job's key: its value at the job's arrival plus the size. The keys are in a binary heap, from index 1, and each has
a tag beside it. The clock and `attained` restart from 0 whenever the server empties, so small jobs keep their digits.
A departure at the instant of an arrival goes first.

The loops take random numbers from arrays, and return when one runs out or a buffer is full; `state` lets them resume.
"""

import numpy as np

from psarena import Floats, compiled

ONE, TWO = np.uint64(1), np.uint64(2)  # Unsigned indices spare numba's check for negative ones.
UNRECORDED = -1.0
_SHORT, _LONG = np.uint64(40), np.uint64(96)
# A departure that rounding puts this little after an arrival, relatively, is at the same instant.
_TIE = 1 + 1e-13
_TINY = 1e-11

STATE = np.dtype(
    [
        *((name, np.int64) for name in ("jobs", "to_record", "recorded_present", "arrival", "start", "loaded")),
        *((name, np.float64) for name in ("now", "attained")),
        ("listed", np.bool_),
    ]
)


@compiled
def _push(keys: Floats, tags: Floats, n: np.uint64, key: float, tag: float) -> None:
    """Add a job to a heap that then holds n."""
    while n > ONE and keys[n >> ONE] > key:
        keys[n], tags[n] = keys[n >> ONE], tags[n >> ONE]
        n >>= ONE
    keys[n], tags[n] = key, tag


@compiled
def _pop(keys: Floats, tags: Floats, n: np.uint64) -> None:
    """Remove the first job from a heap that holds n."""
    key, tag = keys[n], tags[n]
    parent, child = ONE, TWO
    while child < n:
        # At child + 1 = n this reads the job being moved, which then ends the loop; so no bound is checked.
        child += np.uint64(keys[child + ONE] < keys[child])
        if keys[child] >= key:
            break
        keys[parent], tags[parent] = keys[child], tags[child]
        parent, child = child, child + child
    keys[parent], tags[parent] = key, tag


@compiled
def _insert(keys: Floats, tags: Floats, n: np.uint64, key: float, tag: float) -> None:
    """Add a job to a list in descending order that then holds n. keys[0] is infinite, which ends the loop."""
    while keys[n - ONE] < key:
        keys[n], tags[n] = keys[n - ONE], tags[n - ONE]
        n -= ONE
    keys[n], tags[n] = key, tag


@compiled
def _list_to_heap(keys: Floats, tags: Floats, n: np.uint64) -> None:
    """In ascending order a list is a heap."""
    for low in range(1, np.int64(n) // 2 + 1):
        high = np.int64(n) + 1 - low
        keys[low], keys[high], tags[low], tags[high] = keys[high], keys[low], tags[high], tags[low]


@compiled
def _heap_to_list(keys: Floats, tags: Floats, n: np.uint64) -> None:
    keys[0] = np.inf
    for job in range(2, np.int64(n) + 1):
        _insert(keys, tags, np.uint64(job), keys[job], tags[job])


@compiled
def replay(gaps: Floats, sizes: Floats) -> Floats:
    """The sojourn time of each job, from empty until the last leaves. gaps[i] follows job i; the last is infinite."""
    keys, tags = np.empty(sizes.size + 2), np.empty(sizes.size + 2)
    sojourns = np.empty(sizes.size)
    n, now, attained = np.uint64(0), 0.0, 0.0
    for job in range(sizes.size):
        n += ONE
        _push(keys, tags, n, attained + sizes[job], float(job))
        sojourns[job] = -now
        until = now + gaps[job]
        while n:
            leaves = now + max(keys[1] - attained, 0.0) * n
            if leaves > until:
                attained += (until - now) / n
                break
            now, attained = leaves, keys[1]
            sojourns[int(tags[1])] += now
            _pop(keys, tags, n)
            n -= ONE
        now, attained = (until, attained) if n else (0.0, 0.0)
    return sojourns


@compiled
def _start(state: np.ndarray, keys: Floats, tags: Floats, counts: np.ndarray, remaining: Floats) -> np.uint64:
    """Fill the heap with the jobs of the next start, and return how many they are."""
    saved = state[0]
    n = np.uint64(0)
    for _ in range(counts[saved.start]):
        n += ONE
        _push(keys, tags, n, remaining[saved.loaded], UNRECORDED)
        saved.loaded += 1
    saved.start += 1
    return n


@compiled
def record_runs(
    state: np.ndarray,
    keys: Floats,
    tags: Floats,
    gaps: Floats,
    sizes: Floats,
    counts: np.ndarray,
    remaining: Floats,
    window: int,
    tagged_size: float,
    until_empty: bool,
    out: Floats,
) -> int:
    """Write sojourn times to `out`, and return how many.

    Each run starts with the next of `counts` jobs present, their sizes taken from `remaining`. It records the next
    `window` arrivals, of `tagged_size` if that is not negative, and ends when they have left. With `until_empty`,
    later arrivals are recorded too, so it ends when the server is empty. A job's tag is its time of arrival.

    While the queue is short its keys are `listed` in descending order instead, which mispredicts fewer branches.
    """
    saved = state[0]
    n, now, attained = np.uint64(saved.jobs), saved.now, saved.attained
    to_record, recorded_present, listed = saved.to_record, saved.recorded_present, saved.listed
    arrival, written = np.uint64(saved.arrival), np.uint64(0)
    arrivals, heap_room, out_room = np.uint64(gaps.size), np.uint64(keys.size - 2), np.uint64(out.size - keys.size)
    while arrival < arrivals and n < heap_room and written < out_room:
        if to_record <= 0 and recorded_present == 0:
            if saved.start == counts.size:
                break
            n, now, attained, to_record, listed = _start(state, keys, tags, counts, remaining), 0.0, 0.0, window, False
        if listed and n > _LONG:
            _list_to_heap(keys, tags, n)
            listed = False
        elif not listed and n < _SHORT:
            _heap_to_list(keys, tags, n)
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
                recorded_present += 1
        n += ONE
        if listed:
            _insert(keys, tags, n, attained + size, tag)
        else:
            _push(keys, tags, n, attained + size, tag)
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
            recorded_present -= recorded
            if not listed:
                _pop(keys, tags, n)
            n -= ONE
            if not n:
                now = attained = 0.0
                break
    saved.jobs, saved.now, saved.attained, saved.listed = n, now, attained, listed
    saved.to_record, saved.recorded_present, saved.arrival = to_record, recorded_present, arrival
    return int(written)


@compiled
def watch_runs(
    state: np.ndarray,
    keys: Floats,
    tags: Floats,
    gaps: Floats,
    sizes: Floats,
    counts: np.ndarray,
    remaining: Floats,
    window: int,
    until_empty: bool,
    dwell: Floats,
    chosen: np.ndarray,
    seen: int,
    found_counts: np.ndarray,
    found_remaining: Floats,
) -> int:
    """Add to dwell[n] the time spent with n jobs, and copy what the `chosen` arrivals find; return how many did.

    Runs start as in `record_runs`. They last `window` arrivals and the gap after each and, with `until_empty`, on
    until the server is empty. If `seen` is not negative, only an arrival that finds so many is copied.
    """
    saved = state[0]
    n, attained = np.uint64(saved.jobs), saved.attained
    found = copied = 0
    while saved.arrival < gaps.size and n < keys.size - 2 and copied + keys.size < found_remaining.size:
        if saved.to_record <= 0 and saved.recorded_present == 0:
            if saved.start == counts.size:
                break
            n, attained, saved.to_record = _start(state, keys, tags, counts, remaining), 0.0, window
        if chosen[saved.arrival] and (seen < 0 or n == seen):
            found_counts[found] = n
            found += 1
            for job in range(1, int(n) + 1):
                found_remaining[copied] = max(keys[job] - attained, 0.0)
                copied += 1
        n += ONE
        _push(keys, tags, n, attained + sizes[saved.arrival], UNRECORDED)
        gap, now = gaps[saved.arrival], 0.0
        saved.arrival += 1
        saved.to_record -= 1
        while n:
            span = max(keys[1] - attained, 0.0) * n
            if now + span > gap * _TIE + attained * (_TIE - 1) * n:
                attained += (gap - now) / n
                break
            span = min(span, gap - now)
            dwell[n] += span
            now, attained = now + span, keys[1]
            _pop(keys, tags, n)
            n -= ONE
        dwell[n] += max(gap - now, 0.0)
        attained = attained if n else 0.0
        saved.recorded_present = np.int64(n) if until_empty else 0
    saved.jobs, saved.attained = n, attained
    return found


@compiled
def count_runs(
    state: np.ndarray,
    keys: Floats,
    tags: Floats,
    gaps: Floats,
    sizes: Floats,
    counts: np.ndarray,
    remaining: Floats,
    window: int,
    until_empty: bool,
    arrivals: bool,
    departures: bool,
    unit: float,
    out: Floats,
) -> int:
    """As `record_runs`, but write the `arrivals` and `departures` of others that each job saw.

    With neither, it is the number that the job left behind. `now` serves as the running count, and a job's tag is that
    count at its arrival. `unit` is a typical size where sizes can tie, and otherwise 0.
    """
    saved = state[0]
    n, count, attained = np.uint64(saved.jobs), saved.now, saved.attained
    to_record, recorded_present, arrival, written = saved.to_record, saved.recorded_present, saved.arrival, 0
    while arrival < gaps.size and n < keys.size - 2 and written + keys.size < out.size:
        if to_record <= 0 and recorded_present == 0:
            if saved.start == counts.size:
                break
            n, count, attained, to_record = _start(state, keys, tags, counts, remaining), 0.0, 0.0, window
        count += arrivals
        recorded = to_record > 0 or until_empty
        to_record -= recorded
        recorded_present += recorded
        if unit:
            # A head start of a few rounding errors for those present makes jobs that tie leave in order of arrival.
            attained += 2e-14 * (attained + unit)
        n += ONE
        _push(keys, tags, n, attained + sizes[arrival], count if recorded else UNRECORDED)
        gap, now = gaps[arrival], 0.0
        arrival += 1
        while n:
            span = max(keys[1] - attained, 0.0) * n
            if now + span > (gap * _TIE + attained * (_TIE - 1) * n if unit else gap):
                attained += max(gap - now, 0.0) / n
                break
            now, attained = now + span, max(keys[1], attained)
            if tags[1] >= 0:
                out[written] = count - tags[1] if arrivals or departures else n - ONE
                written += 1
                recorded_present -= 1
            count += departures
            _pop(keys, tags, n)
            n -= ONE
        attained = attained if n else 0.0
    saved.jobs, saved.now, saved.attained = n, count, attained
    saved.to_record, saved.recorded_present, saved.arrival = to_record, recorded_present, arrival
    return written
