"""Estimates and standard errors from the independent groups of a sketch.

Every statistic is a smooth function of ratios of sums, and its standard error is the delta method's over the groups.
A quantile's comes from inverting the interval of the cdf at that point (Woodruff's method). The spread between
groups cannot show what the run never met, so the sampler's bounds on that (`unseen` and `unmet`) are added in.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from psarena.core.arrays import SAME_LEVEL, Floats
from psarena.core.errors import Declined
from psarena.core.sampler import Sampler
from psarena.core.statistic import Statistic
from psarena.estimation.controls import balance
from psarena.estimation.sketch import GROUPS, Histogram, Sketch

HALF_WIDTH = float(special.stdtrit(GROUPS - 1, 0.975))
"""The 95% half-width, in standard errors."""

# Rare events come in bursts, so hits are counted by the groups that saw one.
_LEAST_GROUPS_HIT = 32
# A standard error of 0 is a strong claim: the level must lie this many standard errors inside the atom.
_SURELY = 5.0
# If unseen values may hold more of a moment than this, the run does not even know the size of its error.
_MOST_UNSEEN = 0.2
# Shares of the way from a quantile to where an unmet input would put it.
_STEPS = np.append(0, np.geomspace(1e-6, 1, 400))


@dataclass(frozen=True)
class Interval:
    """`doubt` says why it cannot count as converged. `stuck` is set where a longer run is unlikely to cure that."""

    value: float
    se: float
    doubt: str = ""
    stuck: bool = False
    floor: float = 0.0
    """The part of `se` that is the sketch's resolution."""


