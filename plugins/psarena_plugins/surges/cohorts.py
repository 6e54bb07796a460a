"""The compiled steps of one server's fluid, and of the chain that `aged-chain` carries beside it.

A *cohort* is the jobs that began their service in one step. With A the service that a job of weight 1 has attained,
the share P(S > w (A − A at their start)) of them is still there, if their patience has not ended. A cohort is spread
evenly over the values of A and the times of arrival that it spans, so the steady state is right whatever the step.

The chain is a distribution of the number present. Its departures are in proportion to the speed and to the numbers in
service and in line, and are scaled in each step to match those of the cohorts. It gives the cohorts their speed.
"""

from typing import Any, NamedTuple

import numpy as np

from psarena import Floats, compiled

Record = Any

COHORT = np.dtype(
    [
        ("mass", float),  # The jobs that it had at first.
        ("present", float),  # Those that are still there.
        ("born_from", float),
        ("born_to", float),
        ("attained_from", float),
        ("attained_to", float),
    ],
    align=True,
)
MOMENT = np.dtype(
    [
        ("time", float),
        ("attained", float),
        ("present", float),
        ("served", float),  # Of those present, the ones in service.
        ("weight", float),  # The mean of those in service.
        ("pace", float),  # The time that a unit of `attained` takes.
        ("admitted", float),  # The share of the arrivals that found room.
        ("last_started", float),  # The time of arrival of the last job whose service has begun.
        # These three were the chain's rates in the last step: for a unit of speed, a job in service and a job in line.
        ("finishing", float),
        ("leaving_service", float),
        ("leaving_line", float),
        ("top", np.int64),  # The highest level of the chain that has any mass.
    ],
    align=True,
)
STATE = np.dtype(
    [
        ("drift", float),  # How fast the number present grew in the last step.
        ("pace_drift", float),
        ("cohorts", np.int64),
        ("cohorts_after_merging", np.int64),
        ("first_in_line", np.int64),
        ("end_of_line", np.int64),
        ("line_after_merging", np.int64),
        ("bottom", np.int64),  # The lowest level of the chain that has any mass.
        ("steps", np.int64),
        ("recorded", np.int64),
    ],
    align=True,
)
MOST_COHORTS = 8192
# Why `advance` has stopped.
ARRIVED, OUT_OF_LEVELS, OUT_OF_HISTORY, TOO_MANY = range(4)

# Round numbers make exact ties. This breaks them in the same way in any unit of time.
_TIE = 1 - 1e-9
# Two cohorts are merged once together they span less than this share of their age.
_MERGED_SPAN = 0.05 * _TIE
# A cohort, or a level of the chain, with less than this share of the whole is dropped.
_NEGLIGIBLE = 1e-11
# The chain's step is this much implicit. At a half it would add no spread, and would not damp its ripples.
_IMPLICIT = 0.55
# Each step makes up this share of the gap between the chain's mean and the cohorts'.
_FEEDBACK = 0.5
_STEPS_IN_A_PATIENCE = 16


class Integrals(NamedTuple):
    """Each row is a law's ∫ P(X > x) dx from 0 to the `edges`, which are in proportion to the 4th powers of 0, 1, …"""

    edges: Floats
    values: Floats


class Server(NamedTuple):
    """This is what the steps need of a server. The first four are by level of the chain."""

    jobs: Floats
    speeds: Floats
    in_service: Floats
    lumps: Floats
    """The jobs from each level to the next."""
    limit: float
    room: float
    shares: Floats
    weights: Floats
    sizes: Integrals
    patience: Integrals
    timeout: float
    """The mean patience, or infinity if no job leaves for lack of it."""
    leaves_service: bool
    has_chain: bool


class Fluid(NamedTuple):
    """This is all that changes. `now` has one MOMENT, and `state` one STATE."""

    now: np.ndarray
    state: np.ndarray
    cohorts: np.ndarray
    line: np.ndarray
    chain: Floats
    history: np.ndarray


