"""The transient model by thinning, for rates that are given piece by piece: the compiled loop.

Candidates for arrivals, and for departures, are two Poisson streams at a bound on each rate. A candidate is kept with
probability rate / bound.
"""

from typing import NamedTuple

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.queues.draws import STEP, exponential, uniform
from psarena_plugins.simulators.thinning.waves import Runs, Wave, rate_at


class Stream(NamedTuple):
    """A rate: between each two `edges` a Chebyshev series. It repeats, unless it is `known` only so far.

    A constant or a sine is given by `wave` instead. For any other rate, its mean is negative.
    """

    edges: Floats
    series: Floats
    wave: Wave
    bounds: Floats
    upto: Floats
    """The integral of the bound at each edge."""
    known: float


@compiled
def _on_wave(wave: Wave, area: float) -> tuple[float, float]:
    """As `_on_pieces`, and much faster, since no array is passed."""
    bound = wave[0] + abs(wave[1])
    return (area / bound, rate_at(wave, area / bound) / bound) if bound else (np.inf, 0.0)


@compiled
def _piece(upto: Floats, area: float) -> int:
    """The last that starts at or before `area`. Unlike `searchsorted`, it has no branch to mispredict."""
    first, count = 0, upto.size
    while count > 1:
        half = count >> 1
        first += half * (upto[first + half] <= area)
        count -= half
    return first


@compiled
def _on_pieces(stream: Stream, area: float) -> tuple[float, float]:
    """When the bound's integral reaches `area`, and the chance that a candidate then is kept."""
    whole = stream.upto[-1]
    if whole == 0 or (area >= whole and stream.known < np.inf):
        return np.inf, 0.0
    cycles = np.floor(area / whole) if area >= whole else 0.0
    area = min(max(area - cycles * whole, 0.0), whole * (1 - 2e-16))
    piece = _piece(stream.upto, area)
    into = (area - stream.upto[piece]) / stream.bounds[piece]
    within = 2 * into / (stream.edges[piece + 1] - stream.edges[piece]) - 1
    rate, previous, polynomial = stream.series[piece, 0], 1.0, within
    for degree in range(1, stream.series.shape[1]):
        rate += stream.series[piece, degree] * polynomial
        previous, polynomial = polynomial, 2 * within * polynomial - previous
    return cycles * stream.edges[-1] + stream.edges[piece] + into, rate / stream.bounds[piece]


@compiled
def run(counter: np.uint64, arrivals: Stream, departures: Stream, runs: Runs) -> int:
    """Write each run's time when the job is done or `stop` is reached, and the other jobs then; return how many ran.

    It ends early at a run that outlasts what is known of a rate, and returns -1 at one that passes `most_events`.
    """
    initial, acceleration, tagged, size, stop, most_events, times, lengths = runs
    known, per = min(arrivals.known, departures.known), 1 / acceleration
    coming, going = arrivals.wave, departures.wave
    for index in range(times.size):
        jobs, now, work, events = initial, 0.0, size, 0
        counter += STEP + STEP
        come_area, go_area = exponential(counter) * per, exponential(counter - STEP) * per
        comes, come_chance = _on_wave(coming, come_area) if coming[0] >= 0 else _on_pieces(arrivals, come_area)
        goes, go_chance = _on_wave(going, go_area) if going[0] >= 0 else _on_pieces(departures, go_area)
        while True:
            slowdown = 1 + jobs * per
            done, event = min(now + work * slowdown, stop), min(comes, goes)
            if min(done, event) >= known:
                return index
            if done <= event:
                break
            events += 1
            if events > most_events:
                return -1
            work, now = work - (event - now) / slowdown, event
            counter += STEP + STEP
            mark, area = uniform(counter - STEP), exponential(counter) * per
            if comes < goes:
                jobs += mark < come_chance
                come_area += area
                comes, come_chance = _on_wave(coming, come_area) if coming[0] >= 0 else _on_pieces(arrivals, come_area)
            else:
                chance = go_chance * jobs / (acceleration + jobs) if tagged else go_chance
                jobs -= (jobs > 0) & (mark < chance)
                go_area += area
                goes, go_chance = _on_wave(going, go_area) if going[0] >= 0 else _on_pieces(departures, go_area)
        times[index], lengths[index] = done, jobs
    return times.size
