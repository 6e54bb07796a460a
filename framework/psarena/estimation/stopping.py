"""Runs a sampler in rounds until every statistic is as precise as the study asks, or the budget is spent.

In a round, each group of the sketch gets one batch. The intervals then forecast how long the run has to be.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from psarena.core.arrays import Floats
from psarena.core.errors import Declined
from psarena.core.prediction import Prediction
from psarena.core.sampler import Sampler
from psarena.core.statistic import Estimate, Statistic
from psarena.estimation.batches import Tick, in_order
from psarena.estimation.intervals import HALF_WIDTH, Interval, Intervals
from psarena.estimation.layout import Layout
from psarena.estimation.pilot import pilot_values
from psarena.estimation.sketch import GROUPS, Sketch, Tally

# A forecast is multiplied by this, so that a run does not stop just when its standard error happens to be low.
OVERSHOOT = 1.25

# The simulated jobs of the first round.
_FIRST_ROUND = 2**18
# The most jobs that are spent on a statistic which a longer run is unlikely to help.
_MODEST = 10**7
# A sampler that needs more jobs than this to say anything is declined, unless `max_samples` allows them.
_REASONABLE = 10**9
# A batch of fewer jobs than this is not worth a thread.
_WORTH_A_THREAD = 2**14
# However much an observation costs, a run takes this many if `max_samples` is no smaller.
_FEWEST_OBSERVATIONS = 4096
# An early forecast is rough, so one round makes the run at most so many times as long.
_MOST_GROWTH = 8
# An interval with a problem forecasts nothing. The run is then made so many times as long.
_BLIND_GROWTH = 4


@dataclass(frozen=True)
class Goal:
    """What a simulation is asked for, and how many jobs it may simulate."""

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
    """The result of a simulation, as a prediction. `samples` is how much of `max_samples` it has used."""

    def __init__(self, intervals: Intervals, goal: Goal, samples: int, exhausted: bool) -> None:
        super().__init__()
        self.samples = samples
        self.distribution = intervals.distribution
        self._intervals = intervals
        self._goal = goal
        self._exhausted = exhausted
        self._asked = set(goal.statistics)

    def answer(self, statistic: Statistic) -> Estimate:
        """Return the estimate with its standard error, and with a note if it falls short of the precision."""
        if statistic.is_probability and statistic not in self._asked:
            raise Declined("the simulation keeps only the probabilities that the study asks for")
        interval = self._intervals.of(statistic)
        if _shortfall(interval, self._goal.precision) <= 1:
            return Estimate(interval.value, interval.se)
        if interval.problem:
            note = interval.problem
        elif self._exhausted:
            note = "stopped at max_samples before reaching the precision"
        elif interval.stuck:
            note = "the level lies at the edge of an atom"
        else:
            note = "the precision is finer than the sketch's resolution"
        return Estimate(interval.value, interval.se, converged=False, note=note)

    def cdf(self, points: Floats) -> Floats:
        """Return the share of the observations up to and including each point."""
        return self.distribution.cdf(points)

    def quantiles(self, levels: Floats) -> Floats:
        """Return the observed quantile at each level."""
        return self.distribution.quantiles(levels)


def simulate(
    sampler: Sampler,
    goal: Goal,
    generator: Callable[..., np.random.Generator],
    *,
    atoms: Sequence[float] = (),
    discrete: bool = False,
    monitor: Monitor = Monitor(),
) -> Simulated:
    """Run the sampler until the goal is met or its budget is spent.

    `generator(round, group)` gives each batch its own stream, so the order of the batches does not matter.
    """
    lengths = _lengths(sampler, goal)
    pilot = pilot_values(sampler, generator, lengths.budget)
    sketch = Sketch(Layout(pilot, goal.statistics, atoms, goal.precision, discrete))
    return _Run(sampler, goal, generator, monitor, lengths, sketch).to_the_end()


@dataclass(frozen=True)
class _Lengths:
    """The lengths that matter to a run. Here and in `_Run`, a length counts the observations of one group."""

    first_round: int
    modest: int
    budget: int
    controls_from: float


def _lengths(sampler: Sampler, goal: Goal) -> _Lengths:
    fewest = min(_FEWEST_OBSERVATIONS, goal.max_samples)
    needed = max(fewest, sampler.least) * sampler.cost
    if needed > max(goal.max_samples, _REASONABLE):
        raise Declined(f"it takes about {needed:.1e} simulated jobs to say anything here; raise max_samples to that")
    affordable = max(int(goal.max_samples / sampler.cost), fewest)
    budget = max(affordable // GROUPS, 1)

    def length_for(observations: float) -> int:
        return min(math.ceil(observations / GROUPS), budget)

    return _Lengths(
        first_round=length_for(max(_FIRST_ROUND / sampler.cost, fewest, sampler.least)),
        modest=length_for(max(_MODEST / sampler.cost, sampler.least)),
        budget=budget,
        controls_from=math.ceil(sampler.controls_from / GROUPS) if goal.control_variates else math.inf,
    )


@dataclass
class _Run:
    sampler: Sampler
    goal: Goal
    generator: Callable[..., np.random.Generator]
    monitor: Monitor
    lengths: _Lengths
    sketch: Sketch
    rounds: int = 0
    length: int = 0
    share_done: float = 0.0

    def to_the_end(self) -> Simulated:
        budget = self.lengths.budget
        self._extend_to(self.lengths.first_round, forecast=self.lengths.first_round)
        while not self.sketch.values_seen:
            if self.length == budget:
                raise Declined("the conditions are too rare to observe within max_samples")
            forecast = min(_MOST_GROWTH * self.length, budget)
            self._extend_to(self._next_length(forecast), forecast)

        while True:
            controlled = self.length >= self.lengths.controls_from
            intervals = Intervals(self.sketch, self.sampler, self.length * GROUPS, controlled)
            longest_need = max(self._length_needed(intervals, statistic) for statistic in self.goal.statistics)
            forecast = min(longest_need, budget)
            if forecast <= self.length:
                samples = round(self.length * GROUPS * self.sampler.cost)
                return Simulated(intervals, self.goal, samples, exhausted=self.length == budget)
            if forecast == budget and budget > self.lengths.modest:
                self._warn_if_out_of_reach(intervals)
            self._extend_to(self._next_length(forecast), forecast)

    def _extend_to(self, new_length: int, forecast: int) -> None:
        """Draw one round. Progress is told as a share of the `forecast` length."""
        self.rounds += 1
        batch_size = new_length - self.length

        def batch(group: int, tick: Tick) -> Tally:
            rng = self.generator(self.rounds, group)
            return Tally(self.sketch.layout, self.sampler.draw(rng, batch_size), tick)

        def threads() -> int:
            if self.sampler.thread_safe and batch_size * self.sampler.cost >= _WORTH_A_THREAD:
                return self.monitor.threads()
            return 1

        def tell_progress() -> None:
            self.monitor.advance(self.share_done)

        with contextlib.closing(in_order(batch, GROUPS, threads, tell_progress)) as tallies:
            for group, tally in enumerate(tallies):
                self.sketch.add(group, tally)
                self.share_done = (self.length + batch_size * (group + 1) / GROUPS) / forecast
        self.length = new_length

    def _next_length(self, forecast: int) -> int:
        # A distant forecast errs on the long side, so where a round is costly it first goes half of the way.
        is_distant = 3 * self.length < forecast < self.lengths.budget
        is_costly = forecast * GROUPS * self.sampler.cost > _MODEST / 4
        aim = forecast / 2 if is_distant and is_costly else forecast
        if self.length < self.lengths.controls_from:
            # A forecast without the controls is too long, so a new one is made as soon as they come in.
            aim = min(aim, self.lengths.controls_from)
        return int(min(aim, _MOST_GROWTH * self.length))

    def _length_needed(self, intervals: Intervals, statistic: Statistic) -> int:
        """Forecast the length that this statistic needs. It is 0 if a longer run would be of no use to it."""
        precision = self.goal.precision
        try:
            interval = intervals.of(statistic)
        except Declined:
            # A longer run may yet reach a quantile, but an infinite moment stays infinite.
            return _MOST_GROWTH * self.length if statistic.kind == "quantile" else 0
        shortfall = _shortfall(interval, precision)
        if shortfall <= 1 or _is_limited_by_resolution(interval, precision):
            return 0
        # A standard error falls as the square root of the length. The cap keeps an infinite shortfall finite.
        growth = _BLIND_GROWTH if interval.problem else OVERSHOOT * min(shortfall, 1e6) ** 2
        needed = math.ceil(self.length * growth)
        return min(needed, self.lengths.modest) if interval.stuck else needed

    def _warn_if_out_of_reach(self, intervals: Intervals) -> None:
        """Warn of the first statistic for which the whole budget would miss the precision by a wide margin."""
        goal = self.goal
        lengths = self.lengths
        # An early interval may yet shrink faster than the square root, as controls come in and problems fade.
        awaits_controls = self.length < lengths.controls_from < lengths.budget
        is_early = awaits_controls or self.length < lengths.modest
        margin = 100 if is_early else 3

        for statistic in goal.statistics:
            try:
                interval = intervals.of(statistic)
            except Declined:
                continue
            final_shortfall = _shortfall(interval, goal.precision) * math.sqrt(self.length / lengths.budget)
            if margin < final_shortfall < math.inf and not interval.stuck:
                self.monitor.warn(
                    f"precision = {goal.precision:g} is out of reach: max_samples = {goal.max_samples:.3g} will give "
                    f"{statistic.label} a precision of about {final_shortfall * goal.precision:.1g}. "
                    "The simulation runs to max_samples; for a quicker answer, ask for less precision"
                )
                return


def _shortfall(interval: Interval, precision: float) -> float:
    """Return the half-width over the one that is asked for. Up to 1, the statistic is precise enough."""
    if interval.problem:
        return math.inf
    if interval.se == 0:
        return 0.0
    if interval.value == 0:
        return math.inf
    return HALF_WIDTH * interval.se / (precision * abs(interval.value))


def _is_limited_by_resolution(interval: Interval, precision: float) -> bool:
    """Tell whether the width of the sketch's cells is nearly all of the error, and is itself more than is allowed."""
    is_nearly_all = interval.se < 1.1 * interval.resolution
    is_too_much = HALF_WIDTH * interval.resolution > precision * abs(interval.value)
    return is_nearly_all and is_too_much