class Intervals:
    def __init__(self, sketch: Sketch, sampler: Sampler, drawn: int, controlled: bool) -> None:
        self._balance = balance(sketch.controls * controlled)
        sketch = sketch.reweighted(self._balance.weights)
        self._histogram = Histogram(sketch)
        self.law = self._histogram.occupied()
        self._sketch, self._sampler, self._drawn = sketch, sampler, drawn
        self._weights = sketch.sums[:, 0]
        self._observations = drawn if sketch.weighted else sketch.values_seen
        # The rule of three: the 95% bound on an event that so many independent trials never showed.
        trials = max(min(drawn / sampler.dependence, self._observations), int(np.count_nonzero(self._weights)))
        self._bound = min(3 / trials, 1.0)
        self._unmet = list(sampler.unmet(drawn))

    def of(self, statistic: Statistic) -> Interval:
        """Raises `Declined` where the statistic is infinite or beyond the sample."""
        order = {"mean": 1, "sd": 2, "variance": 2}.get(statistic.kind, 0)
        sampler = self._sampler
        if order and order >= sampler.moments:
            raise Declined(f"the {statistic.kind} is infinite: {sampler.heavy}")
        if statistic.is_probability:
            at = self._sketch.layout.block_of(int(self._sketch.layout.cell_of(statistic.at)))
            start, stop = {"cdf": (0, at + 1), "tail": (at + 1, None), "pmf": (at, at + 1)}[statistic.kind]
            interval = self._probability(start, stop, self._crossing(start) + self._crossing(stop))
        else:
            interval = self._moment(statistic) if order else self._quantile(statistic.at)

        if sampler.no_intervals:
            return Interval(interval.value, math.nan, f"no interval: {sampler.no_intervals}", stuck=True)
        if order and 2 * order >= sampler.moments:
            doubt = f"no interval: it needs a finite moment of order {2 * order}, and {sampler.heavy}"
            return Interval(interval.value, math.nan, doubt, stuck=True)
        if order and self._unseen_share(order) > _MOST_UNSEEN:
            doubt = f"no interval: much of the {statistic.kind} comes from values too rare for the run to have met"
            return Interval(interval.value, math.nan, doubt)
        if self._drawn < sampler.least:
            doubt = f"no interval: the run is too short; it needs max_samples of {sampler.least * sampler.cost:.1e}"
            return Interval(interval.value, math.nan, doubt)
        if np.count_nonzero(self._weights) < _LEAST_GROUPS_HIT:
            return Interval(interval.value, math.nan, f"no interval: only {self._observations:,} observations")
        return interval

    def _se(self, residuals: Floats) -> float:
        """Skewed groups make one side of the interval longer (the first Edgeworth term); both sides get that length."""
        residuals = self._balance.unexplained(residuals) / self._weights.sum()
        if not (spread := math.sqrt(residuals @ residuals)):
            return 0.0
        widening = 1 + abs(np.sum((residuals / spread) ** 3)) * (2 * HALF_WIDTH**2 + 1) / (6 * HALF_WIDTH)
        return float(spread * math.sqrt(GROUPS / (GROUPS - 1)) * widening)

    def _moment(self, statistic: Statistic) -> Interval:
        weights, first, second = self._sketch.sums.T
        centre, scale = self._sketch.layout.centre, self._sketch.layout.scale
        if self._sketch.high - self._sketch.low <= 1e-12 * abs(centre):
            constant = float(self._histogram.quantiles(np.array([0.5]))[0])
            return self._constant(constant if statistic.kind == "mean" else 0.0)
        mean = first.sum() / weights.sum()
        average = centre / scale + mean
        # Each share of the observations may be missing from the run, with its mean moved this far and its sd scaled.
        moves = [(share, (factor - 1) * average + shift / scale, factor) for share, factor, shift in self._unmet]
        if statistic.kind == "mean":
            missed = self._unseen_share(1) * average + sum(share * abs(move) for share, move, _ in moves)
            return Interval(centre + scale * mean, scale * math.hypot(self._se(first - mean * weights), missed))
        squares = second - 2 * mean * first + mean**2 * weights
        variance = max(squares.sum() / weights.sum(), 0.0)
        missed = self._unseen_share(2) * (variance + average**2)
        missed += sum(share * (abs(factor**2 - 1) * variance + move**2) for share, move, factor in moves)
        se = math.hypot(self._se(squares - variance * weights), missed)
        if statistic.kind == "variance":
            return Interval(scale**2 * variance, scale**2 * se)
        return Interval(scale * math.sqrt(variance), scale * se / (2 * math.sqrt(variance)) if variance else 0.0)

    def _unseen_share(self, order: int) -> float:
        return self._sampler.unseen(order, self._observations)

    def _constant(self, value: float) -> Interval:
        """Without any variation there is no measure of what a rare event, not yet seen, would add."""
        if self._sampler.constant:
            return Interval(value, 0.0)
        return Interval(value, math.nan, f"no interval: all {self._observations:,} observations are equal", stuck=True)

    def _probability(self, start: int, stop: int | None, missed: float = 0.0) -> Interval:
        """Of the blocks from `start` up to `stop`. `missed` is a further standard error, from unmet inputs."""
        counts = self._sketch.group_counts
        hits = counts[:, start:stop].sum(axis=1)
        misses = counts[:, :start].sum(axis=1) + (0 if stop is None else counts[:, stop:].sum(axis=1))
        value = float(hits.sum() / (hits.sum() + misses.sum()))
        if self._sampler.constant:
            return Interval(value, 0.0)
        bound = min(self._bound + 1.96 * missed, 1.0)
        if not hits.any():
            doubt = f"no hit in {self._observations:,} observations: the 95% upper bound is {bound:.1e}"
            return Interval(0.0, bound / 1.96, doubt, stuck=True)
        if not misses.any():
            return Interval(1.0, bound / 1.96)
        # Controls can cancel all the noise that the run has seen. An event that it has not seen still counts.
        se = max(math.hypot(self._se(hits - value * self._weights), missed), 0.5 / self._observations)
        rarer = min(np.count_nonzero(hits), np.count_nonzero(misses))
        if rarer >= _LEAST_GROUPS_HIT:
            return Interval(value, se)
        # A small count understates its own spread: widen to the upper limit for a Poisson count.
        se *= (special.gammaincinv(rarer + 1, 0.975) - rarer) / (1.96 * math.sqrt(rarer))
        return Interval(value, se, "" if np.count_nonzero(hits) >= _LEAST_GROUPS_HIT else "too few hits")

    def _moved_cdf(self, points: Floats, factor: float, shift: float) -> Floats:
        """The cdf of factor × X + shift."""
        return self.law.cdf((points - shift) / factor) if factor else (points >= shift).astype(float)

    def _crossing(self, block: int | None) -> float:
        """How much probability the unmet inputs could carry across the lower edge of this block."""
        layout = self._sketch.layout
        if not (block and block < layout.blocks.size):
            return 0.0
        cell = layout.blocks[block]
        edge, below = layout.cuts[cell - 1 : cell], self._histogram.upto[cell]
        return sum(share * abs(self._moved_cdf(edge, *move)[0] - below) for share, *move in self._unmet)

    def _reach(self, value: float, level: float, errors: Floats, sigmas: float) -> float:
        """How far the quantile moves if its level is off by `sigmas` times the `errors`, downward and upward.

        The unmet inputs may move it further: each is mixed in, with `sigmas` times its share.
        """
        levels = level + sigmas * errors
        ends = list(self._histogram.quantiles(levels))
        for end, wanted in zip(ends.copy(), levels, strict=True):
            for share, factor, shift in self._unmet:
                points, part = np.sort(end + (factor * end + shift - end) * _STEPS), min(sigmas * share, 1)
                mixed = (1 - part) * self.law.cdf(points) + part * self._moved_cdf(points, factor, shift)
                found = points[np.searchsorted(mixed[:-1], wanted * (1 - SAME_LEVEL))]
                ends.append(np.floor(found) if self.law.discrete else found)
        return float(np.abs(np.subtract(ends, value)).max())

    def _quantile(self, level: float) -> Interval:
        law = self._histogram
        cell = int(law.cell_at(level))
        value = float(law.quantiles(np.array([level]))[0])
        layout = self._sketch.layout
        block = layout.block_of(cell)
        nearer_end = self._probability(0, block + 1) if level < 0.5 else self._probability(block, None)
        outside = min(level, 1 - level) * self._observations
        if layout.lower[cell] == layout.upper[cell]:
            below, beyond = self._probability(0, block), self._probability(block + 1, None)
            errors = np.array([-below.se, beyond.se])
            if _SURELY * below.se < level < 1 - _SURELY * beyond.se:
                # At the edge of an atom the quantile jumps, so the interval must hold the whole step to the next value.
                far, near = (self._reach(value, level, errors, sigmas) for sigmas in (_SURELY, HALF_WIDTH))
                return Interval(value, max(far / _SURELY, (far if layout.discrete else near) / 1.96), stuck=True)
        elif outside >= _LEAST_GROUPS_HIT and not nearer_end.doubt:
            reach = self._reach(value, level, np.array([-nearer_end.se, nearer_end.se]), HALF_WIDTH)
            floor = float(law.upper[cell] - law.lower[cell]) / math.sqrt(12)
            return Interval(value, math.hypot(reach / HALF_WIDTH, floor), floor=floor)
        if outside < 1:
            raise Declined(f"{self._observations:,} observations do not reach this quantile; raise max_samples")
        return Interval(value, math.nan, "no interval: too few observations beyond this quantile")
