"""Servers in virtual time: the compiled event loop.

Each server has its own `attained`: the service that a job of weight 1 would have had, had it been in service all along.
A job leaves when that reaches its key, which is its value at the start of service plus size / weight. `pace` is the
time that a unit of `attained` takes. A server's `attained` is brought up to date only when something happens there.

Each server has a heap of the jobs in service, and a line of those that wait. One more heap has all
the deadlines, and a tournament finds the server whose job finishes next. At one instant, a job finishes before a
deadline strikes, and both come before an arrival.
"""

from typing import Any

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.queues.draws import STEP, uniform
from psarena_plugins.simulators.event_heap.heaps import NONE, added, removed

RANDOM, ROUND_ROBIN, LEAST_JOBS, CHOICES = range(4)
SOJOURN, WAIT, LOST = range(3)
# An event that rounding puts this little after another, relatively, is at the same instant.
_TIE = 1 + 2e-14
_TINY = 1e-11
_FEW = 32


def _record(floats: str, integers: str, indices: str) -> np.dtype:
    groups = (floats, np.float64), (integers, np.int64), (indices, np.uint32)
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


# `start` is NaN while a job waits. `number` counts the arrivals. The places that are free are a list through `spare`.
JOB = _record("arrival start size weight", "number", "server spare observed timed")
SERVER = _record("attained updated weight pace", "served present", "heap line place")
MATCH = _record("time", "", "server")
# `awaited` counts the observed jobs that are present, and `used` the places for jobs that have ever been taken.
STATE = _record("now", "arrivals present awaited written counter", "deadlines free used")
RULES = _record("constant linear square", "limit room routing choices measure", "")
# What arrives: the time to the next arrival, and so on. The loop fills in the server that each is sent to.
# `drift` is the part of the gap that a change of phase accounts for. Only the control variates use it.
ARRIVAL = _record("gap size weight patience drift", "", "observed probed server")
RESULT = _record("value", "number", "")

Record = Any
"""An entry of one of those arrays. Compiled code reads its fields as attributes."""
System = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""One STATE, the SERVERs, the MATCHes, the servers in order; and by job: a JOB, its NODE, its deadline's NODE, and
`edges`. For `least-jobs` the order is by the jobs present, and `edges[n]` is how many servers have n or fewer."""
Setting = tuple[np.ndarray, Floats, np.ndarray, np.ndarray, Floats]
"""One RULES, the stretches that are listed, and the ARRIVALs; then the outputs: RESULTs, and the time at each count."""


@compiled
def _drawn(state: Record, choices: int) -> int:
    state.counter += 1
    return min(int(uniform(np.uint64(state.counter) * STEP) * choices), choices - 1)


@compiled
def _route(state: Record, rules: Record, servers: np.ndarray, order: np.ndarray, edges: np.ndarray) -> np.uint32:
    count, best = servers.size, NONE
    if rules.routing == RANDOM:
        best = np.uint32(_drawn(state, count))
    elif rules.routing == ROUND_ROBIN:
        best = np.uint32(state.arrivals % count)
    elif rules.routing == LEAST_JOBS:
        best = order[_drawn(state, edges[servers[order[0]].present])]
    else:
        for choice in range(rules.choices):  # A shuffle, cut short. So the first of equals is one at random.
            other = choice + _drawn(state, count - choice)
            order[choice], order[other] = order[other], order[choice]
            if not choice or servers[order[choice]].present < servers[best].present:
                best = order[choice]
    return best


@compiled
def _reorder(servers: np.ndarray, order: np.ndarray, edges: np.ndarray, index: np.uint32, change: int) -> None:
    """Before a server gains or loses a job, it changes places with the one at its group's edge, and that edge moves."""
    server = servers[index]
    level = server.present - (change < 0)
    edge = edges[level] - (change > 0)
    other = order[edge]
    order[server.place], servers[other].place = other, server.place
    order[edge], server.place = index, edge
    edges[level] -= change


@compiled
def _catch_up(server: Record, now: float) -> None:
    server.attained = server.attained + (now - server.updated) / server.pace if server.served else 0.0
    server.updated = now


@compiled
def _start(server: Record, job: Record) -> float:
    """Gives the job's key."""
    job.start = server.updated
    server.weight = server.weight + job.weight if server.served else job.weight
    server.served += 1
    return float(server.attained + job.size / job.weight)


@compiled
def _stretch(stretches: Floats, terms: tuple[float, float, float], n: int) -> float:
    return float(stretches[np.uint64(n - 1)] if 0 < n <= stretches.size else terms[0] + n * (terms[1] + n * terms[2]))


@compiled
def _next_finish(server: Record, stretch: float, key: float) -> float:
    """Sets the server's pace for the jobs now in service, of which the first has this key."""
    n = server.served
    server.pace = stretch if server.weight == n else stretch * server.weight / n
    return float(server.updated + max(key - server.attained, 0.0) * server.pace) if n else np.inf


