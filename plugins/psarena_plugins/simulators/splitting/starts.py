"""Puts a population into the steady state that an arrival finds, with many copies in its rare, crowded states."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats
from psarena_plugins.queues import Server
from psarena_plugins.simulators.splitting.plan import Plan
from psarena_plugins.simulators.splitting.population import Population, offspring
from psarena_plugins.simulators.splitting.server_traits import spare_share

# A warm-up is costly, so it serves for so many starts, each after a further eighth of its length.
_STARTS_A_WARM_UP = 4
_MOST_PRESENT = 2**14


def number_of_starts(plan: Plan) -> int:
    """Return how many steady states one replica starts from."""
    return 1 if plan.starts_exactly else _STARTS_A_WARM_UP


def steady_states(plan: Plan, population: Population, rng: Generator) -> Iterator[Population]:
    """Yield the population in each of its starts in turn."""
    if plan.starts_exactly:
        _fill_from_product_form(plan, population, rng)
        yield population
        return
    length = plan.warm_up()
    arrivals_a_step = math.ceil(min(length / 150, 1 + 1 / spare_share(plan.model)))
    for start in range(_STARTS_A_WARM_UP):
        arrivals = length if start == 0 else length / 8
        for _ in range(math.ceil(arrivals / arrivals_a_step)):
            _warm_up_step(plan, population, arrivals_a_step)
        yield population


def _warm_up_step(plan: Plan, population: Population, arrivals: int) -> None:
    scores = plan.scorer.before_arrival(population.copies, plan.horizon)
    population.select(scores, np.ones(plan.copies, bool), plan.rarest_start)
    population.run(arrivals=arrivals, weight=1, horizon=plan.horizon)
    population.weights /= population.weights.sum()


def _fill_from_product_form(plan: Plan, population: Population, rng: Generator) -> None:
    model = plan.model
    masses = _masses_of_numbers_found(model, negligible=plan.rarest_start * 1e-3)
    most_crowded_first = masses[::-1] / masses.sum()
    parents, weights = offspring(most_crowded_first, plan.rarest_start, plan.copies, rng)
    counts = masses.size - 1 - parents
    population.fill(counts, _remaining_sizes(model, counts.sum(), rng), weights)


def _masses_of_numbers_found(model: Server, negligible: float) -> Floats:
    """Return the probability that an arrival finds 0, 1, … jobs, over that of the likeliest number.

    An arrival that finds the room full is not asked about.
    """
    most = min(model.room or _MOST_PRESENT, _MOST_PRESENT)
    speeds = model.speed(np.arange(1, most + 1))
    with np.errstate(divide="ignore"):
        log_ratios = np.log(model.arrival_rate * model.mean_size / speeds)
    log_masses = np.append(0, np.cumsum(log_ratios))[:most]
    masses = np.exp(log_masses - log_masses.max())
    if most != model.room and masses[-1] > negligible:
        raise Declined(f"the server would hold over {most:,} jobs")
    return np.asarray(masses)


def _remaining_sizes(model: Server, count: int, rng: Generator) -> Floats:
    """Draw what is left of so many jobs in service. The classes are there in proportion to their work."""
    work = model.class_shares * [law.mean for law in model.laws]
    class_counts = rng.multinomial(count, work / work.sum())
    by_class = [law.sample_residual(rng, int(jobs)) for law, jobs in zip(model.laws, class_counts, strict=True)]
    return rng.permutation(np.concatenate(by_class))
