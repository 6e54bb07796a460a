"""Underload, critical loading and overload (Theorem 2.1). The load at one instant does not tell them apart."""

import math
from typing import Literal

import numpy as np

from psarena import InputError
from psarena_plugins.queues import TransientQueue
from psarena_plugins.uniform_acceleration.fluid import monotone_cells

_CRITICAL = 1e-9


def peak_load(queue: TransientQueue, time: float) -> float:
    """ρ*: the largest ratio of ∫λ to ∫μ over the intervals that end at `time`. The initial jobs arrive at time 0.

    It is infinite if work has come with no capacity since, and 0 if none has come at all.
    """
    if not 0 <= time < math.inf:
        raise InputError(f"time = {time}: it should be a finite number of 0 or more")
    just_before = time * (1 - 1e-14)
    arrived, capacity = queue.arrival_rate.integral, queue.service_rate.integral
    whole = _ratio(queue.initial_jobs + float(arrived(time)), float(capacity(time)))
    best = max(_ratio(float(queue.arrival_rate(just_before)), float(queue.service_rate(just_before))), whole)
    # Dinkelbach's iteration: a better interval starts where λ − best × μ turns positive.
    while time and best < math.inf:
        starts = monotone_cells(queue, time, best)[:-1]
        come, go = arrived(time) - arrived(starts), capacity(time) - capacity(starts)
        rounding = 1e-14 * (arrived(time) + best * capacity(time))
        gainful = np.flatnonzero(come - best * go > rounding)
        if not gainful.size:
            break
        best = max(map(_ratio, come[gainful].tolist(), go[gainful].tolist()))
    return best


def regime(queue: TransientQueue, time: float) -> Literal["underloaded", "critical", "overloaded"]:
    """As ρ* is below 1, within 1e-9 of it, or above."""
    load = peak_load(queue, time)
    return "critical" if abs(load - 1) <= _CRITICAL else "underloaded" if load < 1 else "overloaded"


def _ratio(work: float, capacity: float) -> float:
    return work / capacity if capacity > 0 else math.inf if work > 0 else 0.0
