"""What can happen at the servers: a job arrives, finishes or gives up, or a retry comes. Each is at `state.now`.

Each server has a heap of the jobs in service, and a line of those that wait. Two more heaps have all the deadlines and
the retries to come, and a tournament finds the server whose job finishes next.
`records` describes the state.
"""

import numpy as np

from psarena_plugins.simulators.event_heap.balancer import reorder, route
from psarena_plugins.simulators.event_heap.heaps import NONE, added, removed
from psarena_plugins.simulators.event_heap.records import (
    IF_WAITING,
    KEEP_WORKING,
    LEAST_JOBS,
    LOST,
    SOJOURN,
    WAIT,
    Record,
    Setting,
    System,
)
from psarena_plugins.simulators.inlining import inlined

# A service that is shorter than this share of the clock's reading has lost too many digits to rounding.
_TINY = 1e-11
_ONE = np.uint64(1)  # Unsigned indices spare numba's check for negative ones.


@inlined
def arrive(system: System, setting: Setting, arrival: Record, number: int, observed: bool) -> None:
    """Let a request make its first attempt. If it is `observed`, its result is marked with the `number`."""
    state = system.state[0]
    place = _take_a_place(system)
    job = system.jobs[place]
    job.size = arrival.size
    job.weight = arrival.weight
    job.earlier = 0.0
    job.number = number
    job.observed = observed
    job.retries_left = setting.rules[0].retries
    state.awaited += observed
    arrival.server = _attempt(system, setting, place, arrival.patience)


@inlined
def retry(system: System, setting: Setting, place: np.uint32) -> None:
    """Let the attempt that is due come, with a patience of its own."""
    state = system.state[0]
    state.retrying = removed(system.timers, state.retrying, place, False)
    patience = _next_spare(state, setting).patience - _time_elsewhere(setting, system.jobs[place])
    _attempt(system, setting, place, max(patience, 0.0))


@inlined
def _attempt(system: System, setting: Setting, place: np.uint32, patience: float) -> np.uint32:
    """Send an attempt to a server, which serves it, puts it in line or turns it away. Return the server."""
    state = system.state[0]
    rules = setting.rules[0]
    index = np.uint32(0)
    if system.servers.size > 1:
        index = route(state, rules, system.servers, system.order, system.edges)
    state.arrivals += 1
    system.jobs[place].arrival = state.now
    server = system.servers[index]
    if server.present < rules.room:
        _admit(system, setting, place, index, patience)
        if server.served < rules.limit:
            _catch_up(server, state.now)
            _start_service(system, setting, server, place)
            _schedule_finish(system, setting, index)
        else:
            server.line = added(system.nodes, server.line, place, 0.0, True)
    else:
        _lose(system, setting, place, state.now)
        _free(system, place)
    return index


@inlined
def finish(system: System, setting: Setting, index: np.uint32) -> None:
    """Let the first job in service at the server `index` leave, with its work done."""
    state = system.state[0]
    server = system.servers[index]
    place = server.heap
    job = system.jobs[place]
    if job.observed:
        _report(state, setting, job.number, _measured(job, server, state.now, setting.rules[0].measure))
    # Taking `attained` from the job's key, and not from the clock, keeps rounding errors from adding up.
    server.attained = max(system.nodes[place].key, server.attained)
    server.updated = state.now
    _end_service(system, setting, index, place)
    _release(system, setting, index, place)


@inlined
def give_up(system: System, setting: Setting, place: np.uint32) -> None:
    """Lose the job at this place, whose patience has run out. It leaves, unless the servers keep working on it."""
    state = system.state[0]
    job = system.jobs[place]
    index = job.server
    server = system.servers[index]
    _stop_timer(system, place)
    _lose(system, setting, place, state.now + _time_elsewhere(setting, job))
    if setting.rules[0].on_timeout != KEEP_WORKING:
        if np.isnan(job.start):
            server.line = removed(system.nodes, server.line, place, True)
        else:
            _catch_up(server, state.now)
            _end_service(system, setting, index, place)
        _release(system, setting, index, place)


@inlined
def _lose(system: System, setting: Setting, place: np.uint32, noticed: float) -> None:
    """Settle an attempt whose loss the client has `noticed` at that time: it is tried again, or is lost for good."""
    state = system.state[0]
    job = system.jobs[place]
    if job.retries_left:
        later_place = _take_a_place(system)
        later = system.jobs[later_place]
        due = noticed + _next_spare(state, setting).delay
        later.size = job.size
        later.weight = job.weight
        later.earlier = job.earlier + (due - job.arrival)
        later.number = job.number
        later.observed = job.observed
        later.retries_left = job.retries_left - 1
        state.retrying = added(system.timers, state.retrying, later_place, due, False)
    elif job.observed:
        state.awaited -= 1
        if setting.rules[0].measure == LOST:
            _report(state, setting, job.number, 1.0)
    job.observed = 0


@inlined
def _time_elsewhere(setting: Setting, job: Record) -> float:
    """Return the part of an attempt's patience that is not left for the servers."""
    return float(setting.elsewhere[np.uint64(job.number - 1)]) if setting.elsewhere.size else 0.0