@compiled
def advance(server: Server, fluid: Fluid, rate: float, until: float, resolution: float, records: bool) -> int:
    """Go on to a time at a constant arrival rate, attaining at most `resolution` in a step. Say why it has stopped."""
    now = fluid.now[0]
    state = fluid.state[0]
    scratch = np.empty((4, server.jobs.size))
    while now.time < until:
        if records and state.recorded == fluid.history.size:
            return OUT_OF_HISTORY
        if max(state.cohorts, state.end_of_line) >= MOST_COHORTS - 1:
            return TOO_MANY
        crowd = _crowd(server, fluid)
        step = _length_of_step(server, fluid, crowd, rate, until, resolution)
        highest = int(max(now.top + 4 * crowd.sd + 16, 0 if server.has_chain else now.present + rate * step + 2))
        if highest >= server.jobs.size and server.jobs[-1] < server.room:
            return OUT_OF_LEVELS

        present_before = now.present
        finished, left_service, left_line = _step_cohorts(server, fluid, crowd, rate, step)
        state.drift = (now.present - present_before) / step
        if server.has_chain:
            finished += _FEEDBACK * (crowd.jobs - present_before)
            # From an empty start, the jobs that finish are those that come within the step.
            newcomers = min(rate * step / 2, 1.0)
            now.finishing = max(finished, 0.0) / (step * max(crowd.speed, newcomers * server.speeds[1], 1e-300))
            now.leaving_service = left_service / (step * max(crowd.served, newcomers, 1e-300))
            now.leaving_line = left_line / (step * max(crowd.jobs - crowd.served, left_line, 1e-300))
            _step_chain(server, fluid, rate, step, min(highest, server.jobs.size - 1), scratch)
        now.time = until if now.time + step >= until else now.time + step
        state.steps += 1
        if records:
            fluid.history[state.recorded] = now
            state.recorded += 1
    return ARRIVED


class _Crowd(NamedTuple):
    """The means of the number present, of those in service and of the speed; the sd of the first; and P(no room)."""

    jobs: float
    served: float
    speed: float
    sd: float
    full: float


@compiled
def _crowd(server: Server, fluid: Fluid) -> _Crowd:
    now = fluid.now[0]
    if not server.has_chain:
        below = min(int(now.served), server.jobs.size - 2)
        speed = server.speeds[below] + (now.served - below) * (server.speeds[below + 1] - server.speeds[below])
        return _Crowd(now.present, now.served, speed, 0.0, 0.0)
    jobs = served = speed = levels = squares = 0.0
    for level in range(fluid.state[0].bottom, now.top + 1):
        mass = fluid.chain[level]
        jobs += mass * server.jobs[level]
        served += mass * server.in_service[level]
        speed += mass * server.speeds[level]
        levels += mass * level
        squares += mass * level * level
    full = fluid.chain[now.top] if server.jobs[now.top] >= server.room else 0.0
    return _Crowd(jobs, served, speed, np.sqrt(max(squares - levels * levels, 0.0)), full)


@compiled
def _length_of_step(server: Server, fluid: Fluid, crowd: _Crowd, rate: float, until: float, resolution: float) -> float:
    now = fluid.now[0]
    step = min(resolution * now.pace, server.timeout / _STEPS_IN_A_PATIENCE)
    if server.has_chain:
        # The chain must not move by much of its own width, nor fill the room faster than it can tell the cohorts.
        step = min(step, max(crowd.sd, 1.0) * server.lumps[now.top] / (2 * abs(fluid.state[0].drift) + 1e-300))
        if crowd.full > 1e-3:
            step = min(step, 1 / (rate + 1e-300))
    left = until - now.time
    return float(left / np.ceil(left / step * _TIE))


@compiled
def _step_cohorts(server: Server, fluid: Fluid, crowd: _Crowd, rate: float, step: float) -> tuple[float, float, float]:
    """Return the jobs that finished, and those that gave up in service and in line."""
    now = fluid.now[0]
    state = fluid.state[0]
    # The pace is that of the middle of the step, as far as the last one tells.
    pace = now.weight * (now.served / crowd.speed if crowd.speed > 0 else 1 / server.speeds[1])
    pace = min(pace if crowd.speed > 0 or now.served < 1 else np.inf, 1e30 * now.pace)
    middle_pace = pace + min(max(state.pace_drift * step / 2, -pace / 4), pace / 4)
    attained_before = now.attained
    now.attained += step / middle_pace
    end = now.time + step

    finished, left_service, weight = _age_those_in_service(server, fluid, end, step)
    left_line, waiting = _age_the_line(server, fluid, end)
    # Of the jobs that start in this step, these shares are not done by its end: by count, and by weight.
    unfinished, unfinished_weight = _unfinished(server, 0.0, now.attained - attained_before)

    arrivals = rate * step * (1 - crowd.full)
    patient = _mean_survival(server.patience, 0, 0.0, step) if server.timeout < np.inf else 1.0
    places = max(server.room - now.served - waiting, 0.0) / max(unfinished * patient, 1e-300)
    arrivals = min(arrivals, places)
    now.admitted = arrivals / (rate * step) if rate > 0 else 1 - crowd.full
    if server.limit >= server.room and not server.leaves_service:
        patient = 1.0
    _append(fluid.line, state.end_of_line, arrivals, arrivals * patient, now.time, end, 0.0, 0.0)
    state.end_of_line += 1
    waiting += arrivals * patient
    if server.limit < server.room:
        left_line += arrivals * (1 - patient)
    else:
        left_service += arrivals * (1 - patient)

    # The chain says what share of the jobs are in service. In the fluid, all are that can be.
    share_served = crowd.served / crowd.jobs if server.has_chain and crowd.jobs > 0 else 1.0
    wanted = waiting
    if server.limit < server.room:
        by_limit = (server.limit - now.served) / max(unfinished, 1e-300)
        by_share = (share_served * (now.served + waiting) - now.served) / max(
            share_served + (1 - share_served) * unfinished, 1e-300
        )
        wanted = min(max(min(by_limit, by_share), 0.0), waiting)
    started = _start_service(server, fluid, wanted, attained_before, unfinished, end)
    finished += started * (1 - unfinished)
    now.served += started * unfinished
    now.present = now.served + max(waiting - started, 0.0)
    if now.served > 0:
        now.weight = (weight + started * unfinished_weight) / now.served

    state.pace_drift = (pace - now.pace) / step if state.steps else 0.0
    now.pace = pace
    if state.cohorts > 1.5 * state.cohorts_after_merging + 32:
        state.cohorts = state.cohorts_after_merging = _merged(server, fluid, fluid.cohorts, 0, state.cohorts, end, True)
    if state.end_of_line > 1.5 * state.line_after_merging + 32:
        state.end_of_line = state.line_after_merging = _merged(
            server, fluid, fluid.line, state.first_in_line, state.end_of_line, end, False
        )
        state.first_in_line = 0
    return finished, left_service, left_line


