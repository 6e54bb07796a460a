"""How long a simulation must run from empty before it has forgotten that start. This is measured, and not assumed.

Two systems are given the same arrivals. The older has already had as many before, and the younger starts empty. Since
they share their luck, the gap between their queues shows the start's effect with little noise. The length of the trial
is doubled until that gap is negligible.

A server that slows down under a crowd can have two regimes, a short queue and a collapsed one, and stay in either for
ages. So there the older system starts crowded, and the two meet only if it really does move between the regimes.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from psarena import Context, Declined, Floats
from psarena_plugins.queues.servers import Service
from psarena_plugins.simulators.event_heap.engine import Engine
from psarena_plugins.simulators.event_heap.records import SOJOURN
from psarena_plugins.simulators.event_heap.tape import Tape
from psarena_plugins.simulators.rare_inputs import MOST_SCV

# A gap of this share of the mean queue is negligible. The warm-up is twice as long as the trial, which squares an error
# that decays exponentially.
_NEGLIGIBLE = 0.005
# The trials may take so many jobs in all.
_MOST_JOBS = 1.5e8
_MOST_JOBS_WITH_TWO_REGIMES = 5e7
# They take no more than the study's `max_samples` either, but so many are quick enough to be always allowed.
_ALWAYS_ALLOWED = 5e6
_SHORTEST_WARM_UP = 256
# A collapse is looked for up to so many jobs on a server.
_LARGEST_CROWD = 2**20


@dataclass(frozen=True)
class WarmUp:
    """This is what the trials found.

    jobs: the arrivals to discard.
    queue: the mean number present.
    crowd: the number present in a collapse, or 0 if there can be none.
    """

    jobs: int
    queue: float
    crowd: int


def warm_up(model: Service, context: Context = Context()) -> WarmUp:
    """Find the warm-up that the model needs. It has a seed of its own, since it only plans the run."""
    rng = np.random.default_rng(0)
    crowd = _crowd(model)
    pairs = _number_of_pairs(model.layout.servers)
    most_jobs = _MOST_JOBS_WITH_TWO_REGIMES if crowd else _MOST_JOBS
    budget = min(most_jobs, max(context.max_samples, _ALWAYS_ALLOWED))
    length = max(math.ceil(_slowest_cause(model) / 2), crowd)
    spent = 0
    while True:
        cost = 3 * pairs * length  # The older system takes the length twice, and the younger once.
        if spent + cost > budget:
            break
        spent += cost
        at_work = functools.partial(context.at_work, f"finding the warm-up: trying {2 * length:,} jobs")
        older, younger = np.transpose([_trial(model, length, crowd, rng, at_work) for _ in range(pairs)])
        if _have_met(older, younger):
            return WarmUp(2 * length, float(older.mean()), crowd)
        length *= 2
    if spent + cost <= most_jobs:
        raise Declined(
            f"it takes over {length:.0e} jobs to forget its start, and max_samples = {context.max_samples:.3g} is too "
            f"few even to measure that; raise it to at least {4 * (spent + cost):.0e}"
        )
    if crowd and spent:
        raise Declined(
            "the server has two regimes, a short queue and a collapsed one, and moves between them too rarely for a "
            "simulation to weigh them. A lower limit would prevent the collapse"
        )
    raise Declined(f"it takes over {length:.0e} jobs to forget its start, which is too long to simulate many times")


def running(engines: list[Engine], tape: Tape, count: int) -> Iterator[None]:
    """Give all the engines the next `count` arrivals, and observe none. It yields after each block."""
    while count > 0:
        jobs = tape.take_unobserved(min(count, engines[0].block))
        count -= jobs.size
        for engine in engines:
            engine.take(jobs)
        yield


def _number_of_pairs(servers: int) -> int:
    """A large farm averages over its servers, and so needs fewer trials."""
    if servers >= 10_000:
        return 2
    return min(max(4, 256 // servers), 24)


def _have_met(older: Floats, younger: Floats) -> bool:
    """Tell whether the gap between the mean queues is negligible, and is measured well enough to say so."""
    gaps = older - younger
    noise = np.std(gaps, ddof=1) / math.sqrt(gaps.size)
    negligible = _NEGLIGIBLE * older.mean()
    return bool(abs(gaps.mean()) <= negligible + 2 * noise and noise <= 4 * negligible)


def _trial(
    model: Service, length: int, crowd: int, rng: np.random.Generator, at_work: Callable[[], None]
) -> tuple[float, float]:
    """Return the mean number present in the older system and in the younger, over the younger one's last quarter."""
    tape = Tape(model, rng)

    def run(engines: list[Engine], count: int) -> None:
        for _ in running(engines, tape, count):
            at_work()

    older = Engine(model, SOJOURN, rng)
    if crowd:
        all_at_once = tape.take_unobserved(crowd)
        all_at_once["gap"] = 0
        older.take(all_at_once)
    run([older], length)

    younger = Engine(model, SOJOURN, rng)
    younger.follow(older)
    quarter = length // 4
    run([older, younger], length - quarter)
    older.dwell[:] = 0
    younger.dwell[:] = 0
    run([older, younger], quarter)
    return _mean_present(older.dwell), _mean_present(younger.dwell)


