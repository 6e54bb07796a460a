"""The transient model by thinning, where each rate is a constant or a sine: the compiled loop.

One Poisson stream at the sum of the two bounds gives all the candidates, so the loop has no branch to mispredict.
"""

import math

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.queues.draws import STEP, exponential, uniform

Wave = tuple[float, float, float]
"""Mean, amplitude and frequency."""
Runs = tuple[int, float, bool, float, float, float, Floats, Floats]
"""The jobs at the start, η, whether the job is tagged, its size, when to stop, the most events, and two outputs."""

# Taylor's series of sin(2πx), from its highest term. Within a quarter of a turn it is right to 5e-14.
_SERIES = tuple((-1) ** k * (2 * math.pi) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(8, -1, -1))


@compiled
def rate_at(wave: Wave, time: float) -> float:
    mean, amplitude, frequency = wave
    if not amplitude:
        return mean
    turns = frequency * time - 0.25
    x = 0.25 - abs(turns - np.rint(turns))
    total = 0.0
    for term in _SERIES:
        total = total * (x * x) + term
    return float(mean + amplitude * x * total)


@compiled
def run(counter: np.uint64, arrivals: Wave, departures: Wave, runs: Runs) -> int:
    """As `pieces.run`."""
    initial, acceleration, tagged, size, stop, most_events, times, lengths = runs
    bound, per = arrivals[0] + abs(arrivals[1]) + departures[0] + abs(departures[1]), 1 / acceleration
    mean_gap = per / bound
    for index in range(times.size):
        jobs, now, work, events = initial, 0.0, size, 0
        while True:
            counter += STEP + STEP
            gap, slowdown = exponential(counter) * mean_gap, 1 + jobs * per
            done = min(now + work * slowdown, stop)
            if not now + gap < done:
                break
            events += 1
            if events > most_events:
                return -1
            work, now = work - gap / slowdown, now + gap
            # An arrival is a mark near the bottom, and a departure one near the top.
            mark, going = uniform(counter - STEP) * bound, rate_at(departures, now)
            leaves = (bound - mark) * (acceleration + jobs) < going * jobs if tagged else bound - mark < going
            jobs += int(mark < rate_at(arrivals, now)) - int(leaves & (jobs > 0))
        times[index], lengths[index] = done, jobs
    return times.size
