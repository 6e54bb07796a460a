"""The transient model by thinning, for rates that are given piece by piece: the compiled loop.

Candidates for arrivals, and for departures, are two Poisson streams at a bound on each rate. A candidate is kept with
probability rate / bound.
"""

from typing import NamedTuple

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.queues.draws import STEP, exponential, uniform
from psarena_plugins.simulators.inlining import inlined
from psarena_plugins.simulators.thinning.waves import TOO_MANY_EVENTS, Runs, Wave, rate_at


class Stream(NamedTuple):
    """A stream of candidates has a rate that is either a `wave`, or a Chebyshev series between each two `edges`."""

    is_wave: bool
    wave: Wave
    edges: Floats
    series: Floats
    bounds: Floats
    """A bound on the rate in each piece."""
    areas: Floats
    """The integral of the bound at each edge."""
    known: float
    """The time up to which the rate is known. If that is infinite, the pieces repeat."""


@inlined
def _candidate(stream: Stream, area: float) -> tuple[float, float]:
    """Return when the bound's integral reaches `area`, and the chance that a candidate then is kept."""
    return _on_wave(stream.wave, area) if stream.is_wave else _on_pieces(stream, area)


@inlined
def _on_wave(wave: Wave, area: float) -> tuple[float, float]:
    bound = wave.mean + abs(wave.amplitude)
    if not bound:
        return np.inf, 0.0
    time = area / bound
    return time, rate_at(wave, time) / bound


@inlined
def _on_pieces(stream: Stream, area: float) -> tuple[float, float]:
    whole = stream.areas[-1]
    if whole == 0 or (area >= whole and stream.known < np.inf):
        return np.inf, 0.0
    cycles = np.floor(area / whole) if area >= whole else 0.0
    # Rounding must not carry it outside the cycle.
    area_in_cycle = min(max(area - cycles * whole, 0.0), whole * (1 - 2e-16))
    piece = _piece(stream.areas, area_in_cycle)
    into_piece = (area_in_cycle - stream.areas[piece]) / stream.bounds[piece]
    width = stream.edges[piece + 1] - stream.edges[piece]
    rate = _chebyshev_sum(stream.series, piece, 2 * into_piece / width - 1)
    time = cycles * stream.edges[-1] + stream.edges[piece] + into_piece
    return time, rate / stream.bounds[piece]


@inlined
def _piece(areas: Floats, area: float) -> int:
    """Find the last piece that starts at or before `area`. Unlike `searchsorted`, it has no branch to mispredict."""
    first = 0
    count = areas.size
    while count > 1:
        half = count >> 1
        first += half * (areas[first + half] <= area)
        count -= half
    return first


@inlined
def _chebyshev_sum(series: Floats, piece: int, x: float) -> float:
    total = series[piece, 0]
    previous, polynomial = 1.0, x
    for degree in range(1, series.shape[1]):
        total += series[piece, degree] * polynomial
        previous, polynomial = polynomial, 2 * x * polynomial - previous
    return float(total)


@compiled
def run(counter: np.uint64, arrivals: Stream, departures: Stream, runs: Runs) -> int:
    """Make the runs and write their outputs. Return how many were made, or `TOO_MANY_EVENTS`.

    It ends early at a run that outlasts what is known of a rate.
    """
    known = min(arrivals.known, departures.known)
    scale = 1 / runs.acceleration
    for index in range(runs.times.size):
        jobs = runs.initial_jobs
        work = runs.size
        now = 0.0
        events = 0
        counter += STEP + STEP
        arrival_area = exponential(counter) * scale
        departure_area = exponential(counter - STEP) * scale
        next_arrival, arrival_chance = _candidate(arrivals, arrival_area)
        next_departure, departure_chance = _candidate(departures, departure_area)
        while True:
            slowdown = 1 + jobs * scale
            end = min(now + work * slowdown, runs.stop)
            next_event = min(next_arrival, next_departure)
            if min(end, next_event) >= known:
                return index
            if end <= next_event:
                break
            events += 1
            if events > runs.most_events:
                return TOO_MANY_EVENTS
            work -= (next_event - now) / slowdown
            now = next_event

            # A candidate is kept if its mark is below its chance. Adding truth values saves a branch.
            counter += STEP + STEP
            mark = uniform(counter - STEP)
            area_to_next = exponential(counter) * scale
            if next_arrival < next_departure:
                jobs += mark < arrival_chance
                arrival_area += area_to_next
                next_arrival, arrival_chance = _candidate(arrivals, arrival_area)
            else:
                if runs.tagged:  # The others have only their share of the server.
                    departure_chance = departure_chance * jobs / (runs.acceleration + jobs)
                jobs -= (jobs > 0) & (mark < departure_chance)
                departure_area += area_to_next
                next_departure, departure_chance = _candidate(departures, departure_area)
        runs.times[index] = end
        runs.lengths[index] = jobs
    return runs.times.size
