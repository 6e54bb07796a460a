"""How long a simulation must run from empty before it has forgotten that start. This is measured, and not assumed.

Two systems are given the same arrivals. The older has already had as many before, and the younger starts empty. Since
they share their luck, the gap between their queues shows the start's effect with little noise. The length of the trial
is doubled until that gap is negligible.

A server that slows down under a crowd can have two regimes, a short queue and a collapsed one, and stay in either for
ages. So there the older system starts crowded, and the two meet only if it really does move between the regimes.
"""

import math
from dataclasses import dataclass

import numpy as np

from psarena import Declined
from psarena_plugins.queues.arrivals import Mmpp
from psarena_plugins.queues.servers import Service
from psarena_plugins.simulators.event_heap.engine import Engine
from psarena_plugins.simulators.event_heap.loops import SOJOURN
from psarena_plugins.simulators.event_heap.tape import Tape

# Of the mean queue. The warm-up is twice as long as the trial, which squares an error that decays exponentially.
_NEGLIGIBLE = 0.005
_MOST_JOBS, _MOST_JOBS_WITH_TWO_REGIMES = 1.5e8, 5e7


@dataclass(frozen=True)
class WarmUp:
    """jobs: the arrivals to discard. queue: the mean number present. crowd: the number in a collapse, or 0."""

    jobs: int
    queue: float
    crowd: int


def warm_up(model: Service) -> WarmUp:
    """It has a seed of its own, since it only plans the run."""
    rng, crowd, spent = np.random.default_rng(0), _crowd(model), 0
    length = max(math.ceil(_slowest_cause(model) / 2), crowd)
    pairs = min(max(4, 256 // model.layout[0]), 24) if model.layout[0] < 10_000 else 2
    while (spent := spent + 3 * pairs * length) <= (_MOST_JOBS_WITH_TWO_REGIMES if crowd else _MOST_JOBS):
        older, younger = np.transpose([_trial(model, length, crowd, rng) for _ in range(pairs)])
        gap, noise = abs(np.mean(older - younger)), np.std(older - younger, ddof=1) / math.sqrt(pairs)
        if gap <= _NEGLIGIBLE * older.mean() + 2 * noise and noise <= 4 * _NEGLIGIBLE * older.mean():
            return WarmUp(2 * length, float(older.mean()), crowd)
        length *= 2
    if crowd and spent > 3 * pairs * length:
        raise Declined(
            "the server has two regimes, a short queue and a collapsed one, and moves between them too rarely for a "
            "simulation to weigh them. A lower limit would prevent the collapse"
        )
    raise Declined(f"it takes over {length:.0e} jobs to forget its start, which is too long to simulate many times")


def _trial(model: Service, length: int, crowd: int, rng: np.random.Generator) -> tuple[float, float]:
    """The mean number present in each, over the younger one's last quarter."""
    tape, engines = Tape(model, rng), [Engine(model, SOJOURN, rng)]
    if crowd:
        jobs = tape.take(crowd)
        jobs["gap"] = jobs["observed"] = 0
        engines[0].take(jobs)
    run(engines, tape, length)
    engines.append(Engine(model, SOJOURN, rng))
    engines[1].follow(engines[0])
    run(engines, tape, length - length // 4)
    for engine in engines:
        engine.dwell[:] = 0
    run(engines, tape, length // 4)
    older, younger = (each.dwell @ np.arange(each.dwell.size) / (each.dwell.sum() or 1) for each in engines)
    return float(older), float(younger)


def run(engines: list[Engine], tape: Tape, count: int) -> None:
    """Give them all the next `count` arrivals, and observe none."""
    while count > 0:
        jobs = tape.take(min(count, engines[0].block))
        jobs["observed"], count = 0, count - jobs.size
        for engine in engines:
            engine.take(jobs)


def _slowest_cause(model: Service) -> float:
    """A least warm-up, for causes that are too rare for a short trial to meet: long queues, long jobs, long phases."""
    sizes = min(model.size_scv, 100)
    bursts = min(model.dispersion, 1e6) if model.dispersion < math.inf else 100
    queue = 8 * (bursts + sizes) / max(abs(1 - min(model.load, 2)), 1e-9) ** 2
    stay = model.mean_size * (1 + sizes) * float(model.speed.stretch(1))
    if model.room:
        queue = min(queue, 4 * (bursts + (model.layout[0] * model.room) ** 2))
    if model.patience:
        longest = model.patience.mean * (1 + min(model.patience.scv, 100))
        queue, stay = min(queue, 4 * (bursts + model.arrival_rate * longest)), min(stay, longest)
    phases = sum(model.arrivals.durations) if isinstance(model.arrivals, Mmpp) else 0.0
    return max(256, queue, 4 * model.arrival_rate * max(stay, phases))


def _crowd(model: Service) -> int:
    """The jobs that would collapse the servers, if they keep up with the work at some count and not at a higher one."""
    servers, patience = model.layout[0], model.patience.mean if model.patience else math.inf
    most = min(model.room or math.inf, 2 * model.arrival_rate / servers * patience + 1)
    counts = np.arange(1, (min(most, 2**20) if model.loses else min(model.most_served, model.speed.head.size)) + 1)
    spare = (
        model.speed(np.minimum(counts, model.most_served).astype(int)) * servers - model.arrival_rate * model.mean_size
    )
    falls = np.flatnonzero((spare < 0) & (np.maximum.accumulate(spare) > 0))
    return servers * int(counts[falls[-1]]) if falls.size else 0
