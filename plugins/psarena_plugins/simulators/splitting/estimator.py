"""The `splitting` estimator. docs/background/far-tails.md explains the method.

A tagged job never finishes, so one path shows when a job of each size would have left. The paths go in steps of its
service. After each, those that look set for a long stay are multiplied, and their weights divided. The guess at what
looks promising affects only the noise.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats, Replicas, estimator
from psarena_plugins.queues import Law, OpenQueue, Server, Sojourn
from psarena_plugins.simulators.splitting.sizes import beyond, is_light, strata

if TYPE_CHECKING:
    from psarena_plugins.simulators.splitting.population import Population

# The sizes are cut into strata, over each of which the logarithm of their survival function falls by this much. With a
# heavy tail the size within its stratum is most of the noise, so the strata are finer.
_STRATUM, _FINE_STRATUM, _STEPS = 0.35, 0.1, 40
_JOBS_A_REPLICA, _FEWEST_COPIES, _MOST_COPIES = 2e6, 4, 4000
_RAREST, _RAREST_MEETING, _PILOTS, _STARTS = 1e-16, 0.05, 3, 4


@estimator("splitting", citation="psarena, docs/background/far-tails.md", far_tails=True)
def splitting(queue: OpenQueue | Server, sojourn: Sojourn) -> Replicas:
    """Tail probabilities down to 1e-9 and beyond, and the matching quantiles, by multiplying promising paths."""
    if isinstance(queue, OpenQueue):
        queue = Server(arrival_rate=queue.arrival_rate, sizes=queue.sizes, arrivals=queue.arrivals)
    if queue.patience or sojourn.seen is not None:
        raise Declined("needs a server without patience, and does not condition on the jobs seen")
    plan = _Plan(queue, sojourn.size)
    # Copies are multiplied after something unusual has happened, so it must happen to some of them unaided.
    if (plan.light or sojourn.size) and _meetings(queue) < _RAREST_MEETING:
        raise Declined(f"jobs meet too rarely for it: under {_RAREST_MEETING:.0%} see an arrival while they are served")
    if not _starts_exactly(queue):
        if queue.dispersion == math.inf:
            raise Declined("needs gaps of finite variance")
        if not plan.light and (queue.has_line or sojourn.size):
            raise Declined(
                "with heavy-tailed sizes and a limit or a given size, a long stay comes from several huge jobs of "
                "others, which it cannot reach from an empty server"
            )
        if _slows_down(queue):
            raise Declined("needs a speed that does not fall, unless arrivals are Poisson and nobody waits")
    return Replicas(lambda rng, points, levels, most: _planned(plan, rng, points, levels, most))


def _starts_exactly(model: Server) -> bool:
    """Whether the steady state is known: a product form, with remaining sizes from the equilibrium law."""
    known = all(law.has_length_biased for law in model.laws)
    return known and model.poisson_arrivals and not (model.has_line or model.weighted)


def _meetings(model: Server) -> float:
    """The arrivals during the service of a job that is alone."""
    return model.arrival_rate * model.mean_size * float(model.speed.stretch(1))


def _slows_down(model: Server) -> bool:
    return bool((np.diff(model.speed(np.arange(1, min(model.most_served, 4096) + 1, dtype=int))) < -1e-12).any())


def _planned(
    plan: "_Plan", rng: Generator, points: Sequence[float], levels: Sequence[float], most: float
) -> Callable[[Generator], tuple[Floats, Floats, int]]:
    """Short pilots find how rare the `points` are, and how long the stays that only the shares `levels` exceed."""
    # A stay on an atom may be a little longer by rounding.
    longest = last = max(points, default=0.0) * (1 + 1e-6)
    rarest = min(levels, default=1.0)
    if levels:
        pilot = replace(plan, rarest=rarest).sized(most)
        found = []
        for times, weights, _ in (pilot.draw(rng) for _ in range(_PILOTS)):
            order = np.argsort(-times)
            found.append(times[order][min(int(np.searchsorted(np.cumsum(weights[order]), rarest)), times.size - 1)])
        longest = max(longest, 1.3 * max(found))
    if points:
        pilot = replace(plan, rarest=_RAREST, longest=last).sized(most)
        found = [weights[times > last].sum() for times, weights, _ in (pilot.draw(rng) for _ in range(_PILOTS))]
        rarest = max(min(rarest, float(np.mean(found))), _RAREST)
    return replace(plan, rarest=rarest, longest=longest).sized(most).draw


@dataclass(frozen=True)
class _Plan:
    """rarest: the least probability that matters. longest: a path is followed until then, and is beyond from there."""

    model: Server
    size: float | None
    rarest: float = 1.0
    longest: float = math.inf
    copies: int = 0

    @property
    def _spare(self) -> float:
        return max(1 - self.model.load, 0.05)

    def sized(self, most: float) -> "_Plan":
        """With as many copies as a replica can afford."""
        model, laws = self.model, self.model.asked_laws(self.size)
        largest = max(beyond(law, [self.rarest / 3])[0] for *_, law in laws) * float(model.speed.stretch(1))
        stay = model.arrival_rate * (self.longest if self.longest < math.inf else largest / self._spare)
        each = 100 + stay * len(laws) + self._warm_up()
        if (needed := 32 * _FEWEST_COPIES * each) > max(most, 1e8):
            raise Declined(
                f"it takes about {needed:.1e} simulated jobs to say anything here; raise max_samples to that"
            )
        return replace(self, copies=int(min(max(min(_JOBS_A_REPLICA, most / 32) / each, _FEWEST_COPIES), _MOST_COPIES)))

    def _warm_up(self) -> float:
        """The arrivals in which a queue that is this rare builds up from empty, with a wide margin."""
        model, depth = self.model, -math.log(self._floor_of_the_start)
        if self._exact_start:
            return 0.0
        reach = max(beyond(law, [1e-6])[0] for law in model.laws) / model.mean_size
        variability = model.dispersion + min(max(model.size_scv, reach / 14), 100)
        relaxation = variability / (2 * max(abs(1 - model.load), 1e-6) ** 2)
        relaxation = min(relaxation, (model.room or math.inf) ** 2 + variability)
        stay = model.arrival_rate * model.mean_size * min(reach, 100) * float(model.speed.stretch(1))
        phases = model.arrival_rate * sum(getattr(model.arrivals, "durations", ()))
        return (depth + 5 * math.sqrt(depth) + 10) * max(relaxation, phases / 2) + 2 * stay

    @property
    def _floor_of_the_start(self) -> float:
        return max(self.rarest / 10, self._deepest)

    @cached_property
    def light(self) -> bool:
        return all(map(is_light, self.model.laws))

    @cached_property
    def _favour(self) -> float:
        """At a light load, a long stay comes from a few others of such rare sizes that no copy would draw them."""
        return 0.3 * max(1 - 2 * _meetings(self.model), 0) * (self.light and not _slows_down(self.model))

    @property
    def _exact_start(self) -> bool:
        return _starts_exactly(self.model) and not self._favour

    @property
    def _deepest(self) -> float:
        """Heavy tails make paths so long that there are few. Spread over rare states, they would only add noise."""
        return 0.0 if self.light or not self.copies else math.exp(-self.copies / 8)

    def draw(self, rng: Generator) -> tuple[Floats, Floats, int]:
        """Stays and their weights, and the jobs simulated."""
        from psarena_plugins.simulators.splitting.population import Population

        start, parts, jobs = Population(self.model, self.copies, self._favour, rng), [], 0
        laws, count = self.model.asked_laws(self.size), 1 if self._exact_start else _STARTS
        for _ in self._steady_states(start, count, rng):
            for kind, share, law in laws:
                weight = float(self.model.class_weights[kind]) if self.model.weighted else 1.0
                followed = self._follow(own := start.duplicate(), law, weight, rng)
                parts += [(times, share / count * weights) for times, weights in followed]
                jobs += own.jobs
        times, weights = map(np.concatenate, zip(*parts, strict=True))
        return times, weights, jobs + start.jobs + self.copies * len(parts)

    def _steady_states(self, population: "Population", count: int, rng: Generator) -> Iterator[None]:
        """Puts the population into so many steady states in turn, as an arrival finds them."""
        from psarena_plugins.simulators.splitting.population import offspring

        model, floor = self.model, self._floor_of_the_start
        if self._exact_start:
            levels = np.arange(1, min(model.room or math.inf, 2**14) + 1, dtype=int)
            with np.errstate(divide="ignore"):
                logs = np.append(0, np.cumsum(np.log(model.arrival_rate * model.mean_size / model.speed(levels))))
            masses = np.exp(logs[:-1] - logs[:-1].max())  # An arrival that finds the room full is not asked about.
            if levels[-1] != model.room and masses[-1] > floor * 1e-3:
                raise Declined(f"the server would hold over {levels[-1]:,} jobs")
            parents, weights = offspring(masses[::-1] / masses.sum(), floor, self.copies, rng)
            counts, work = masses.size - 1 - parents, model.class_shares * [law.mean for law in model.laws]
            drawn = zip(model.laws, rng.multinomial(counts.sum(), work / work.sum()), strict=True)
            remaining = np.concatenate([law.sample_residual(rng, int(each)) for law, each in drawn])
            population.fill(counts, rng.permutation(remaining), weights)
            yield
            return
        length, everyone = self._warm_up(), np.ones(self.copies, bool)
        step = {"arrivals": math.ceil(min(length / 150, 1 + 1 / self._spare)), "weight": 1, "horizon": self._horizon}
        for stretch in [length, *[length / 8] * (count - 1)]:
            for _ in range(math.ceil(stretch / step["arrivals"])):
                population.select(self._delays(population.copies, self._horizon), everyone, floor)
                population.run(**step)
                population.weights /= population.weights.sum()
            yield

    def _delays(self, copies: np.ndarray, horizon: float) -> Floats:
        """What the others' work will cost the tagged job. While a core is free, it and their number only break ties."""
        load, work = self.model.load, copies["ahead_work"]
        slowed = copies["served"] + copies["waiting"] + 1 > _meetings(self.model) / load
        ties = 1e-6 * (work + copies["served"] * horizon)
        return np.where(slowed, work, ties) * load / (self.model.arrival_rate * self.model.mean_size)

    @property
    def _horizon(self) -> float:
        return self.size or 3 * self.model.mean_size

    def _follow(
        self, population: "Population", law: Law, weight: float, rng: Generator
    ) -> Iterator[tuple[Floats, Floats]]:
        """For each stratum of the sizes, the stays at one size drawn within it, weighted by the stratum's mass too."""
        model, stratum = self.model, _STRATUM if self.light or self.size else _FINE_STRATUM
        # A pilot for a quantile need not know how long the very longest stays are.
        least = self.rarest / (1000 if self.longest < math.inf else 3)
        edges = strata(law, stratum, least)
        sizes = beyond(law, rng.uniform(edges[1:], edges[:-1])) if not self.size else np.full(edges.size - 1, self.size)
        even = np.linspace(0, sizes[min(int(-math.log(self.rarest) / stratum), sizes.size - 1)], _STEPS)
        stops = np.unique([*sizes, *even[even < sizes[-1]]])

        population.run(weight=weight, horizon=self._horizon)
        admitted = population.copies["served"] + population.copies["waiting"] < (model.room or math.inf)
        if not admitted.any():
            raise Declined("hardly any job gets in")
        population.weights = population.weights * admitted
        population.weights /= population.weights.sum() if model.room else 1
        going, done, outlasting, service = admitted, 0, 0.0, 0.0
        for place, stop in enumerate(stops):
            # The rest of a job that will stay long, and how much a unit of others' work delays it, with its offspring.
            rest = sizes[min(done + round(3 / stratum), sizes.size - 1)]
            echo = 1.3 / (1 - (1 - self._spare) * -math.expm1(-(rest - service) / (2 * model.mean_size)))
            copies, left = population.copies, edges[done]
            # What arrives while the tagged job waits stands behind it.
            echoes = np.where(copies["served"] >= (model.limit or math.inf), 1, echo)
            scores = copies["elapsed"] + echoes * self._delays(copies, rest - service)
            floor = max(max(self.rarest, outlasting) / (10 * left), self._deepest)
            population.select(scores, going, floor, 1.5 * self.longest)
            population.run(enter=not place, weight=weight, service=stop, longest=self.longest, horizon=rest - stop)

            elapsed, upto, service = population.copies["elapsed"], int(np.searchsorted(sizes, stop, "right")), stop
            going = elapsed <= self.longest
            passed = left * float(population.weights[~going].sum())
            yield np.array([math.inf]), np.array([passed])
            outlasting, remaining = outlasting + passed, edges[upto] * float(population.weights[going].sum())
            # What is left after the last stratum is counted with it.
            last = upto == sizes.size or remaining <= outlasting / 1000
            if upto > done or last:
                yield elapsed[going], (left - edges[upto] * (not last)) * population.weights[going]
            if last:
                return
            done = upto
