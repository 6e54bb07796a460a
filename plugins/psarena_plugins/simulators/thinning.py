"""The transient model by thinning: the compiled loop.

Candidates for arrivals, and for departures, are two Poisson streams at a bound on each rate. A candidate is kept with
probability rate / bound.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from psarena import Floats, compiled


class Stream(NamedTuple):
    """A rate: between each two `edges` a Chebyshev series. It repeats, unless it is `known` only so far.

    A rate of one piece may have a sine added.
    """

    edges: Floats
    series: Floats
    amplitude: float
    frequency: float
    bounds: Floats
    upto: Floats
    """The integral of the bound at each edge."""
    known: float


@compiled
def _wave(stream: Stream) -> tuple[float, float, float]:
    """The mean, amplitude and frequency of a rate that is one piece; a negative mean for any other."""
    plain = stream.bounds.size == 1 and stream.known == np.inf
    return stream.series[0, 0] if plain else -1.0, stream.amplitude, stream.frequency


@compiled
def _on_wave(wave: tuple[float, float, float], area: float) -> tuple[float, float]:
    """As `_on_pieces`, and much faster, since no array is passed."""
    mean, amplitude, frequency = wave
    bound = mean + abs(amplitude)
    time = area / bound if bound else np.inf
    return time, (mean + amplitude * math.sin(2 * math.pi * frequency * time)) / bound if amplitude else 1.0


@compiled
def _on_pieces(stream: Stream, area: float) -> tuple[float, float]:
    """When the bound's integral reaches `area`, and the chance that a candidate then is kept."""
    whole = stream.upto[-1]
    if whole == 0 or (area >= whole and stream.known < np.inf):
        return np.inf, 0.0
    cycles = np.floor(area / whole) if area >= whole else 0.0
    area = min(max(area - cycles * whole, 0.0), whole * (1 - 2e-16))
    piece = np.searchsorted(stream.upto, area, side="right") - 1
    into = (area - stream.upto[piece]) / stream.bounds[piece]
    within = 2 * into / (stream.edges[piece + 1] - stream.edges[piece]) - 1
    rate, previous, polynomial = stream.series[piece, 0], 1.0, within
    for degree in range(1, stream.series.shape[1]):
        rate += stream.series[piece, degree] * polynomial
        previous, polynomial = polynomial, 2 * within * polynomial - previous
    return cycles * stream.edges[-1] + stream.edges[piece] + into, rate / stream.bounds[piece]


@compiled
def run(
    rng: Generator,
    arrivals: Stream,
    departures: Stream,
    initial: int,
    acceleration: float,
    tagged: bool,
    size: float,
    stop: float,
    most_events: float,
    times: Floats,
    lengths: Floats,
) -> int:
    """Write each run's time when the job is done or `stop` is reached, and the other jobs then; return how many ran.

    It ends early at a run that outlasts what is known of a rate, and returns -1 at one that passes `most_events`.
    """
    known, per = min(arrivals.known, departures.known), 1 / acceleration
    coming, going = _wave(arrivals), _wave(departures)
    for index in range(times.size):
        jobs, now, work, events = initial, 0.0, size, 0
        come_area, go_area = rng.standard_exponential() * per, rng.standard_exponential() * per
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
            if comes < goes:
                jobs += come_chance >= 1 or rng.random() < come_chance
                come_area += rng.standard_exponential() * per
                comes, come_chance = _on_wave(coming, come_area) if coming[0] >= 0 else _on_pieces(arrivals, come_area)
            else:
                chance = go_chance * jobs / (acceleration + jobs) if tagged else go_chance
                jobs -= jobs > 0 and (chance >= 1 or rng.random() < chance)
                go_area += rng.standard_exponential() * per
                goes, go_chance = _on_wave(going, go_area) if going[0] >= 0 else _on_pieces(departures, go_area)
        times[index], lengths[index] = done, jobs
    return times.size
