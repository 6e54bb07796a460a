"""Runs a sampler in rounds until every statistic is as precise as the study asks, or the budget is spent.

In a round, each group of the sketch gets one batch. The intervals then forecast how long the run has to be. A run that
serves several siblings has a sketch for each, and goes on for whichever needs it.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from psarena.core.errors import Declined
from psarena.core.sampler import Sampler
from psarena.core.statistic import Estimate
from psarena.estimation.goal import Goal, Interim, Monitor
from psarena.estimation.intervals import HALF_WIDTH, Interval, Intervals
from psarena.estimation.layout import Layout
from psarena.estimation.pilot import pilot_values
from psarena.estimation.rounds import Round
from psarena.estimation.simulated import Simulated, Unobserved, is_limited_by_resolution, shortfall_of
from psarena.estimation.sketch import GROUPS, Sketch

DECISIVE = 3
"""An estimate that is so many standard errors from a threshold is on its side, even after several looks."""

# A forecast is multiplied by this, so that a run does not stop just when its standard error happens to be low.
_OVERSHOOT = 1.1
# The simulated jobs of the first round.
_FIRST_ROUND = 2**18
# The most jobs that are spent on a statistic which a longer run is unlikely to help.
_MODEST = 10**7
# A sampler that needs more jobs than this to say anything is declined, unless `max_samples` allows them.
_REASONABLE = 10**9
# An early forecast is rough, so one round makes the run at most so many times as long.
_MOST_GROWTH = 8
# An interval with a problem forecasts nothing. The run is then made so many times as long.
_BLIND_GROWTH = 4
# A forecast errs on the long side, since an interval's allowances fall faster than its noise. So a run that has more
# than doubling to do, and more than so many jobs, first goes this share of the way.
_COSTLY = 10**6
_FIRST_SHARE = 0.6


def simulate(
    sampler: Sampler,
    goal: Goal,
    generator: Callable[..., np.random.Generator],
    *,
    atoms: Sequence[float] = (),
    discrete: bool = False,
    monitor: Monitor = Monitor(),
    outputs: int = 1,
) -> list[Simulated | Unobserved]:
    """Run the sampler until the goal is met or its budget is spent, and return the result of each of its outputs.

    `generator(round, run)` gives each run its own stream, so the order of the runs does not matter.
    """
    lengths = _lengths(sampler, goal)
    pilots = pilot_values(sampler, generator, lengths.budget, outputs)
    sketches = [
        None if isinstance(pilot, Declined) else Sketch(Layout(pilot, goal.statistics, atoms, goal.precision, discrete))
        for pilot in pilots
    ]
    if isinstance(pilots[0], Declined) and outputs == 1:
        raise pilots[0]
    simulated = _Run(sampler, goal, generator, monitor, lengths, sketches).to_the_end() if any(sketches) else {}

    too_rare = Declined("the conditions are too rare to observe within max_samples")
    reasons = [pilot if isinstance(pilot, Declined) else too_rare for pilot in pilots]
    results = [simulated.get(output) or Unobserved(reason) for output, reason in enumerate(reasons)]
    if outputs > 1:
        for result in results:
            result.siblings = results
    return results


@dataclass(frozen=True)
class _Lengths:
    """The lengths that matter to a run. Here and in `_Run`, a length counts the observations of one group."""

    first_round: int
    modest: int
    budget: int
    controls_from: float


def _lengths(sampler: Sampler, goal: Goal) -> _Lengths:
    fewest = min(sampler.fewest, goal.max_samples)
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
    """shared_length: how much of its length a group has in common with its neighbours."""

    sampler: Sampler
    goal: Goal
    generator: Callable[..., np.random.Generator]
    monitor: Monitor
    lengths: _Lengths
    sketches: list[Sketch | None]
    rounds: int = 0
    length: int = 0
    shared_length: float = 0.0

    def to_the_end(self) -> dict[int, Simulated]:
        budget = self.lengths.budget
        self._extend_to(self.lengths.first_round, forecast=self.lengths.first_round)
        while True:
            results = self._results()
            longest_need = self._longest_need(list(results.values())) if results else _MOST_GROWTH * self.length
            forecast = min(longest_need, budget)
            if forecast <= self.length:
                return results
            if len(self.sketches) == 1 and results:
                self._show(results[0])
                if forecast == budget and budget > self.lengths.modest:
                    self._warn_if_out_of_reach(results[0])
            self._extend_to(self._next_length(forecast), forecast)

    def _extend_to(self, new_length: int, forecast: int) -> None:
        """Draw one round. Progress is told as a share of the `forecast` length."""
        self.rounds += 1
        batch_size = new_length - self.length

        def tell(share_of_round: float) -> None:
            self.monitor.advance((self.length + batch_size * share_of_round) / forecast)

        this_round = Round(self.sampler, batch_size)
        this_round.draw_into(self.sketches, functools.partial(self.generator, self.rounds), self.monitor.threads, tell)
        self.length = new_length
        self.shared_length += this_round.shared_length

    def _results(self) -> dict[int, Simulated]:
        """Return the result so far of each output that has an observation."""
        drawn = self.length * GROUPS
        samples = round(drawn * self.sampler.cost)
        controlled = self.length >= self.lengths.controls_from
        results = {}
        for output, sketch in enumerate(self.sketches):
            if sketch and sketch.values_seen:
                intervals = Intervals(sketch, self.sampler, drawn, controlled, self.shared_length / self.length)
                results[output] = Simulated(intervals, self.goal, samples, self.length == self.lengths.budget)
        return results

    def _show(self, result: Simulated) -> None:
        estimates = {}
        for statistic in self.goal.statistics:
            with contextlib.suppress(Declined):
                interval = result.interval(statistic)
                estimates[statistic.label] = Estimate(interval.value, interval.se, converged=False)
        self.monitor.show(Interim(estimates=estimates, samples=result.samples))

    def _next_length(self, forecast: int) -> int:
        is_distant = 2 * self.length < forecast < self.lengths.budget
        is_costly = forecast * GROUPS * self.sampler.cost > _COSTLY
        aim = _FIRST_SHARE * forecast if is_distant and is_costly else forecast
        if self.length < self.lengths.controls_from:
            # A forecast without the controls is too long, so a new one is made as soon as they come in.
            aim = min(aim, self.lengths.controls_from)
        return math.ceil(min(aim, _MOST_GROWTH * self.length))

    def _longest_need(self, results: list[Simulated]) -> int:
        needs = [0]
        for statistic in self.goal.statistics:
            intervals = []
            for result in results:
                try:
                    intervals.append(result.interval(statistic))
                except Declined:
                    # A longer run may yet reach a quantile, but an infinite moment stays infinite.
                    if statistic.kind == "quantile":
                        needs.append(self._unless_others_wait(_MOST_GROWTH * self.length))
            scale = max(abs(each.value) for each in intervals) if intervals and self.sampler.indicator else 0.0
            needs += [self._length_needed(interval, scale) for interval in intervals]
        return max(needs)

    def _length_needed(self, interval: Interval, least_scale: float) -> int:
        """Forecast the length that an interval needs. It is 0 if a longer run would be of no use to it."""
        precision = self.goal.precision
        if self.goal.threshold is not None:
            decisive_se = abs(interval.value - self.goal.threshold) / DECISIVE
            if interval.se <= decisive_se:
                return 0
            least_scale = max(least_scale, HALF_WIDTH * decisive_se / precision)
        shortfall = shortfall_of(interval, precision, least_scale)
        if shortfall <= 1 or is_limited_by_resolution(interval, precision):
            return 0
        if interval.problem:
            needed = self._unless_others_wait(_BLIND_GROWTH * self.length)
        else:
            # A standard error falls as the square root of the length. The cap keeps an infinite shortfall finite.
            needed = math.ceil(self.length * _OVERSHOOT * min(shortfall, 1e6) ** 2)
        return min(needed, self.lengths.modest) if interval.stuck else needed

    def _unless_others_wait(self, needed: int) -> int:
        """A sibling that has no interval yet may hold the others up only for a modest run."""
        return needed if len(self.sketches) == 1 else min(needed, self.lengths.modest)

    def _warn_if_out_of_reach(self, result: Simulated) -> None:
        """Warn of the first statistic for which the whole budget would miss the precision by a wide margin."""
        goal = self.goal
        lengths = self.lengths
        # An early interval may yet shrink faster than the square root, as controls come in and problems fade.
        awaits_controls = self.length < lengths.controls_from < lengths.budget
        is_early = awaits_controls or self.length < lengths.modest
        margin = 100 if is_early else 3

        for statistic in goal.statistics:
            try:
                interval = result.interval(statistic)
            except Declined:
                continue
            final_shortfall = shortfall_of(interval, goal.precision) * math.sqrt(self.length / lengths.budget)
            # An error as large as the value itself forecasts nothing.
            is_telling = interval.se < abs(interval.value) and not interval.stuck
            if is_telling and margin < final_shortfall < math.inf:
                self.monitor.warn(
                    f"precision = {goal.precision:g} is out of reach: max_samples = {goal.max_samples:.3g} will give "
                    f"{statistic.label} a precision of about {final_shortfall * goal.precision:.1g}. "
                    "The simulation runs to max_samples; for a quicker answer, ask for less precision"
                )
                return