@compiled
def _age_those_in_service(server: Server, fluid: Fluid, end: float, step: float) -> tuple[float, float, float]:
    """Set `served`. Return the jobs that finished, those that gave up, and the total weight of the rest."""
    now = fluid.now[0]
    finished = gave_up = served = weight = 0.0
    for cohort in fluid.cohorts[: fluid.state[0].cohorts]:
        unfinished, by_weight = _unfinished(
            server, now.attained - cohort.attained_to, now.attained - cohort.attained_from
        )
        patient = patient_before = 1.0
        if server.leaves_service:
            patient = _patient(server, cohort, end)
            patient_before = _patient(server, cohort, end - step)
        present = cohort.mass * unfinished * patient
        lost = cohort.mass * unfinished * max(patient_before - patient, 0.0)
        finished += cohort.present - present - lost
        gave_up += lost
        served += present
        weight += cohort.mass * by_weight * patient
        cohort.present = present
    now.served = served
    return finished, gave_up, weight


@compiled
def _age_the_line(server: Server, fluid: Fluid, end: float) -> tuple[float, float]:
    """Return the jobs that gave up, and those that still wait."""
    state = fluid.state[0]
    gave_up = waiting = 0.0
    for cohort in fluid.line[state.first_in_line : state.end_of_line]:
        present = cohort.mass * _patient(server, cohort, end)
        gave_up += max(cohort.present - present, 0.0)
        waiting += present
        cohort.present = present
    return gave_up, waiting


@compiled
def _start_service(
    server: Server, fluid: Fluid, wanted: float, attained_before: float, unfinished: float, end: float
) -> float:
    """Take so many jobs from the head of the line into a new cohort, and return how many there were."""
    now = fluid.now[0]
    state = fluid.state[0]
    started = 0.0
    born_from = fluid.line[state.first_in_line].born_from
    while state.first_in_line < state.end_of_line:
        head = fluid.line[state.first_in_line]
        if head.present <= (wanted - started) * (1 + 1e-9):
            started += head.present
            now.last_started = head.born_to
            state.first_in_line += 1
            if started == 0:
                born_from = head.born_to
            continue
        share = max(wanted - started, 0.0) / head.present
        started += share * head.present
        head.born_from += share * (head.born_to - head.born_from)
        head.mass *= 1 - share
        head.present *= 1 - share
        now.last_started = head.born_from
        break
    if started > 0:
        _append(
            fluid.cohorts,
            state.cohorts,
            started,
            started * unfinished,
            born_from,
            now.last_started,
            attained_before,
            now.attained,
        )
        cohort = fluid.cohorts[state.cohorts]
        if server.leaves_service:  # Its mass is then counted as it was on arrival.
            cohort.mass /= max(_patient(server, cohort, end), 1e-12)
        state.cohorts += 1
    return started


@compiled
def _append(
    cohorts: np.ndarray,
    index: int,
    mass: float,
    present: float,
    born_from: float,
    born_to: float,
    attained_from: float,
    attained_to: float,
) -> None:
    cohort = cohorts[index]
    cohort.mass = mass
    cohort.present = present
    cohort.born_from = born_from
    cohort.born_to = born_to
    cohort.attained_from = attained_from
    cohort.attained_to = attained_to


