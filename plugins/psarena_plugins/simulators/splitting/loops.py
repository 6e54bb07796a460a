"""Many copies of one server, each with a tagged job that never finishes: the compiled loop.

As in `event_heap`, a job leaves when `attained` reaches its key. Each copy has a row of JOBs in service, in descending
order of their keys, and a row of those that wait, in order of arrival. The tagged job is in neither.
"""

from typing import Any

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.queues.draws import STEP, exponential

ABSENT, SERVED = -2, -1
"""Values of `ahead`, which is otherwise the number of waiting jobs before the tagged one."""
JOB = np.dtype([("key", float), ("weight", float)])
# `gap` is the time to the next arrival. `received` and `elapsed` are the tagged job's, and `claims` is the sum of the
# weights in service. `ahead_work` is the work of others that stands in the tagged job's way. `ratio` is the
# likelihood ratio of the sizes that the last step drew.
COPY = np.dtype(
    [
        *((name, np.int64) for name in ("served", "waiting", "ahead", "phase")),
        *((name, float) for name in ("attained", "received", "elapsed", "gap", "claims", "ahead_work", "ratio")),
    ]
)
# A step ends after `arrivals` more if there is no tagged job, and otherwise when that has received `service` in all or
# has stayed `longest`. With `enter`, it first takes the place of the arrival that is due. `horizon` is its likely rest.
STEPS = np.dtype(
    [
        *((name, np.int64) for name in ("limit", "room", "arrivals", "enter")),
        *((name, float) for name in ("constant", "linear", "square", "weight", "service", "longest", "horizon")),
        ("poisson_rate", float),
    ]
)
Copies = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The COPYs, and their two rows of JOBs."""
Inputs = tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats]
"""Gaps, sizes, ratios and weights to use in turn; the listed stretches; a rate and a mean time for each phase."""
OUT_OF_INPUT, OUT_OF_ROOM = 1, 2


@compiled
def _insert(row: np.ndarray, count: int, key: float, weight: float) -> None:
    at = np.uint64(count)
    while at > 0 and row[at - np.uint64(1)].key < key:
        row[at].key, row[at].weight = row[at - np.uint64(1)].key, row[at - np.uint64(1)].weight
        at -= np.uint64(1)
    row[at].key, row[at].weight = key, weight


@compiled
def _modulated_gap(copy: Any, rates: Floats, durations: Floats, counter: np.uint64) -> tuple[float, np.uint64]:
    gap = 0.0
    while True:
        counter += STEP + STEP
        lasts, comes = durations[copy.phase] * exponential(counter), exponential(counter - STEP)
        if comes < lasts * rates[copy.phase]:
            return gap + comes / rates[copy.phase], counter
        gap, copy.phase = gap + lasts, (copy.phase + 1) % rates.size


@compiled
def _ahead_work(copy: Any, serving: np.ndarray, line: np.ndarray, step: Any) -> float:
    """A job delays the tagged one by its whole size if it must leave first, and otherwise by what it gets meanwhile."""
    waits = copy.ahead >= 0 or (copy.ahead == ABSENT and copy.served >= step.limit)
    work, reach = 0.0, step.horizon / step.weight
    for job in range(copy.served):
        left = serving[job].key - copy.attained
        work += serving[job].weight * (left if waits else min(left, reach))
    for job in range(copy.waiting if copy.ahead == ABSENT else max(copy.ahead, 0)):
        work += line[job].key * line[job].weight
    return work


@compiled
def advance(
    old: Copies, new: Copies, parents: np.ndarray, steps: np.ndarray, inputs: Inputs, first: int, counter: np.uint64
) -> tuple[int, int, int, np.uint64]:
    """Make each new copy from its parent, and run it for a step. Gives the next copy, the inputs used, and a cause.

    If it is out of input or room, that copy must be run again with the same numbers, or long runs would be lost.
    """
    step, (gaps, sizes, ratios, weights, stretches, rates, durations) = steps[0], inputs
    used, places = 0, min(new[1].shape[1], new[2].shape[1])
    for index in range(first, parents.size):
        new[0][index] = old[0][parents[index]]
        copy, serving, line, at, own = new[0][index], new[1][index], new[2][index], used, counter
        for job in range(copy.served):
            serving[job] = old[1][parents[index], job]
        for job in range(copy.waiting):
            line[job] = old[2][parents[index], job]
        served, waiting, ahead, attained, claims = copy.served, copy.waiting, copy.ahead, copy.attained, copy.claims
        gap, elapsed, owed = copy.gap, copy.elapsed, (step.service - copy.received) / step.weight
        entering, left, ratio = step.enter, step.arrivals, 1.0
        if step.poisson_rate and ahead != ABSENT:  # The gap has no memory, so copies of one parent need not share it.
            own += STEP
            gap = exponential(own) / step.poisson_rate
        while elapsed <= step.longest:
            sharing = served + (ahead == SERVED)
            if sharing:
                listed = sharing <= stretches.size
                stretch = (
                    stretches[sharing - 1]
                    if listed
                    else step.constant + sharing * (step.linear + sharing * step.square)
                )
                pace = stretch * claims / sharing
                leaves = max(serving[served - 1].key - attained, 0.0) if served else np.inf
                span = min(leaves, owed) if ahead == SERVED else leaves
                arrives = span * pace > gap
                span, time = (gap / pace, gap) if arrives else (span, span * pace)
                attained, gap, elapsed = attained + span, gap - time, elapsed + time * (ahead != ABSENT)
                if ahead == SERVED:
                    owed -= span
                    if not arrives and owed <= 0:
                        break
                if not arrives:
                    served, claims = served - 1, claims - serving[served - 1].weight
                    if ahead == 0:
                        ahead, claims = SERVED, claims + step.weight
                    elif waiting:
                        _insert(serving, served, attained + line[0].key, line[0].weight)
                        served, waiting, claims = served + 1, waiting - 1, claims + line[0].weight
                        ahead -= ahead > 0
                        for job in range(waiting):
                            line[job] = line[job + 1]
                    continue
            else:
                attained = claims = gap = 0.0
            if ahead == ABSENT and not entering and not left:
                break
            if at == sizes.size or max(served, waiting) == places:
                return index, used, OUT_OF_INPUT if at == sizes.size else OUT_OF_ROOM, counter
            if entering:
                ahead, claims = (SERVED, claims + step.weight) if served < step.limit else (waiting, claims)
            elif served + waiting + (ahead != ABSENT) >= step.room:
                pass
            elif sharing < step.limit:
                _insert(serving, served, attained + sizes[at] / weights[at], weights[at])
                served, claims = served + 1, claims + weights[at]
            else:
                line[waiting].key, line[waiting].weight, waiting = sizes[at] / weights[at], weights[at], waiting + 1
            gap, own = _modulated_gap(copy, rates, durations, own) if rates.size else (gaps[at], own)
            ratio *= 1.0 if entering else ratios[at]
            entering, left, at = 0, left - 1, at + 1
        copy.served, copy.waiting, copy.ahead, copy.attained, copy.claims = served, waiting, ahead, attained, claims
        copy.gap, copy.elapsed, copy.received = gap, elapsed, step.service - owed * step.weight
        copy.ahead_work, copy.ratio, used, counter = _ahead_work(copy, serving, line, step), ratio, at, own
    return parents.size, used, 0, counter
