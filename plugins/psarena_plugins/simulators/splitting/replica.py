"""Draws one replica: follows a tagged job through a population of copies, in steps of its service."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats
from psarena_plugins.queues import Law
from psarena_plugins.simulators.splitting.plan import Plan
from psarena_plugins.simulators.splitting.population import Population
from psarena_plugins.simulators.splitting.sizes import beyond, strata
from psarena_plugins.simulators.splitting.starts import number_of_starts, steady_states

# The sizes are cut into strata, over each of which the logarithm of their survival function falls by this much. With a
# heavy tail the size within its stratum is most of the noise, so the strata are finer.
_STRATUM = 0.35
_FINE_STRATUM = 0.1
# The copies are selected at each stratum's size, and at so many evenly spaced amounts of service.
_EVEN_STOPS = 40
# Bursty arrivals are served so many at a time, in at most so many parts of a step.
_ARRIVALS_A_PART = 5
_MOST_PARTS = 16
_ANY_NUMBER = 0


class Replica(NamedTuple):
    """The `weights` of the `stays` above a point add up to an unbiased estimate of the tail. It simulated `jobs`."""

    stays: Floats
    weights: Floats
    jobs: int


def draw_replica(plan: Plan, rng: Generator) -> Replica:
    """Follow a tagged job of each class that is asked about, from each of the plan's starts."""
    model = plan.model
    population = Population(model, plan.copies, plan.favour, rng)
    starts = number_of_starts(plan)
    stays = []
    weights = []
    jobs = 0
    for start in steady_states(plan, population, rng):
        for asked in model.asked_laws(plan.size):
            own = start.duplicate()
            job_weight = float(model.class_weights[asked.kind]) if model.weighted else 1.0
            for some_stays, their_weights in _TaggedJob(plan, own, asked.law, job_weight, rng).follow():
                stays.append(some_stays)
                weights.append(asked.chance / starts * their_weights)
            jobs += own.jobs
    cost_of_selecting = plan.copies * len(stays)  # About a job for each copy, each time.
    return Replica(np.concatenate(stays), np.concatenate(weights), jobs + population.jobs + cost_of_selecting)


def _arrivals_in_parts(plan: Plan) -> list[int]:
    """Return the most arrivals in each part of a step of service.

    A burst can bring so many jobs within one step that a single copy, never multiplied on the way, would outweigh all
    the rest. Most replicas would have no such copy, and would agree on too low a value. So the copies pause after a few
    arrivals, and are selected again. With Poisson arrivals there is no need, and a pause would lose the arrival that is
    due, since each step draws the gap afresh.
    """
    if plan.light and not plan.model.poisson_arrivals and plan.model.dispersion > 1:
        return [_ARRIVALS_A_PART] * (_MOST_PARTS - 1) + [_ANY_NUMBER]
    return [_ANY_NUMBER]


class _TaggedJob:
    """This is the job in every copy of a population. Its size has the distribution `law`, and it has this `weight`."""

    def __init__(self, plan: Plan, population: Population, law: Law, weight: float, rng: Generator) -> None:
        self._plan = plan
        self._population = population
        self._weight = weight
        self._parts = _arrivals_in_parts(plan)
        self._stratum = _STRATUM if plan.light or plan.size else _FINE_STRATUM
        # A pilot for a quantile need not know how long the very longest stays are.
        least = plan.rarest / (1000 if plan.longest < math.inf else 3)
        # Entry i is the probability of stratum i and all the later ones. Each stratum has one size, drawn within it.
        self._mass_from = strata(law, self._stratum, least)
        if plan.size:
            self._sizes = np.full(self._mass_from.size - 1, plan.size)
        else:
            self._sizes = beyond(law, rng.uniform(self._mass_from[1:], self._mass_from[:-1]))

        self._has_entered = False
        self._service = 0.0  # What it should have received by now.
        self._is_followed = np.ones(plan.copies, bool)  # In each copy.
        self._outlasting = 0.0  # The probability so far of staying beyond `plan.longest`.

    def follow(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield the stays at each stratum's size, and their weights, which include the stratum's mass."""
        population = self._population
        self._keep_copies_with_room()
        strata_done = 0
        for stop in self._stops():
            yield from self._serve_until(stop, strata_done)
            strata_reached = int(np.searchsorted(self._sizes, stop, "right"))
            weights = population.weights[self._is_followed]
            mass_beyond = self._mass_from[strata_reached]
            rest_is_negligible = mass_beyond * float(weights.sum()) <= self._outlasting / 1000
            is_last = strata_reached == self._sizes.size or rest_is_negligible
            stays = population.copies["elapsed"][self._is_followed]
            if is_last:  # What is left after the last stratum is counted with it.
                yield stays, self._mass_from[strata_done] * weights
                return
            if strata_reached > strata_done:
                yield stays, (self._mass_from[strata_done] - mass_beyond) * weights
            strata_done = strata_reached

    def _stops(self) -> Floats:
        """Return the amounts of service at which a step ends."""
        rarest_stratum = int(-math.log(self._plan.rarest) / self._stratum)
        even = np.linspace(0, self._size_of(rarest_stratum), _EVEN_STOPS)
        return np.unique([*self._sizes, *even[even < self._sizes[-1]]])

    def _size_of(self, stratum: int) -> float:
        return float(self._sizes[min(stratum, self._sizes.size - 1)])

    def _keep_copies_with_room(self) -> None:
        """Condition on the job's getting in, since only then does it have a stay."""
        population = self._population
        room = self._plan.model.room
        population.run(weight=self._weight, horizon=self._plan.horizon)  # Up to the arrival that it replaces.
        if not room:
            return
        self._is_followed = population.copies["served"] + population.copies["waiting"] < room
        if not self._is_followed.any():
            raise Declined("hardly any job gets in")
        admitted = np.where(self._is_followed, population.weights, 0.0)
        population.weights = admitted / admitted.sum()

    def _serve_until(self, stop: float, strata_done: int) -> Iterator[tuple[Floats, Floats]]:
        """Serve the job until it has received `stop`. Yield the weight of the copies that pass `plan.longest`."""
        plan = self._plan
        population = self._population
        mass_left = self._mass_from[strata_done]
        # A job that will stay long is taken to be e³ times rarer in size than those that finish now.
        likely_size = self._size_of(strata_done + round(3 / self._stratum))
        for arrivals in self._parts:
            rarest = max(plan.rarest, self._outlasting)
            floor = max(rarest / (10 * mass_left), plan.rarest_state)
            scores = plan.scorer.during_stay(population.copies, likely_size, self._service)
            population.select(scores, self._is_followed, floor, enough=1.5 * plan.longest)
            population.run(
                weight=self._weight,
                horizon=likely_size - stop,
                arrivals=arrivals,
                enter=not self._has_entered,
                service=stop,
                longest=plan.longest,
            )
            self._has_entered = True
            self._service = stop

            self._is_followed = population.copies["elapsed"] <= plan.longest
            passed = mass_left * float(population.weights[~self._is_followed].sum())
            self._outlasting += passed
            yield np.array([math.inf]), np.array([passed])
            if arrivals == _ANY_NUMBER or not population.paused[self._is_followed].any():
                return