@compiled
def _merged(
    server: Server, fluid: Fluid, cohorts: np.ndarray, first: int, last: int, end: float, in_service: bool
) -> int:
    """Drop the cohorts that are gone and merge the old ones, to the front of the array. Return how many are left."""
    now = fluid.now[0]
    age_matters = server.leaves_service or not in_service
    kept = 0
    for index in range(first, last):
        cohort = cohorts[index]
        if cohort.present <= _NEGLIGIBLE * now.present:
            continue
        if kept:
            older = cohorts[kept - 1]
            near_in_service = cohort.attained_to - older.attained_from <= _MERGED_SPAN * (
                now.attained - cohort.attained_to
            )
            near_in_age = cohort.born_to - older.born_from <= _MERGED_SPAN * (end - cohort.born_to)
            if near_in_service and (near_in_age or not age_matters):
                older.mass += cohort.mass
                older.present += cohort.present
                older.born_to = cohort.born_to
                older.attained_to = cohort.attained_to
                continue
        cohorts[kept] = cohort
        kept += 1
    return kept


@compiled
def _patient(server: Server, cohort: Record, time: float) -> float:
    if server.timeout == np.inf:
        return 1.0
    return _mean_survival(server.patience, 0, time - cohort.born_to, time - cohort.born_from)


@compiled
def _unfinished(server: Server, least: float, most: float) -> tuple[float, float]:
    """Return the share that is not done, of jobs that have attained from so much to so much, and their total weight."""
    share = weight = 0.0
    for kind in range(server.shares.size):
        own_weight = server.weights[kind]
        own = server.shares[kind] * _mean_survival(server.sizes, kind, own_weight * least, own_weight * most)
        share += own
        weight += own * own_weight
    return share, weight


@compiled
def _mean_survival(integrals: Integrals, law: int, low: float, high: float) -> float:
    """Return the mean of P(X > x) over an interval. If that lies within one of the table's, it is the mean there."""
    edges = integrals.edges
    values = integrals.values
    last = edges.shape[1] - 2
    scale = 1 / edges[law, last + 1]
    low = max(low, 0.0)
    first = min(int(np.sqrt(np.sqrt(low * scale)) * (last + 1)), last)
    second = min(int(np.sqrt(np.sqrt(max(high, low) * scale)) * (last + 1)), last)
    at_low = (values[law, first + 1] - values[law, first]) / (edges[law, first + 1] - edges[law, first])
    if first == second:
        return float(at_low)
    at_high = (values[law, second + 1] - values[law, second]) / (edges[law, second + 1] - edges[law, second])
    whole_steps = values[law, second] - values[law, first + 1]
    total = at_low * (edges[law, first + 1] - low) + whole_steps + at_high * (high - edges[law, second])
    return float(total / (high - low))


@compiled
def _step_chain(server: Server, fluid: Fluid, rate: float, step: float, top: int, scratch: Floats) -> None:
    """Take one step of the forward equations on the levels that may have mass, by elimination in a tridiagonal."""
    now = fluid.now[0]
    state = fluid.state[0]
    masses = fluid.chain
    bottom = max(state.bottom - (top - now.top) - 16, 0)
    # These are the chances of a move over the edge from each level to the next, up and down.
    up, down, factors, solved = scratch[0], scratch[1], scratch[2], scratch[3]
    for level in range(bottom, top):
        served = server.in_service[level + 1]
        leaving = now.finishing * server.speeds[level + 1] + now.leaving_service * served
        leaving += now.leaving_line * (server.jobs[level + 1] - served)
        up[level] = step * rate / server.lumps[level]
        down[level] = step * leaving / server.lumps[level]
    up[top] = down[top] = 0.0

    inflow = up_below = down_below = factor = carried = 0.0
    for level in range(bottom, top + 1):
        outflow = up[level] * masses[level] - (down[level] * masses[level + 1] if level < top else 0.0)
        known = masses[level] + (1 - _IMPLICIT) * (inflow - outflow)
        diagonal = 1 + _IMPLICIT * (up[level] + down_below - up_below * factor)
        factor = factors[level] = _IMPLICIT * down[level] / diagonal
        carried = solved[level] = (known + _IMPLICIT * up_below * carried) / diagonal
        inflow = outflow
        up_below = up[level]
        down_below = down[level]

    above = total = 0.0
    for level in range(top, bottom - 1, -1):
        above = solved[level] + factors[level] * above
        masses[level] = above if above > _NEGLIGIBLE else 0.0
        total += masses[level]
    masses[bottom : top + 1] /= total
    while not masses[top]:
        top -= 1
    while not masses[bottom]:
        bottom += 1
    now.top = top
    state.bottom = bottom
