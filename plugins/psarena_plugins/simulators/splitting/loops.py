"""Many copies of one server, each with a tagged job that never finishes: the compiled loop.

As in `event_heap`, a job leaves when `attained` reaches its key. Each copy has a row of JOBs in service, in descending
order of their keys, and a row of those that wait, in order of arrival. The tagged job is in neither. While a job waits,
its key is its size over its weight.
"""

from typing import Any, NamedTuple

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.queues.draws import STEP, exponential
from psarena_plugins.simulators.inlining import inlined

# Two values of `COPY.ahead`: the tagged job has not come yet, or is in service.
ABSENT = -2
SERVED = -1
# Why `advance` returns.
DONE, OUT_OF_INPUT, OUT_OF_ROOM = range(3)
# What can happen next in a copy. A pause is when the tagged job has had the service that the step asks for.
_ARRIVAL, _FINISH, _PAUSE = range(3)

Record = Any
"""An entry of an array of records. Compiled code reads its fields as attributes."""

JOB = np.dtype([("key", float), ("weight", float)])
COPY = np.dtype(
    [
        ("served", np.int64),  # The other jobs in service.
        ("waiting", np.int64),  # The other jobs in line.
        ("ahead", np.int64),  # The waiting jobs before the tagged one, or ABSENT or SERVED.
        ("phase", np.int64),  # Of the arrivals.
        ("attained", float),
        ("received", float),  # The tagged job's service, as of the end of the last step.
        ("owed", float),  # During a step, how much further `attained` must grow while the tagged job is in service.
        ("elapsed", float),  # The tagged job's time in the system.
        ("gap", float),  # The time to the next arrival.
        ("total_weight", float),  # Of the jobs in service, with the tagged one.
        ("ahead_work", float),  # The work of others that stands in the tagged job's way.
        ("ratio", float),  # The likelihood ratio of the sizes that the last step drew.
    ]
)
RULES = np.dtype(
    [
        # These are the server's.
        ("limit", np.int64),
        ("room", np.int64),
        # Beyond the slowdowns that are listed, that with n in service is constant + linear × n + square × n².
        ("constant", float),
        ("linear", float),
        ("square", float),
        ("poisson_rate", float),  # It is 0 unless the arrivals are Poisson.
        # These are the step's. `Population.run` explains them.
        ("arrivals", np.int64),
        ("enter", np.int64),
        ("weight", float),
        ("service", float),
        ("longest", float),
        ("horizon", float),
    ]
)


class Copies(NamedTuple):
    """These are copies of a server: a COPY for each, and its two rows of JOBs."""

    states: np.ndarray
    serving: np.ndarray
    line: np.ndarray


class Inputs(NamedTuple):
    """The first four inputs have an entry for each arrival, and are used in turn. The rest never change."""

    gaps: Floats
    sizes: Floats
    ratios: Floats
    """The likelihood ratio of each size."""
    weights: Floats
    slowdowns: Floats
    """The slowdown with 1, 2, … jobs in service, as far as they are listed."""
    phase_rates: Floats
    phase_durations: Floats
    """If the arrivals have phases, each copy draws its gaps from these, since it has a phase of its own."""


@compiled
def advance(
    old: Copies, new: Copies, parents: np.ndarray, rules: np.ndarray, inputs: Inputs, first: int, counter: np.uint64
) -> tuple[int, int, int, np.uint64]:
    """Make each new copy from its parent, and run it for a step.

    Return the next copy to be made, the number of inputs used, why it stopped, and the counter. If a copy runs out of
    input or room, it must be run again with the same numbers, or long runs would be lost.
    """
    used = 0
    for index in range(first, parents.size):
        _inherit(old, parents[index], new, index)
        cause, used_by_now, counter_by_now = _run_step(new, index, rules[0], inputs, used, counter)
        if cause != DONE:
            return index, used, cause, counter
        used = used_by_now
        counter = counter_by_now
    return parents.size, used, DONE, counter


@inlined
def _inherit(old: Copies, parent: int, new: Copies, index: int) -> None:
    new.states[index] = old.states[parent]
    for job in range(old.states[parent].served):
        new.serving[index, job] = old.serving[parent, job]
    for job in range(old.states[parent].waiting):
        new.line[index, job] = old.line[parent, job]


@inlined
def _run_step(
    copies: Copies, index: int, rules: Record, inputs: Inputs, used: int, counter: np.uint64
) -> tuple[int, int, np.uint64]:
    """Run one copy for a step. Return why it stopped, the number of inputs used by then, and the counter."""
    copy = copies.states[index]
    serving = copies.serving[index]
    line = copies.line[index]
    copy.owed = (rules.service - copy.received) / rules.weight
    copy.ratio = 1.0
    # A Poisson gap has no memory, so copies of one parent need not share it.
    if rules.poisson_rate and copy.ahead != ABSENT:
        counter += STEP
        copy.gap = exponential(counter) / rules.poisson_rate

    is_entering = rules.enter != 0
    arrivals_left = rules.arrivals
    while copy.elapsed <= rules.longest:
        event = _move_to_next_event(copy, serving, rules, inputs.slowdowns)
        if event == _PAUSE:
            break
        if event == _FINISH:
            _finish(copy, serving, line, rules)
            continue

        counts_arrivals = copy.ahead == ABSENT or rules.arrivals > 0
        if counts_arrivals and arrivals_left == 0 and not is_entering:
            break
        if used == inputs.sizes.size:
            return OUT_OF_INPUT, used, counter
        if max(copy.served, copy.waiting) == serving.size:
            return OUT_OF_ROOM, used, counter
        if is_entering:
            _enter(copy, rules)
            is_entering = False
        else:
            _arrive(copy, serving, line, rules, inputs.sizes[used], inputs.weights[used])
            copy.ratio *= inputs.ratios[used]
        if inputs.phase_rates.size:
            counter = _draw_modulated_gap(copy, inputs.phase_rates, inputs.phase_durations, counter)
        else:
            copy.gap = inputs.gaps[used]
        arrivals_left -= 1
        used += 1

    copy.received = rules.service - copy.owed * rules.weight
    copy.ahead_work = _ahead_work(copy, serving, line, rules)
    return DONE, used, counter