def _mean_present(dwell: Floats) -> float:
    return float(dwell @ np.arange(dwell.size) / (dwell.sum() or 1))


def _slowest_cause(model: Service) -> float:
    """Return a least warm-up, for causes that a short trial would not meet: long queues, long jobs and long phases."""
    size_scv = min(model.size_scv, MOST_SCV)
    dispersion = min(model.dispersion, 1e6) if model.dispersion < math.inf else MOST_SCV
    distance_from_saturation = max(abs(1 - min(model.load, 2)), 1e-9)
    # The arrivals over which the queue forgets its length, and the time that a job found in service takes.
    relaxation = 8 * (dispersion + size_scv) / distance_from_saturation**2
    stay = model.mean_size * (1 + size_scv) * float(model.speed.slowdown(1))
    if model.room:
        places = model.layout.servers * model.room
        relaxation = min(relaxation, 4 * (dispersion + places**2))
    if model.patience and model.reneges:
        long_patience = model.patience.mean * (1 + min(model.patience.scv, MOST_SCV))
        relaxation = min(relaxation, 4 * (dispersion + model.arrival_rate * long_patience))
        if model.on_timeout == "cancel":
            stay = min(stay, long_patience)
    longest_time = max(stay, model.arrival_process.cycle)
    return max(_SHORTEST_WARM_UP, relaxation, 4 * model.arrival_rate * longest_time)


def _crowd(model: Service) -> int:
    """Return the jobs that would collapse the servers, or 0 if none would.

    They can collapse if they keep up with the work at some number of jobs, and not at a higher one.
    """
    servers = model.layout.servers
    counts = np.arange(1, _most_jobs_in_a_collapse(model) + 1)
    speeds = model.speed(np.minimum(counts, model.most_served).astype(int))
    spare = speeds * servers - model.arrival_rate * model.mean_size
    kept_up_before = np.maximum.accumulate(spare) > 0
    collapsed = counts[(spare < 0) & kept_up_before]
    return servers * int(collapsed[-1]) if collapsed.size else 0


def _most_jobs_in_a_collapse(model: Service) -> float:
    """Return the number of jobs on one server up to which to look."""
    if not model.sheds:
        # With no limit, a stable server's speed has no dip beyond the values that it lists.
        return model.limit or model.speed.head.size
    patience = model.patience.mean if model.patience and model.reneges else math.inf
    # Where only the line is impatient, the places in service are held as well.
    in_service = model.limit if model.limit and model.on_timeout == "if-waiting" else 0
    held_by_patience = in_service + 2 * model.arrival_rate / model.layout.servers * patience + 1
    return min(model.room or math.inf, held_by_patience, _LARGEST_CROWD)
