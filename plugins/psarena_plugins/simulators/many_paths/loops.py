"""The compiled loop that walks one path after another, from empty at time 0 to the last time that is asked about.

The tape's gaps are exponential with mean 1, on the clock of the rate's integral, which is called the area here. Along
the way lie *marks*: the edges of windows, and the moments at which the jobs are counted or a probe is sent. A probe is
one more request, in a copy of the system that runs on with the same later arrivals.
"""

from typing import NamedTuple

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.simulators.event_heap.events import arrive
from psarena_plugins.simulators.event_heap.heaps import NONE
from psarena_plugins.simulators.event_heap.loops import copy_system, lacks_supplies, run_until
from psarena_plugins.simulators.event_heap.records import Record, Setting, System
from psarena_plugins.simulators.inlining import inlined

# What happens at a mark.
EDGE, COUNT, PROBE = range(3)
# Why the loop has stopped. The first two are not seen outside it.
_AT_A_MARK, _SETTLED, DONE, OUT_OF_TAPE, OUT_OF_TAGGED, OUT_OF_SUPPLIES, OUT_OF_RESULTS, OUT_OF_TIME, OVERRUN = range(9)

UNASKED = 0
"""The label of the times that no window covers."""
MARK = np.dtype(
    [
        ("time", float),
        ("action", np.int64),
        ("label", np.int64),  # At an edge, that of the requests and moments from here on. Otherwise its result's.
    ],
    align=True,
)
CURSOR = np.dtype(
    [
        ("time", float),
        ("area", float),  # Up to the last arrival.
        ("piece", np.int64),  # The piece of the timeline in which the next arrival lies, or an earlier one.
        ("mark", np.int64),  # The next.
        ("label", np.int64),
        ("overrun", np.int64),  # The arrivals since the last mark.
        # These go on from path to path.
        ("taken", np.int64),  # From the tape.
        ("tagged_taken", np.int64),
        ("paths", np.int64),  # Those that are done.
        ("jobs", np.int64),  # The attempts of those paths and of their probes.
    ],
    align=True,
)


class Course(NamedTuple):
    """A course is what every path follows."""

    times: Floats
    """The edges of the timeline's pieces, within each of which the rate is constant."""
    areas: Floats
    """The rate's integral at those times."""
    marks: np.ndarray
    """The MARKs, in order of time."""
    tagged: np.ndarray
    """The ARRIVALs that serve as probes."""
    counts: Floats
    """A row for each label. Entry n adds up the time, or the times, that n jobs were present."""
    observes: bool
    """Whether the requests in a window are observed."""
    most_overrun: int
    """The most arrivals that may come while the loop waits for an observed request to be settled."""


@compiled
def walk_paths(
    system: System, scratch: System, cursors: np.ndarray, setting: Setting, course: Course, paths: int
) -> int:
    """Go on until so many paths are done, or something runs out, and say which. The second CURSOR is the probe's."""
    return _walk_paths(system, scratch, cursors, setting, course, paths)


@inlined
def _walk_paths(
    system: System, scratch: System, cursors: np.ndarray, setting: Setting, course: Course, paths: int
) -> int:
    cursor = cursors[0]
    while cursor.paths < paths:
        row = course.counts[cursor.label if course.counts.shape[0] > 1 else UNASKED]
        here = Setting(
            setting.rules, setting.slowdowns, setting.tape, setting.results, row, setting.spares, setting.elsewhere
        )
        stop = _walk(system, cursor, here, course, course.marks.size)
        if stop == _SETTLED:
            _begin_the_next_path(system, cursor)
            continue
        if stop != _AT_A_MARK:
            return stop

        mark = course.marks[cursor.mark]
        if mark.action == EDGE:
            cursor.label = mark.label
        elif mark.action == COUNT:
            course.counts[mark.label, system.state[0].present] += 1
        else:
            stop = _probe(system, scratch, cursors, here, course)
            if stop != _SETTLED:  # The probe is then sent again, with the same random numbers.
                return stop
        cursor.mark += 1
    return DONE


