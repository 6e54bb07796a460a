"""Computes estimates and standard errors from the independent groups of a sketch.

Every statistic is a smooth function of ratios of sums, and its standard error is the delta method's over the groups.
A quantile's comes from inverting the interval of the cdf at that point (Woodruff's method). The spread between
groups cannot show what the run never met, so the sampler's bounds on that (`unseen` and `unmet`) are added in.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from psarena.core.arrays import Floats
from psarena.core.errors import Declined
from psarena.core.sampler import Sampler
from psarena.core.statistic import Statistic
from psarena.estimation.controls import balance
from psarena.estimation.sketch import GROUPS, Histogram, Sketch
from psarena.estimation.unmet import UnmetInput

HALF_WIDTH = float(special.stdtrit(GROUPS - 1, 0.975))
"""The 95% half-width in standard errors, from Student's distribution for the number of groups."""
NORMAL_HALF_WIDTH = 1.96
"""The same from the normal distribution. A bound is divided by this, to be reported as a standard error."""

# The order of the moment that a statistic needs. The other statistics need none.
_MOMENT_ORDERS = {"mean": 1, "sd": 2, "variance": 2}
# Rare events come in bursts, so hits are counted by the groups that saw one.
_LEAST_GROUPS_HIT = 32
# A standard error of 0 is a strong claim: the level must lie this many standard errors inside the atom.
_SURELY = 5.0
# If unseen values may hold more of a moment than this, the run does not even know the size of its error.
_MOST_UNSEEN = 0.2


@dataclass(frozen=True)
class Interval:
    """An estimate with its standard error, which is NaN if there is no interval."""

    value: float
    se: float
    problem: str = ""
    """Why it cannot count as converged, however small its standard error."""
    stuck: bool = False
    """Whether a longer run is unlikely to help."""
    resolution: float = 0.0
    """The part of `se` that comes from the width of the sketch's cells."""


def _no_interval(value: float, reason: str, *, stuck: bool = False) -> Interval:
    return Interval(value, math.nan, f"no interval: {reason}", stuck)


