"""Servers in virtual time: the compiled loops, which put the `events` in order.

At one instant, a job finishes before a deadline strikes, then come the retries, and then a new request.
"""

import numpy as np

from psarena import compiled
from psarena_plugins.simulators.event_heap.events import arrive, finish, give_up, retry
from psarena_plugins.simulators.event_heap.records import LEAST_JOBS, SPARE_PLACES, Setting, System
from psarena_plugins.simulators.inlining import inlined

# An event that rounding puts this little after another, relatively, is at the same instant.
_TIE = 1 + 2e-14


@compiled
def advance(system: System, setting: Setting, first: int, last: int, until_seen: bool) -> int:
    """Take these arrivals of the tape, each with the gap after it, and return the first whose gap is not over.

    It stops early if it `lacks_supplies`, or with `until_seen` once no observed job is left.
    """
    state = system.state[0]
    for taken in range(first, last):
        if not state.in_gap:
            if lacks_supplies(system, setting):
                return taken
            arrival = setting.tape[np.uint64(taken)]
            state.requests += 1
            arrive(system, setting, arrival, state.requests, arrival.observed)
            state.until = state.now + arrival.gap
        state.in_gap = not run_until(system, setting, state.until)
        if state.in_gap:
            return taken
        if until_seen and not state.awaited:
            return taken + 1
    return last


@inlined
def lacks_supplies(system: System, setting: Setting) -> bool:
    """Tell whether the next event could run out of places or of spares. It takes at most two of each."""
    state = system.state[0]
    return bool(state.used + SPARE_PLACES >= system.jobs.size or state.spares_used + 2 > setting.spares.size)


@inlined
def run_until(system: System, setting: Setting, until: float) -> bool:
    """Let all the events happen that are due by the time `until`. Tell whether the supplies lasted."""
    state = system.state[0]
    next_finish = system.matches[1]
    has_retries = setting.rules[0].retries > 0
    while state.present or state.retrying:
        deadline = system.timers[state.deadlines].key if state.deadlines else np.inf
        next_retry = system.timers[state.retrying].key if state.retrying else np.inf
        deadline_is_next = deadline <= next_retry * _TIE
        next_timer = deadline if deadline_is_next else next_retry
        finish_is_next = next_finish.time <= next_timer * _TIE
        time = next_finish.time if finish_is_next else next_timer
        if time > until * _TIE:
            break
        if has_retries and lacks_supplies(system, setting):
            return False
        _move_clock(system, setting, max(min(time, until), state.now))
        if finish_is_next:
            finish(system, setting, next_finish.server)
        elif deadline_is_next:
            give_up(system, setting, state.deadlines)
        else:
            retry(system, setting, state.retrying)
    _move_clock(system, setting, until)
    if not (state.present or state.retrying):  # The clock starts again, so that small jobs keep their digits.
        state.now = 0.0
    return True


@inlined
def _move_clock(system: System, setting: Setting, time: float) -> None:
    state = system.state[0]
    setting.dwell[np.uint64(state.present)] += time - state.now
    state.now = time


@compiled
def probe(system: System, scratch: System, setting: Setting, first: int, last: int, tagged: np.ndarray) -> int:
    """Do as `advance` does, but first try each arrival that is `probed` in a copy, as the job in `tagged`.

    The copy is made in `scratch`. It runs on with the same later arrivals, until that job has left. If they run out, or
    the places do, this returns early.
    """
    for taken in range(first, last):
        if setting.tape[taken].probed:
            copy_system(system, scratch, setting)
            has_left = _follow_tagged_job(scratch, setting, taken, tagged)
            if not has_left:
                return taken
            system.state[0].written = scratch.state[0].written
        if advance(system, setting, taken, taken + 1, False) == taken:
            return taken
    return last


@inlined
def _follow_tagged_job(scratch: System, setting: Setting, index: int, tagged: np.ndarray) -> bool:
    """Run on from the arrival `index`, with the tagged job's size and weight in its place. Tell whether it left."""
    arrival = setting.tape[index]
    own_size = arrival.size
    own_weight = arrival.weight
    arrival.size = tagged[index].size
    arrival.weight = tagged[index].weight
    arrival.observed = 1
    reached = advance(scratch, setting, index, setting.tape.size, True)
    arrival.size = own_size
    arrival.weight = own_weight
    arrival.observed = 0
    return reached > index and not scratch.state[0].awaited


@inlined
def copy_system(source: System, target: System, setting: Setting) -> None:
    """Copy only what is in use."""
    places = source.state[0].used + 1
    _copy(source.state, target.state, 1)
    _copy(source.servers, target.servers, source.servers.size)
    _copy(source.matches, target.matches, source.matches.size)
    _copy(source.order, target.order, source.order.size)
    _copy(source.jobs, target.jobs, places)
    _copy(source.nodes, target.nodes, places)
    _copy(source.timers, target.timers, places)
    if setting.rules[0].routing == LEAST_JOBS:
        _copy(source.edges, target.edges, source.edges.size)


@inlined
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for index in range(count):
        target[index] = source[index]
