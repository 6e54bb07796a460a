"""The answers of `cohort-fluid` and `aged-chain`: from a server's history, and a job's progress through it."""

import numpy as np
from scipy import stats

from psarena import Declined, Floats, Prediction
from psarena_plugins.numerics.legendre import gauss, geometric_edges
from psarena_plugins.numerics.pointwise import Tabulated
from psarena_plugins.queues import Lost, QueueLength, Sojourn, Surge
from psarena_plugins.queues.surge import span_of
from psarena_plugins.surges import progress
from psarena_plugins.surges.history import History, history_of, unit_of

# A window is represented by so many moments: for the queue, and for a job in the fluid and in the chain.
_QUEUE_NODES = 32
_FLUID_NODES = 24
_CHAIN_NODES = 4
# A job is looked at whenever its age has grown by this factor: while it is very young, in the fluid, and in the chain.
_YOUNG_GROWTH = 1.25
_FLUID_GROWTH = 1.005
_CHAIN_GROWTH = 1.04
# Past the history's end it goes on up to so many times that age, for the mean of a heavy tail.
_EXTENSION = 300


def predict(surge: Surge, quantity: Sojourn | Lost | QueueLength, with_chain: bool) -> Prediction:
    """Return the answer of the fluid, with or without the chain."""
    if isinstance(quantity, QueueLength):
        return _queue(surge, quantity, with_chain)
    if isinstance(quantity, Lost) and not surge.loses:
        return Prediction(atoms={0.0: 1.0})
    edges, finishing = _finishing(surge, quantity, with_chain)
    done = min(float(finishing.sum()), 1.0)
    if isinstance(quantity, Lost):
        # Less than this is rounding, or the jobs that outlast the last age.
        lost = 1 - done if done < 1 - 1e-7 else 0.0
        return Prediction(atoms={0.0: 1 - lost, 1.0: lost})
    if not done > 1e-9:
        raise Declined("next to no such job finishes")
    if not surge.loses and done < 0.999:
        raise Declined("the overload lasts, so that some stays are too long to follow")
    return Prediction(stats.rv_histogram((finishing, edges), density=False))


def _queue(surge: Surge, quantity: QueueLength, with_chain: bool) -> Prediction:
    start, end = span_of(quantity)
    times = np.unique(start + (end - start) * (np.arange(_QUEUE_NODES) + 0.5) / _QUEUE_NODES)
    history = history_of(surge, times, [], with_chain)
    if not with_chain or surge.servers > 1:
        return Prediction(mean=surge.servers * float(history.at("present", times).mean()))
    # A lump need not be a whole number of jobs, so each level's mass is shared between the two nearest numbers.
    jobs = np.concatenate([history.server.jobs[: chain.size] for chain in history.chains])
    masses = np.concatenate(history.chains) / times.size
    excess, below = np.modf(jobs)
    numbers = np.append(below, below + 1).astype(int)
    return Tabulated(np.bincount(numbers, np.append(masses * (1 - excess), masses * excess)).astype(float), 0.0)


def _arrivals(surge: Surge, quantity: Sojourn | Lost, count: int) -> tuple[Floats, Floats]:
    """Times and weights for the arrivals of a window: Gauss's rule on the clock of the rate's integral."""
    start, end = span_of(quantity)
    if start == end:
        return np.array([start]), np.ones(1)
    knots = surge.arrival_rate.knots(end)
    times = np.union1d(np.linspace(start, end, 257), knots[knots > start])
    areas = np.maximum.accumulate(surge.arrival_rate.integral(times))
    if areas[0] == areas[-1]:
        raise Declined("no request arrives in this window")
    # A window over several turns of the rate needs more nodes.
    pieces = 1 + int(np.sum(knots > start))
    nodes, weights = gauss(count * min(pieces, 4))
    return np.interp(areas[0] + nodes * (areas[-1] - areas[0]), areas, times), weights


def _finishing(surge: Surge, quantity: Sojourn | Lost, with_chain: bool) -> tuple[Floats, Floats]:
    """Return the edges of some ages, and the share of the jobs that finish between each two without being lost."""
    arrivals, arrival_weights = _arrivals(surge, quantity, _CHAIN_NODES if with_chain else _FLUID_NODES)
    classes = surge.asked_laws(quantity.size)
    history = history_of(surge, arrivals, [(kind, law) for kind, _, law in classes], with_chain)
    ages, covered = _ages(surge, quantity, history, arrivals[-1], _CHAIN_GROWTH if with_chain else _FLUID_GROWTH)

    done = np.zeros(ages.size)
    for kind, chance, sizes in classes:
        weight = surge.class_weights[kind] / surge.class_weights.max()
        for arrival, arrival_weight, found in zip(arrivals.tolist(), arrival_weights, history.chains, strict=True):
            if with_chain:
                ways = progress.in_the_chain(surge, history, found, arrival, weight, ages[:covered])
            else:
                ways = progress.in_the_fluid(surge, history, arrival, weight, ages[:covered])
            for way in ways:
                done += chance * arrival_weight * way.extended(ages).done(sizes)

    edges = np.append(0, ages)
    finishing = np.maximum(np.diff(done, prepend=0), 0)
    if surge.patience and surge.on_timeout != "if-waiting":
        finishing *= surge.patience.survival((edges[:-1] + edges[1:]) / 2)
    return edges, finishing


def _ages(
    surge: Surge, quantity: Sojourn | Lost, history: History, last_arrival: float, growth: float
) -> tuple[Floats, int]:
    """Return the ages at which a job is looked at, and how many of them the history covers."""
    unit = surge.asked_mean(quantity.size) * unit_of(surge) / surge.mean_size
    oldest = float(history.moments["time"][-1] - last_arrival)
    young = 0.1 * min(unit, oldest)
    ages = np.union1d(geometric_edges(1e-4 * young, young, _YOUNG_GROWTH), geometric_edges(young, oldest, growth))

    # Many stays end just at a timeout, and many are just a size that nothing slowed.
    timeouts = surge.patience.atoms[0][:8] if surge.patience else np.empty(0)
    sizes = np.concatenate([law.atoms[0][:8] for _, _, law in surge.asked_laws(quantity.size)])
    alone = sizes * float(surge.speed.slowdown(1))
    special = np.concatenate([timeouts, alone, alone * (1 - 1e-6)])
    special = special[(special > 0) & (special < oldest)]
    is_apart = np.abs(np.log(ages[:, None] / special)).min(axis=1, initial=1.0) > 1e-5
    ages = np.union1d(ages[is_apart], special)
    ages = ages[np.append(True, np.diff(np.log(ages)) > 1e-8)]
    return np.append(ages, geometric_edges(oldest, _EXTENSION * oldest, _YOUNG_GROWTH)[1:]), ages.size