class Intervals:
    """Gives the interval of any statistic, from a sketch of `drawn` observations.

    overlap: the share by which the variance is larger than the groups show, where they were cut from the same runs.
    """

    def __init__(self, sketch: Sketch, sampler: Sampler, drawn: int, controlled: bool, overlap: float = 0.0) -> None:
        self._overlap = overlap
        controls = sketch.controls if controlled else np.zeros_like(sketch.controls)
        self._balance = balance(controls)
        self._sketch = sketch.reweighted(self._balance.weights)
        self._layout = sketch.layout
        self._histogram = Histogram(self._sketch)
        self.distribution = self._histogram.occupied()

        self._sampler = sampler
        self._drawn = drawn
        self._unmet = [UnmetInput(*each) for each in sampler.unmet(drawn)]
        self._group_weights = self._sketch.sums[:, 0]
        self._groups_with_data = int(np.count_nonzero(self._group_weights))
        self._observations = drawn if sketch.weighted else sketch.values_seen

    def of(self, statistic: Statistic) -> Interval:
        """Return the statistic's interval, or raise `Declined` where it is infinite or beyond the sample."""
        if statistic.kind in _MOMENT_ORDERS:
            if _MOMENT_ORDERS[statistic.kind] >= self._sampler.moments:
                raise Declined(f"the {statistic.kind} is infinite: {self._sampler.heavy}")
            interval = self._moment(statistic)
        elif statistic.is_probability:
            interval = self._probability(statistic)
        else:
            interval = self._quantile(statistic.at)
        return self._withheld_if_unsound(interval, statistic)

    def _withheld_if_unsound(self, interval: Interval, statistic: Statistic) -> Interval:
        """Keep only the value, where the spread between the groups says too little about its error."""
        sampler = self._sampler
        value = interval.value
        if sampler.no_intervals:
            return _no_interval(value, sampler.no_intervals, stuck=True)
        if statistic.kind in _MOMENT_ORDERS:
            order = _MOMENT_ORDERS[statistic.kind]
            if 2 * order >= sampler.moments:
                reason = f"it needs a finite moment of order {2 * order}, and {sampler.heavy}"
                return _no_interval(value, reason, stuck=True)
            if self._unseen_share(order) > _MOST_UNSEEN:
                reason = f"much of the {statistic.kind} comes from values too rare for the run to have met"
                return _no_interval(value, reason)
        if self._drawn < sampler.least:
            needed = sampler.least * sampler.cost
            return _no_interval(value, f"the run is too short; it needs max_samples of {needed:.1e}")
        if self._groups_with_data < _LEAST_GROUPS_HIT:
            return _no_interval(value, f"only {self._observations:,} observations")
        return interval

    def _se(self, residuals: Floats) -> float:
        """Return the standard error of a ratio, from each group's numerator less the ratio times its weight."""
        residuals = self._balance.unexplained(residuals) / self._group_weights.sum()
        spread = math.sqrt(residuals @ residuals)
        if not spread:
            return 0.0
        # Skewed groups make one side of the interval longer (the first Edgeworth term); both sides get that length.
        skew = abs(np.sum((residuals / spread) ** 3))
        widening = 1 + skew * (2 * HALF_WIDTH**2 + 1) / (6 * HALF_WIDTH)
        return float(spread * math.sqrt(GROUPS / (GROUPS - 1) * (1 + self._overlap)) * widening)

    def _unseen_share(self, order: int) -> float:
        return self._sampler.unseen(order, self._observations)

    def _moment(self, statistic: Statistic) -> Interval:
        """The sketch sums (value - centre) / scale, so all is in units of `scale` until it is returned."""
        centre = self._layout.centre
        scale = self._layout.scale
        if self._sketch.high - self._sketch.low <= 1e-12 * abs(centre):
            return self._moment_of_equal_values(statistic)

        weights, first_moments, second_moments = self._sketch.sums.T
        offset = first_moments.sum() / weights.sum()
        mean = centre / scale + offset
        # Each unmet input would move the mean of its share of the observations this far, and scale their sd.
        moves = [(each, (each.factor - 1) * mean + each.shift / scale) for each in self._unmet]
        if statistic.kind == "mean":
            unseen = self._unseen_share(1) * mean
            unmet = sum(each.share * abs(move) for each, move in moves)
            se = math.hypot(self._se(first_moments - offset * weights), unseen + unmet)
            return Interval(centre + scale * offset, scale * se)

        squares = second_moments - 2 * offset * first_moments + offset**2 * weights
        variance = max(squares.sum() / weights.sum(), 0.0)
        unseen = self._unseen_share(2) * (variance + mean**2)
        unmet = sum(each.share * (abs(each.factor**2 - 1) * variance + move**2) for each, move in moves)
        se = math.hypot(self._se(squares - variance * weights), unseen + unmet)
        if statistic.kind == "variance":
            return Interval(scale**2 * variance, scale**2 * se)
        if not variance:
            return Interval(0.0, 0.0)
        sd = math.sqrt(variance)
        return Interval(scale * sd, scale * se / (2 * sd))

    def _moment_of_equal_values(self, statistic: Statistic) -> Interval:
        """Without any variation there is no measure of what a rare event, not yet seen, would add."""
        value = self._value_at(0.5) if statistic.kind == "mean" else 0.0
        if self._sampler.constant:
            return Interval(value, 0.0)
        if self._sampler.indicator and statistic.kind == "mean" and not value:
            return self._without_a_hit(sum(each.share * each.shift for each in self._unmet))
        return _no_interval(value, f"all {self._observations:,} observations are equal", stuck=True)

    def _probability(self, statistic: Statistic) -> Interval:
        """The point that is asked about has a block of its own, so the event is a run of whole blocks."""
        block = self._layout.block_of(int(self._layout.cell_of(statistic.at)))
        runs_of_blocks = {"cdf": (0, block + 1), "tail": (block + 1, None), "pmf": (block, block + 1)}
        start, stop = runs_of_blocks[statistic.kind]
        unmet = self._carried_across(start) + self._carried_across(stop)
        return self._share_in_blocks(start, stop, unmet)

    def _carried_across(self, block: int | None) -> float:
        """Return how much probability the unmet inputs could carry across the lower edge of this block."""
        if block is None or not 0 < block < self._layout.blocks.size:
            return 0.0
        cell = self._layout.blocks[block]
        edge = self._layout.cuts[cell - 1 : cell]
        below = self._histogram.cumulative[cell]
        return sum(each.share * abs(each.moved_cdf(self.distribution, edge)[0] - below) for each in self._unmet)

    def _share_in_blocks(self, start: int, stop: int | None, unmet: float = 0.0) -> Interval:
        """Estimate the probability of the blocks from `start` up to `stop`. `unmet` is a further standard error."""
        counts = self._sketch.group_counts
        hits = counts[:, start:stop].sum(axis=1)
        misses = counts[:, :start].sum(axis=1)
        if stop is not None:
            misses += counts[:, stop:].sum(axis=1)
        value = float(hits.sum() / (hits.sum() + misses.sum()))
        if self._sampler.constant:
            return Interval(value, 0.0)

        if not hits.any():
            return self._without_a_hit(unmet)
        if not misses.any():
            return Interval(1.0, self._without_a_hit(unmet).se)

        se = math.hypot(self._se(hits - value * self._group_weights), unmet)
        # Controls can cancel all the noise that the run has seen. An event that it has not seen still counts.
        se = max(se, 0.5 / self._observations)
        groups_hit = np.count_nonzero(hits)
        rarer_count = min(groups_hit, np.count_nonzero(misses))
        if rarer_count < _LEAST_GROUPS_HIT:
            # A small count understates its own spread: widen to the upper limit for a Poisson count.
            upper_limit = special.gammaincinv(rarer_count + 1, 0.975)
            se *= (upper_limit - rarer_count) / (NORMAL_HALF_WIDTH * math.sqrt(rarer_count))
        return Interval(value, se, "too few hits" if groups_hit < _LEAST_GROUPS_HIT else "")

    def _without_a_hit(self, unmet: float) -> Interval:
        """Return the interval of a probability whose event the run never met."""
        bound = min(self._bound_on_the_unseen() + NORMAL_HALF_WIDTH * unmet, 1.0)
        problem = f"no hit in {self._observations:,} observations: the 95% upper bound is {bound:.1e}"
        return Interval(0.0, bound / NORMAL_HALF_WIDTH, problem, stuck=True)

    def _bound_on_the_unseen(self) -> float:
        """The rule of three: an event that n independent trials never showed has a 95% upper bound of 3 / n."""
        trials = min(self._drawn / self._sampler.dependence, self._observations)
        # The groups are independent, however strongly the observations within them are correlated.
        trials = max(trials, self._groups_with_data)
        return min(3 / trials, 1.0)

    def _value_at(self, level: float) -> float:
        return float(self._histogram.quantiles(np.array([level]))[0])

    def _quantile(self, level: float) -> Interval:
        cell = int(self._histogram.cell_at(level))
        value = self._value_at(level)
        observations_beyond = min(level, 1 - level) * self._observations

        interval = None
        if self._layout.lower[cell] == self._layout.upper[cell]:
            interval = self._quantile_in_an_atom(level, value, cell)
        elif observations_beyond >= _LEAST_GROUPS_HIT:
            interval = self._quantile_in_a_bin(level, value, cell)
        if interval is not None:
            return interval
        if observations_beyond < 1:
            raise Declined(f"{self._observations:,} observations do not reach this quantile; raise max_samples")
        return _no_interval(value, "too few observations beyond this quantile")

    def _quantile_in_an_atom(self, level: float, value: float, cell: int) -> Interval | None:
        """At the edge of an atom the quantile jumps, so the interval must hold the whole step to the next value."""
        block = self._layout.block_of(cell)
        below = self._share_in_blocks(0, block)
        above = self._share_in_blocks(block + 1, None)
        if not _SURELY * below.se < level < 1 - _SURELY * above.se:
            return None
        level_errors = np.array([-below.se, above.se])
        far = self._reach(value, level, level_errors, _SURELY)
        near = far if self._layout.discrete else self._reach(value, level, level_errors, HALF_WIDTH)
        return Interval(value, max(far / _SURELY, near / NORMAL_HALF_WIDTH), stuck=True)

    def _quantile_in_a_bin(self, level: float, value: float, cell: int) -> Interval | None:
        block = self._layout.block_of(cell)
        nearer_end = self._share_in_blocks(0, block + 1) if level < 0.5 else self._share_in_blocks(block, None)
        if nearer_end.problem:
            return None
        reach = self._reach(value, level, np.array([-nearer_end.se, nearer_end.se]), HALF_WIDTH)
        # The sd of a point that lies anywhere in the cell.
        resolution = float(self._histogram.upper[cell] - self._histogram.lower[cell]) / math.sqrt(12)
        return Interval(value, math.hypot(reach / HALF_WIDTH, resolution), resolution=resolution)

    def _reach(self, value: float, level: float, level_errors: Floats, times: float) -> float:
        """Return how far the quantile moves if its level is off by so many `times` its errors, downward and upward.

        The unmet inputs may move it further: each is mixed in, with so many times its share.
        """
        levels = level + times * level_errors
        ends = self._histogram.quantiles(levels)
        candidates = list(ends)
        for end, level_of_end in zip(ends, levels, strict=True):
            candidates += [each.moved_quantile(self.distribution, level_of_end, end, times) for each in self._unmet]
        return float(np.abs(np.subtract(candidates, value)).max())