@compiled
def _winner(matches: np.ndarray, index: np.uint32, time: float) -> tuple[float, np.uint32]:
    """Replay the matches of a server whose next job now finishes at this time. Gives the next of all to finish."""
    at = np.uint64(matches.size // 2) + index
    matches[at].time = time
    while at > np.uint64(1):
        rival = matches[at ^ np.uint64(1)]
        time, index, at = min(rival.time, time), rival.server if rival.time < time else index, at >> np.uint64(1)
        matches[at].time, matches[at].server = time, index
    return time, index


@compiled
def advance(system: System, setting: Setting, first: int, last: int, until_seen: bool) -> int:
    """Take these arrivals, each with the gap after it, and return the first that was not taken.

    It stops early if there is no place for another job, or with `until_seen` once no observed job is left.
    """
    states, servers, matches, order, jobs, nodes, timers, edges = system
    stretches, tape, results, dwell = setting[1:]
    state, rules = states[0], setting[0][0]
    limit, room, measure, terms = rules.limit, rules.room, rules.measure, (rules.constant, rules.linear, rules.square)
    ordered, few = rules.routing == LEAST_JOBS, min(limit, room) <= _FEW
    now, present, awaited, written, free = state.now, state.present, state.awaited, state.written, state.free
    deadlines, finish, finisher = state.deadlines, matches[1].time, matches[1].server
    for taken in range(first, last):
        if free == NONE and state.used + 2 >= jobs.size:
            last = taken
            break
        new, index = tape[np.uint64(taken)], _route(state, rules, servers, order, edges) if servers.size > 1 else NONE
        new.server, server = index, servers[index]
        state.arrivals += 1
        if server.present < room:
            if free == NONE:
                state.used += 1
                free = state.used
                jobs[free].spare = NONE
            place, job = free, jobs[free]
            free, present, awaited = job.spare, present + 1, awaited + new.observed
            job.arrival, job.start, job.size, job.weight = now, np.nan, new.size, new.weight
            job.number, job.server, job.observed, job.timed = state.arrivals, index, new.observed, new.patience < np.inf
            if ordered:
                _reorder(servers, order, edges, index, 1)
            server.present += 1
            if new.patience < np.inf:
                deadlines = added(timers, deadlines, place, now + new.patience, False)
            if server.served < limit:
                _catch_up(server, now)
                server.heap = added(nodes, server.heap, place, _start(server, job), few)
                time = _next_finish(server, _stretch(stretches, terms, server.served), nodes[server.heap].key)
                finish, finisher = _winner(matches, index, time)
            else:
                server.line = added(nodes, server.line, place, 0.0, True)
        elif new.observed and measure == LOST:
            results[written].number, results[written].value, written = state.arrivals, 1.0, written + 1

        until = now + new.gap
        while present:
            deadline = timers[deadlines].key if deadlines else np.inf
            finished = finish <= deadline * _TIE
            event = finish if finished else deadline
            if event > until * _TIE:
                break
            event = max(min(event, until), now)
            dwell[np.uint64(present)] += event - now
            now, index = event, finisher if finished else jobs[deadlines].server
            server = servers[index]
            place = server.heap if finished else deadlines
            job, result = jobs[place], results[np.uint64(written)]
            # A service that is lost in the rounding of the clock is worked out from the size instead.
            wait, service = job.start - job.arrival, now - job.start
            stay = wait + (service if service > _TINY * now else job.size / job.weight * server.pace)
            result.number, result.value = (
                job.number,
                stay if measure == SOJOURN else wait if measure == WAIT else 1.0 - finished,
            )
            written, awaited = written + job.observed * (finished or measure == LOST), awaited - job.observed
            if job.timed:
                deadlines = removed(timers, deadlines, place, False)
            if ordered:
                _reorder(servers, order, edges, index, -1)
            server.present -= 1
            job.spare, free, present = free, place, present - 1
            if np.isnan(wait):
                server.line = removed(nodes, server.line, place, True)
                continue
            if finished:
                server.attained, server.updated = max(nodes[place].key, server.attained), now
            else:
                _catch_up(server, now)
            heap, follower = removed(nodes, server.heap, place, few), server.line
            server.served, server.weight = server.served - 1, server.weight - job.weight
            if follower != NONE:
                server.line = removed(nodes, follower, follower, True)
                heap = added(nodes, heap, follower, _start(server, jobs[follower]), few)
            server.heap = heap
            time = _next_finish(server, _stretch(stretches, terms, server.served), nodes[heap].key)
            finish, finisher = _winner(matches, index, time)
        dwell[np.uint64(present)] += until - now
        now = until if present else 0.0
        if until_seen and not awaited:
            last = taken + 1
            break
    state.now, state.present, state.awaited, state.written, state.free = now, present, awaited, written, free
    state.deadlines = deadlines
    return last


@compiled
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@compiled
def probe(system: System, copy: System, setting: Setting, first: int, last: int, tagged: np.ndarray) -> int:
    """As `advance`, but each arrival that is `probed` is first tried in a copy, with the size and weight in `tagged`.

    The copy runs on with the same later arrivals, until that job has left. It returns early if they run out.
    """
    tape, state = setting[2], system[0][0]
    for taken in range(first, last):
        if tape[taken].probed:
            _copy(system[0], copy[0], 1)
            _copy(system[1], copy[1], system[1].size)
            _copy(system[2], copy[2], system[2].size)
            _copy(system[3], copy[3], system[3].size)
            _copy(system[4], copy[4], state.used + 1)
            _copy(system[5], copy[5], state.used + 1)
            _copy(system[6], copy[6], state.used + 1)
            _copy(system[7], copy[7], system[7].size if setting[0][0].routing == LEAST_JOBS else 0)
            new, own = tape[taken], tagged[taken]
            size, weight = new.size, new.weight
            new.size, new.weight, new.observed = own.size, own.weight, 1
            reached = advance(copy, setting, taken, tape.size, True)
            new.size, new.weight, new.observed = size, weight, 0
            if reached == taken or copy[0][0].awaited:
                return taken
            state.written = copy[0][0].written
        if advance(system, setting, taken, taken + 1, False) == taken:
            return taken
    return last