@inlined
def _walk(system: System, cursor: Record, setting: Setting, course: Course, marks: int) -> int:
    """Go on to the next of the first `marks` marks. Past those, go on until every observed request is settled."""
    state = system.state[0]
    while cursor.mark < marks or state.awaited:
        if cursor.taken >= setting.tape.size:
            return OUT_OF_TAPE
        if state.written + state.awaited + 2 > setting.results.size:
            return OUT_OF_RESULTS
        if lacks_supplies(system, setting):
            return OUT_OF_SUPPLIES

        arrival = setting.tape[np.uint64(cursor.taken)]
        area = cursor.area + arrival.gap
        arrival_time = _time_at(area, cursor, course)
        next_stop = course.marks[cursor.mark].time if cursor.mark < marks else course.times[-1]
        time = min(arrival_time, next_stop)
        if not state.in_gap:
            state.until = state.now + max(time - cursor.time, 0.0)
        state.in_gap = not run_until(system, setting, state.until)
        if state.in_gap:
            return OUT_OF_SUPPLIES
        cursor.time = time

        if next_stop <= arrival_time:
            if cursor.mark < marks:
                return _AT_A_MARK
            return OUT_OF_TIME if state.awaited else _SETTLED
        if lacks_supplies(system, setting):
            return OUT_OF_SUPPLIES
        is_observed = course.observes and cursor.label != UNASKED and arrival.observed
        arrive(system, setting, arrival, cursor.label, is_observed)
        cursor.area = area
        cursor.taken += 1
        if cursor.mark >= marks:
            cursor.overrun += 1
            if cursor.overrun > course.most_overrun:
                return OVERRUN
    return _SETTLED


@inlined
def _time_at(area: float, cursor: Record, course: Course) -> float:
    """Return the time at which the rate's integral reaches this area, or infinity if that is beyond the timeline."""
    areas = course.areas
    if area >= areas[-1]:
        return np.inf
    while areas[cursor.piece + 1] <= area:
        cursor.piece += 1
    piece = np.uint64(cursor.piece)
    following = np.uint64(cursor.piece + 1)
    share = (area - areas[piece]) / (areas[following] - areas[piece])
    return float(course.times[piece] + share * (course.times[following] - course.times[piece]))


@inlined
def _probe(system: System, scratch: System, cursors: np.ndarray, setting: Setting, course: Course) -> int:
    """Put one more request into a copy of the system, and follow it until it is settled."""
    cursor = cursors[0]
    if cursor.tagged_taken == course.tagged.size:
        return OUT_OF_TAGGED
    if lacks_supplies(system, setting):
        return OUT_OF_SUPPLIES
    copy_system(system, scratch, setting)
    cursors[1] = cursor
    own = cursors[1]
    own.label = UNASKED
    # The requests that the path itself observes are of no concern to the copy.
    for place in range(scratch.state[0].used + 1):
        scratch.jobs[place].observed = 0
    scratch.state[0].awaited = 0

    arrive(scratch, setting, course.tagged[cursor.tagged_taken], course.marks[cursor.mark].label, True)
    stop = _walk(scratch, own, setting, course, 0)
    if stop == _SETTLED:
        system.state[0].written = scratch.state[0].written
        # Or a path that loses nothing would give all its probes the same retries.
        system.state[0].spares_used = scratch.state[0].spares_used
        cursor.tagged_taken += 1
        cursor.jobs += scratch.state[0].arrivals - system.state[0].arrivals + system.state[0].present // 4
    return stop


@inlined
def _begin_the_next_path(system: System, cursor: Record) -> None:
    """Empty the system, and go back to time 0."""
    state = system.state[0]
    cursor.paths += 1
    cursor.jobs += state.arrivals
    # The gap to the next arrival is known to be long enough to pass the last mark, so it must not start a path.
    cursor.taken += 1
    cursor.time = 0.0
    cursor.area = 0.0
    cursor.piece = 0
    cursor.mark = 0
    cursor.label = UNASKED
    cursor.overrun = 0

    for index in range(system.servers.size):
        server = system.servers[index]
        server.served = 0
        server.present = 0
        server.heap = NONE
        server.line = NONE
    for index in range(system.matches.size):
        system.matches[index].time = np.inf
    for level in range(state.used + 1):
        system.edges[level] = system.servers.size
    state.now = 0.0
    state.in_gap = False
    state.arrivals = 0
    state.present = 0
    state.deadlines = NONE
    state.retrying = NONE
    state.free = NONE
    state.used = 0
