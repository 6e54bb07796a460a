"""Chooses the points to try: the study's own cells, corners and a Sobol design, then Nelder and Mead's method."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from psarena.search.box import Box, Point

# The score of a point that has none. It is finite, since the optimiser subtracts its values, and below any other.
NO_SCORE = -1e6

# The first survey of the box takes this share of the budget.
_SURVEY_SHARE = 0.55
# However many of the study's own cells there are, the survey gets this share beyond them.
_LEAST_DESIGN_SHARE = 0.2
# This share goes to trying the other choices at the best point.
_CHOICES_SHARE = 0.15
# The optimiser starts from at most this many points.
_STARTS = 3
# The size of the optimiser's first simplex, as an angle.
_FIRST_STEP = 0.15
# Points whose shares all differ by less than this would lead the optimiser to the same peak.
_NEIGHBOURHOOD = 2 * _FIRST_STEP


class _LimitReached(Exception):
    """The present stage of the search has tried all the points that it may."""


class _Scores:
    """This computes each point's score once, and ends a stage of the search when that has used its budget."""

    def __init__(self, score: Callable[[Point], float]) -> None:
        self._score = score
        self._known: dict[Point, float] = {}
        self._limit = 0.0

    @property
    def tried(self) -> int:
        """Return the number of points that have been scored."""
        return len(self._known)

    @contextlib.contextmanager
    def up_to(self, limit: float) -> Iterator[None]:
        """Run a stage, which is left as soon as it asks for a new point after `limit` have been tried in all."""
        self._limit = limit
        with contextlib.suppress(_LimitReached):
            yield

    def at(self, point: Point) -> float:
        """Return the score of a point."""
        if point not in self._known:
            if self.tried >= self._limit:
                raise _LimitReached
            self._known[point] = self._score(point)
        return self._known[point]

    def try_each(self, points: Iterable[Point]) -> None:
        """Score the points in turn."""
        for point in points:
            self.at(point)

    def best_first(self) -> list[Point]:
        """Return the points that have a score, from the highest down."""
        scored = [point for point, score in self._known.items() if score > NO_SCORE]
        return sorted(scored, key=self.at, reverse=True)


def climb(box: Box, score: Callable[[Point], float], first: Sequence[Point], budget: int, seed: int) -> None:
    """Look for the maximum of `score`, calling it at most `budget` times, each at a new point and `first` at those."""
    scores = _Scores(score)
    survey = itertools.chain(first, _design(box, budget, seed))

    # With no range there is nothing to optimise, so the survey may have the whole budget.
    survey_budget = max(_SURVEY_SHARE * budget, len(first) + _LEAST_DESIGN_SHARE * budget) if box.ranges else budget
    with scores.up_to(survey_budget):
        scores.try_each(survey)

    with scores.up_to(min(scores.tried + _CHOICES_SHARE * budget, budget)):
        for best in scores.best_first()[:1]:
            scores.try_each(_with_other_choices(box, best))

    if box.ranges:
        _optimise_from_several_starts(box, scores, budget)

    # An optimiser that ends in a corner leaves budget over: look wider with half of it, then refine whatever is best.
    with scores.up_to((scores.tried + budget) / 2):
        scores.try_each(survey)
    ranked = scores.best_first()
    if box.ranges and ranked:
        with scores.up_to(budget):
            _nelder_mead(box, scores, ranked[0])


def _design(box: Box, budget: int, seed: int) -> Iterator[Point]:
    """Yield points that are spread evenly over the box."""
    range_count = len(box.ranges)
    option_counts = [len(options) for options in box.choices]
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # SciPy would prefer a power of two.
        # There are more than the budget, since some of them round to the same point.
        sample = qmc.Sobol(range_count + len(option_counts), rng=seed).random(4 * budget)

    # Errors tend to grow towards an edge, so the first points are pushed to their nearest corners too.
    corner_count = 2**range_count * math.prod(option_counts)
    pushed_count = min(corner_count, budget // 6)
    for index, row in enumerate(sample):
        shares = row[:range_count]
        picks = (row[range_count:] * option_counts).astype(int)
        if index < pushed_count:
            yield box.point(shares.round(), picks)
        yield box.point(shares, picks)


def _with_other_choices(box: Box, point: Point) -> Iterator[Point]:
    """Yield the points that differ from this one in at most one pick."""
    for choice, options in enumerate(box.choices):
        for pick in range(len(options)):
            picks = list(point.picks)
            picks[choice] = pick
            yield replace(point, picks=tuple(picks))


def _optimise_from_several_starts(box: Box, scores: _Scores, budget: int) -> None:
    """Each start may use half of the budget that is left, and the last of them all of it."""
    for number, start in enumerate(_starts(box, scores.best_first()), start=1):
        left = budget - scores.tried
        allowance = left if number == _STARTS else left / 2
        with scores.up_to(scores.tried + allowance):
            _nelder_mead(box, scores, start)


def _starts(box: Box, best_first: Sequence[Point]) -> list[Point]:
    """Return the best points that are not neighbours of a better one."""
    starts: list[Point] = []
    for point in best_first:
        if not any(_are_neighbours(box, point, start) for start in starts):
            starts.append(point)
        if len(starts) == _STARTS:
            break
    return starts


def _are_neighbours(box: Box, one: Point, other: Point) -> bool:
    if one.picks != other.picks:
        return False
    distance = np.abs(box.shares(one) - box.shares(other)).max()
    return bool(distance < _NEIGHBOURHOOD)


def _nelder_mead(box: Box, scores: _Scores, start: Point) -> None:
    """Climb from `start` along the ranges, keeping its picks."""
    # It works in angles, whose sine squared is the share. A simplex clipped at a bound would collapse onto it and stay.
    start_angles = np.arcsin(np.sqrt(box.shares(start)))
    steps_inward = np.where(start_angles < math.pi / 4, _FIRST_STEP, -_FIRST_STEP)
    simplex = np.vstack([start_angles, start_angles + np.diag(steps_inward)])

    def negated_score(angles: np.ndarray) -> float:
        shares = (np.sin(angles) ** 2).round(4)
        return -scores.at(box.point(shares, start.picks))

    # Only the size of the simplex decides when it has converged.
    options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": math.inf}
    optimize.minimize(negated_score, start_angles, method="Nelder-Mead", options=options)
