"""Runs a sampler in rounds until every statistic is as precise as the study asks, or the budget is spent."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from psarena.core.arrays import Floats
from psarena.core.errors import Declined
from psarena.core.prediction import Prediction
from psarena.core.sampler import Controls, Sampler
from psarena.core.statistic import Estimate, Statistic
from psarena.estimation.batches import Tick, in_order
from psarena.estimation.intervals import HALF_WIDTH, Interval, Intervals
from psarena.estimation.layout import Layout
from psarena.estimation.sketch import GROUPS, Sketch, Tally, unpack

# Budgets, in simulated jobs.
_FIRST_ROUND = 2**18
_MODEST = 10**7
_REASONABLE = 10**9
_WORTH_A_THREAD = 2**14
# However much an observation costs, a run takes this many if `max_samples` is no smaller.
_FEWEST_OBSERVATIONS = 4096
_PILOT_BATCHES = 16
_PILOT_VALUES = 4096


@dataclass(frozen=True)
class Goal:
    statistics: Sequence[Statistic]
    precision: float
    max_samples: int
    control_variates: bool = True
    curves: bool = True


@dataclass(frozen=True)
class Monitor:
    """How a simulation keeps in touch with whoever waits for it.

    advance: is told the share of the run that is done.
    warn: is told at once if the precision is out of reach.
    threads: says how many threads the run may use now.
    """

    advance: Callable[[float], None] = lambda share: None
    warn: Callable[[str], None] = lambda message: None
    threads: Callable[[], int] = lambda: 1


class Simulated(Prediction):
    """The state of a simulation, as a prediction. `samples` is how much of `max_samples` it has used."""

    def __init__(self, intervals: Intervals, goal: Goal, samples: int, exhausted: bool) -> None:
        super().__init__()
        self.samples, self.law = samples, intervals.law
        self._intervals, self._goal, self._exhausted = intervals, goal, exhausted
        self._asked = set(goal.statistics)

    def answer(self, statistic: Statistic) -> Estimate:
        if statistic.is_probability and statistic not in self._asked:
            raise Declined("the simulation keeps only the probabilities that the study asks for")
        interval = self._intervals.of(statistic)
        if _shortfall(interval, self._goal.precision) <= 1:
            return Estimate(interval.value, interval.se)
        if interval.doubt:
            note = interval.doubt
        elif self._exhausted:
            note = "stopped at max_samples before reaching the precision"
        elif interval.stuck:
            note = "the level lies at the edge of an atom"
        else:
            note = "the precision is finer than the sketch's resolution"
        return Estimate(interval.value, interval.se, converged=False, note=note)

    def cdf(self, points: Floats) -> Floats:
        return self.law.cdf(points)

    def quantiles(self, levels: Floats) -> Floats:
        return self.law.quantiles(levels)


def simulate(
    sampler: Sampler,
    goal: Goal,
    generator: Callable[..., np.random.Generator],
    *,
    atoms: Sequence[float] = (),
    discrete: bool = False,
    monitor: Monitor = Monitor(),
) -> Simulated:
    """`generator(round, group)` gives each batch its own stream, so the order of the batches does not matter."""
    fewest = min(_FEWEST_OBSERVATIONS, goal.max_samples)
    needed = max(fewest, sampler.least) * sampler.cost
    if needed > max(goal.max_samples, _REASONABLE):
        raise Declined(f"it takes about {needed:.1e} simulated jobs to say anything here; raise max_samples to that")
    budget = max(int(goal.max_samples / sampler.cost), fewest) // GROUPS or 1
    modest = min(math.ceil(max(_MODEST / sampler.cost, sampler.least) / GROUPS), budget)

    sketch = Sketch(Layout(_pilot(sampler, generator, budget), goal.statistics, atoms, goal.precision, discrete))
    done, round_number = 0, 0
    target = min(math.ceil(max(_FIRST_ROUND / sampler.cost, fewest, sampler.least) / GROUPS), budget)
    wanted, share = target, 0.0
    controlled = math.ceil(sampler.controls_from / GROUPS) if goal.control_variates else math.inf

    def batch(group: int, tick: Tick) -> Tally:
        return Tally(sketch.layout, sampler.draw(generator(round_number, group), target - done), tick)

    while True:
        round_number += 1
        shared = sampler.thread_safe and (target - done) * sampler.cost >= _WORTH_A_THREAD
        threads = monitor.threads if shared else lambda: 1
        tallies = in_order(batch, GROUPS, threads, lambda: monitor.advance(share))  # noqa: B023
        with contextlib.closing(tallies):
            for group, tally in enumerate(tallies):
                sketch.add(group, tally)
                share = (done + (target - done) * (group + 1) / GROUPS) / wanted
        done = target
        if not sketch.values_seen:
            wanted = min(8 * done, budget)
            if done == budget:
                raise Declined("the conditions are too rare to observe within max_samples")
        else:
            intervals = Intervals(sketch, sampler, done * GROUPS, done >= controlled)
            wanted = min(
                max(_wanted(intervals, statistic, goal, done, modest) for statistic in goal.statistics), budget
            )
            # An early interval may yet shrink faster than the square root, as controls come in and doubts fade.
            margin = 3 if done >= max(modest, controlled if controlled < budget else 0) else 100
            if wanted == budget > max(done, modest) and (
                doubt := _out_of_reach(intervals, goal, done / budget, margin)
            ):
                monitor.warn(doubt)
            if wanted <= done:
                return Simulated(intervals, goal, round(done * GROUPS * sampler.cost), exhausted=done == budget)
        # An early forecast is rough, so a round grows the run eightfold at most. One without the controls is too long.
        # A distant forecast errs on the long side, so where a round is costly it first goes half of the way.
        halved = wanted > 3 * done and wanted * GROUPS * sampler.cost > _MODEST / 4 and wanted < budget
        target = int(min(wanted / (1 + halved), 8 * done, controlled if done < controlled else math.inf))


def _shortfall(interval: Interval, precision: float) -> float:
    """The half-width over the one that is asked for."""
    if interval.doubt:
        return math.inf
    if interval.se == 0:
        return 0.0
    return HALF_WIDTH * interval.se / (precision * abs(interval.value)) if interval.value else math.inf


def _wanted(intervals: Intervals, statistic: Statistic, goal: Goal, done: int, modest: int) -> int:
    """The observations in each group that this statistic is expected to need."""
    try:
        interval = intervals.of(statistic)
    except Declined:
        return 8 * done if statistic.kind == "quantile" else 0
    shortfall = _shortfall(interval, goal.precision)
    if shortfall <= 1:
        return 0
    if interval.se < 1.1 * interval.floor and HALF_WIDTH * interval.floor > goal.precision * abs(interval.value):
        return 0
    # Aiming past the forecast keeps the run from stopping just when its standard error happens to be low.
    wanted = math.ceil(done * min(1.25 * min(shortfall, 1e6) ** 2, 4 if interval.doubt else math.inf))
    return min(wanted, modest) if interval.stuck else wanted


def _out_of_reach(intervals: Intervals, goal: Goal, spent: float, margin: float) -> str:
    """A warning, if the whole budget would miss the precision by this factor. `spent` is its share so far."""
    for statistic in goal.statistics:
        with contextlib.suppress(Declined):
            interval = intervals.of(statistic)
            shortfall = _shortfall(interval, goal.precision) * math.sqrt(spent)
            if margin < shortfall < math.inf and not interval.stuck:
                return (
                    f"precision = {goal.precision:g} is out of reach: max_samples = {goal.max_samples:.3g} will give "
                    f"{statistic.label} a precision of about {shortfall * goal.precision:.1g}. The simulation runs to "
                    "max_samples; for a quicker answer, ask for less precision"
                )
    return ""


def _pilot(sampler: Sampler, generator: Callable[..., np.random.Generator], budget: int) -> Floats:
    """Values from several short batches, to place the bins. They are not part of the estimates."""
    count = min(max(round(1024 / sampler.cost), 8), budget)
    for attempt in range(64):
        found = [np.empty(0)]
        for batch in range(_PILOT_BATCHES):
            room = _PILOT_VALUES
            for observations in sampler.draw(generator(0, attempt * _PILOT_BATCHES + batch), count):
                if isinstance(observations, Controls):
                    continue
                found.append(unpack(observations)[0][:room].copy())
                if (room := room - found[-1].size) == 0:
                    break
        values = np.concatenate(found)
        if not np.isfinite(values).all():
            raise ValueError("the estimator gave a value that is not finite")
        last = count >= budget or count * _PILOT_BATCHES * sampler.cost >= 4 * _MODEST
        if values.size >= 64 or last:
            break
        count = min(4 * count, budget)
    if not values.size:
        jobs = count * _PILOT_BATCHES * sampler.cost
        raise Declined(f"nothing was observed in {jobs:.1e} jobs: the conditions were never met, or no job finished")
    return values