@inlined
def _concurrency(copy: Record) -> int:
    return int(copy.served + 1 if copy.ahead == SERVED else copy.served)


@inlined
def _move_to_next_event(copy: Record, serving: np.ndarray, rules: Record, slowdowns: Floats) -> int:
    """Let time pass until something happens, and return what that is."""
    concurrency = _concurrency(copy)
    if concurrency == 0:
        copy.attained = copy.total_weight = copy.gap = 0.0
        return _ARRIVAL
    if concurrency <= slowdowns.size:
        slowdown = slowdowns[concurrency - 1]
    else:
        slowdown = rules.constant + concurrency * (rules.linear + concurrency * rules.square)
    pace = slowdown * copy.total_weight / concurrency  # The time that a unit of `attained` takes.

    to_attain = max(serving[copy.served - 1].key - copy.attained, 0.0) if copy.served else np.inf
    if copy.ahead == SERVED:
        to_attain = min(to_attain, copy.owed)
    time = to_attain * pace
    arrival_is_first = time > copy.gap
    if arrival_is_first:
        time = copy.gap
        to_attain = copy.gap / pace

    copy.attained += to_attain
    copy.gap -= time
    if copy.ahead != ABSENT:
        copy.elapsed += time
    if copy.ahead == SERVED:
        copy.owed -= to_attain
    if arrival_is_first:
        return _ARRIVAL
    return _PAUSE if copy.ahead == SERVED and copy.owed <= 0 else _FINISH


@inlined
def _finish(copy: Record, serving: np.ndarray, line: np.ndarray, rules: Record) -> None:
    """Let the job with the least key leave, and the first in line take over."""
    copy.served -= 1
    copy.total_weight -= serving[copy.served].weight
    if copy.ahead == 0:
        _start_tagged_service(copy, rules)
    elif copy.waiting:
        _start_service(copy, serving, line[0].key, line[0].weight)
        copy.waiting -= 1
        if copy.ahead > 0:
            copy.ahead -= 1
        for job in range(copy.waiting):
            line[job] = line[job + 1]


@inlined
def _arrive(copy: Record, serving: np.ndarray, line: np.ndarray, rules: Record, size: float, weight: float) -> None:
    """Serve an arrival, put it in line, or turn it away."""
    others = copy.served + copy.waiting
    present = others if copy.ahead == ABSENT else others + 1
    if present >= rules.room:
        return
    if _concurrency(copy) < rules.limit:
        _start_service(copy, serving, size / weight, weight)
    else:
        line[copy.waiting].key = size / weight
        line[copy.waiting].weight = weight
        copy.waiting += 1


@inlined
def _enter(copy: Record, rules: Record) -> None:
    """Let the tagged job arrive."""
    if copy.served < rules.limit:
        _start_tagged_service(copy, rules)
    else:
        copy.ahead = copy.waiting


@inlined
def _start_tagged_service(copy: Record, rules: Record) -> None:
    copy.ahead = SERVED
    copy.total_weight += rules.weight


@inlined
def _start_service(copy: Record, serving: np.ndarray, to_attain: float, weight: float) -> None:
    """Insert a job into the row of those in service."""
    key = copy.attained + to_attain
    one = np.uint64(1)  # Unsigned indices spare numba's check for negative ones.
    at = np.uint64(copy.served)
    while at > 0 and serving[at - one].key < key:
        serving[at].key = serving[at - one].key
        serving[at].weight = serving[at - one].weight
        at -= one
    serving[at].key = key
    serving[at].weight = weight
    copy.served += 1
    copy.total_weight += weight


@inlined
def _draw_modulated_gap(copy: Record, rates: Floats, durations: Floats, counter: np.uint64) -> np.uint64:
    """Set the copy's gap, and the phase in which it ends. Return the counter."""
    copy.gap = 0.0
    while True:
        counter += STEP + STEP
        rest_of_phase = durations[copy.phase] * exponential(counter)
        area_to_arrival = exponential(counter - STEP)
        if area_to_arrival < rest_of_phase * rates[copy.phase]:
            copy.gap += area_to_arrival / rates[copy.phase]
            return counter
        copy.gap += rest_of_phase
        copy.phase = (copy.phase + 1) % rates.size


@inlined
def _ahead_work(copy: Record, serving: np.ndarray, line: np.ndarray, rules: Record) -> float:
    """Return the work of others that will delay the tagged job.

    A job delays it by its whole size if it must leave first, and otherwise by what it gets meanwhile.
    """
    if copy.ahead == ABSENT:
        must_wait = copy.served >= rules.limit
        waiting_ahead = copy.waiting
    else:
        must_wait = copy.ahead != SERVED
        waiting_ahead = max(copy.ahead, 0)
    tagged_needs = (rules.horizon + rules.service - copy.received) / rules.weight
    work = 0.0
    for job in range(copy.served):
        needs = serving[job].key - copy.attained
        work += serving[job].weight * (needs if must_wait else min(needs, tagged_needs))
    for job in range(waiting_ahead):
        work += line[job].key * line[job].weight
    return work
