"""The transient model by thinning, where each rate is a constant or a sine: the compiled loop.

One Poisson stream at the sum of the two bounds gives all the candidates, so the loop has no branch to mispredict.
"""

import math
from typing import NamedTuple

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.queues.draws import STEP, exponential, uniform

TOO_MANY_EVENTS = -1
"""What a loop returns if a run passes `most_events`."""

# Taylor's series of sin(2πx), from its highest term. Within a quarter of a turn it is right to 5e-14.
_SERIES = tuple((-1) ** k * (2 * math.pi) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(8, -1, -1))


class Wave(NamedTuple):
    """A wave is the rate mean + amplitude × sin(2π × frequency × t)."""

    mean: float
    amplitude: float
    frequency: float


class Runs(NamedTuple):
    """This describes some independent runs. Each ends when the job of this `size` is done, or at the time `stop`."""

    initial_jobs: int
    acceleration: float
    tagged: bool
    """Whether the job slows the others down."""
    size: float
    stop: float
    most_events: float
    times: Floats
    """An output: when each run ended."""
    lengths: Floats
    """An output: the other jobs that were present then."""


@compiled
def rate_at(wave: Wave, time: float) -> float:
    """Return the wave's value at this time."""
    if not wave.amplitude:
        return wave.mean
    # By the sine's symmetries, the angle is folded to x, within a quarter of a turn of 0.
    turns_from_peak = wave.frequency * time - 0.25
    x = 0.25 - abs(turns_from_peak - np.rint(turns_from_peak))
    total = 0.0
    for term in _SERIES:
        total = total * (x * x) + term
    return float(wave.mean + wave.amplitude * x * total)


@compiled
def run(counter: np.uint64, arrivals: Wave, departures: Wave, runs: Runs) -> int:
    """Make the runs and write their outputs. Return their number, or `TOO_MANY_EVENTS`."""
    bound = arrivals.mean + abs(arrivals.amplitude) + departures.mean + abs(departures.amplitude)
    scale = 1 / runs.acceleration
    mean_gap = scale / bound
    for index in range(runs.times.size):
        jobs = runs.initial_jobs
        work = runs.size
        now = 0.0
        events = 0
        while True:
            counter += STEP + STEP  # Each candidate takes two random numbers.
            gap = exponential(counter) * mean_gap
            slowdown = 1 + jobs * scale
            end = min(now + work * slowdown, runs.stop)
            if not now + gap < end:  # It is written so that a gap of NaN, at rates of 0, ends the run too.
                break
            events += 1
            if events > runs.most_events:
                return TOO_MANY_EVENTS
            work -= gap / slowdown
            now += gap

            # An arrival is a mark near the bottom, and a departure one near the top.
            mark = uniform(counter - STEP) * bound
            departure_rate = rate_at(departures, now)
            if runs.tagged:  # The others have only the share jobs / (acceleration + jobs) of the server.
                leaves = (bound - mark) * (runs.acceleration + jobs) < departure_rate * jobs
            else:
                leaves = bound - mark < departure_rate
            arrives = mark < rate_at(arrivals, now)
            jobs += int(arrives) - int(leaves & (jobs > 0))
        runs.times[index] = end
        runs.lengths[index] = jobs
    return runs.times.size
