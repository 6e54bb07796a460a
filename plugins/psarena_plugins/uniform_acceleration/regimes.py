"""Underload, critical loading and overload (Theorem 2.1). The load at one instant does not tell them apart."""

import math
from typing import Literal

import numpy as np

from psarena import InputError
from psarena_plugins.queues import TransientQueue
from psarena_plugins.uniform_acceleration.fluid import monotone_cells

# A peak load this close to 1 is 1 but for rounding.
_CRITICAL = 1e-9


def peak_load(queue: TransientQueue, time: float) -> float:
    """Return ρ*, the largest ratio of ∫λ to ∫μ over the intervals that end at `time`.

    The initial jobs arrive at time 0. It is infinite if work has come with no capacity since, and 0 if none has come at
    all.
    """
    if not 0 <= time < math.inf:
        raise InputError(f"time = {time}: it should be a finite number of 0 or more")
    work_until = queue.arrival_rate.integral
    capacity_until = queue.service_rate.integral

    just_before = time * (1 - 1e-14)
    at_the_moment = _load(float(queue.arrival_rate(just_before)), float(queue.service_rate(just_before)))
    since_the_start = _load(queue.initial_jobs + float(work_until(time)), float(capacity_until(time)))
    best = max(at_the_moment, since_the_start)

    # Dinkelbach's iteration: a better interval starts where λ − best × μ turns positive.
    while time > 0 and best < math.inf:
        starts = monotone_cells(queue, time, best)[:-1]
        work = work_until(time) - work_until(starts)
        capacity = capacity_until(time) - capacity_until(starts)
        rounding = 1e-14 * (work_until(time) + best * capacity_until(time))
        better = np.flatnonzero(work - best * capacity > rounding)
        if not better.size:
            break
        best = max(map(_load, work[better].tolist(), capacity[better].tolist(), strict=True))
    return best


def regime(queue: TransientQueue, time: float) -> Literal["underloaded", "critical", "overloaded"]:
    """Tell whether the peak load ρ* at this time is below 1, within 1e-9 of it, or above."""
    load = peak_load(queue, time)
    if abs(load - 1) <= _CRITICAL:
        return "critical"
    return "underloaded" if load < 1 else "overloaded"


def _load(work: float, capacity: float) -> float:
    if capacity > 0:
        return work / capacity
    return math.inf if work > 0 else 0.0