@inlined
def _next_spare(state: Record, setting: Setting) -> Record:
    state.spares_used += 1
    return setting.spares[np.uint64(state.spares_used - 1)]


@inlined
def _take_a_place(system: System) -> np.uint32:
    state = system.state[0]
    place = state.free
    if place == NONE:
        state.used += 1
        place = state.used
    else:
        state.free = system.jobs[place].next_free
    return np.uint32(place)


@inlined
def _free(system: System, place: np.uint32) -> None:
    state = system.state[0]
    system.jobs[place].next_free = state.free
    state.free = place


@inlined
def _admit(system: System, setting: Setting, place: np.uint32, index: np.uint32, patience: float) -> None:
    """Count a job as present at the server `index`, and start its timer."""
    state = system.state[0]
    job = system.jobs[place]
    job.start = np.nan
    job.server = index
    job.has_deadline = patience < np.inf
    if job.has_deadline:
        state.deadlines = added(system.timers, state.deadlines, place, state.now + patience, False)
    if setting.rules[0].routing == LEAST_JOBS:
        reorder(system.servers, system.order, system.edges, index, 1)
    system.servers[index].present += 1
    state.present += 1


@inlined
def _release(system: System, setting: Setting, index: np.uint32, place: np.uint32) -> None:
    """Undo `_admit`: the job is no longer present at the server `index`, and its place is free."""
    state = system.state[0]
    _stop_timer(system, place)
    if setting.rules[0].routing == LEAST_JOBS:
        reorder(system.servers, system.order, system.edges, index, -1)
    system.servers[index].present -= 1
    state.present -= 1
    state.awaited -= system.jobs[place].observed
    _free(system, place)


@inlined
def _stop_timer(system: System, place: np.uint32) -> None:
    state = system.state[0]
    job = system.jobs[place]
    if job.has_deadline:
        state.deadlines = removed(system.timers, state.deadlines, place, False)
        job.has_deadline = 0


@inlined
def _catch_up(server: Record, now: float) -> None:
    """Bring the server's `attained` up to date. That of an idle server starts again from 0."""
    server.attained = server.attained + (now - server.updated) / server.pace if server.served else 0.0
    server.updated = now


@inlined
def _start_service(system: System, setting: Setting, server: Record, place: np.uint32) -> None:
    """Put a job into service at a server that is up to date."""
    job = system.jobs[place]
    job.start = server.updated
    if setting.rules[0].on_timeout == IF_WAITING:
        _stop_timer(system, place)
    # An idle server drops what rounding has left of its sum of weights.
    server.weight = server.weight + job.weight if server.served else job.weight
    server.served += 1
    key = server.attained + job.size / job.weight
    server.heap = added(system.nodes, server.heap, place, key, setting.rules[0].listed)


@inlined
def _end_service(system: System, setting: Setting, index: np.uint32, place: np.uint32) -> None:
    """Take a job out of service at a server that is up to date, and let the first in line take over."""
    server = system.servers[index]
    server.heap = removed(system.nodes, server.heap, place, setting.rules[0].listed)
    server.served -= 1
    server.weight -= system.jobs[place].weight
    follower = server.line
    if follower != NONE:
        server.line = removed(system.nodes, follower, follower, True)
        _start_service(system, setting, server, follower)
    _schedule_finish(system, setting, index)


@inlined
def _schedule_finish(system: System, setting: Setting, index: np.uint32) -> None:
    """Set a server's pace for the jobs now in service, and enter the next finish there in the tournament."""
    server = system.servers[index]
    served = server.served
    slowdown = _slowdown(setting, served)
    server.pace = slowdown if server.weight == served else slowdown * server.weight / served
    to_attain = max(system.nodes[server.heap].key - server.attained, 0.0)
    time = server.updated + to_attain * server.pace if served else np.inf
    _replay_matches(system.matches, index, time)


@inlined
def _slowdown(setting: Setting, served: int) -> float:
    if 0 < served <= setting.slowdowns.size:
        return float(setting.slowdowns[np.uint64(served - 1)])
    rules = setting.rules[0]
    return float(rules.constant + served * (rules.linear + served * rules.square))


@inlined
def _replay_matches(matches: np.ndarray, index: np.uint32, time: float) -> None:
    """Replay the matches of the server `index`, whose next job now finishes at this time, up to the final."""
    at = np.uint64(matches.size // 2) + index
    matches[at].time = time
    winner = index
    while at > _ONE:
        rival = matches[at ^ _ONE]
        winner = rival.server if rival.time < time else winner
        time = min(rival.time, time)
        at >>= _ONE
        matches[at].time = time
        matches[at].server = winner


@inlined
def _measured(job: Record, server: Record, now: float, measure: int) -> float:
    """Return what is reported of a job that finishes now."""
    wait = float(job.start - job.arrival)
    if measure == SOJOURN:
        service = now - job.start
        if service <= _TINY * now:  # It is lost in the rounding of the clock, so it is worked out from the size.
            service = job.size / job.weight * server.pace
        return float(job.earlier + wait + service)
    return wait if measure == WAIT else 0.0


@inlined
def _report(state: Record, setting: Setting, number: int, value: float) -> None:
    result = setting.results[np.uint64(state.written)]
    result.number = number
    result.value = value
    state.written += 1
