"""Chooses the points to try: the study's own cells, corners and a Sobol design, then Nelder and Mead's method."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from psarena.search.box import Box, Point

_STARTS = 3
_FIRST_STEP = 0.15
# Finite, since the optimiser subtracts its values, and below any loss less its noise.
NO_SCORE = -1e6


class _Spent(Exception):
    pass


class _Scores(dict[Point, float]):
    """Computes a point's score on first use, until `limit` have been."""

    def __init__(self, score: Callable[[Point], float]) -> None:
        self._score, self.limit = score, 0.0

    def __missing__(self, point: Point) -> float:
        if len(self) >= self.limit:
            raise _Spent
        self[point] = self._score(point)
        return self[point]

    @contextlib.contextmanager
    def up_to(self, limit: float) -> Iterator[None]:
        self.limit = limit
        with contextlib.suppress(_Spent):
            yield

    def best_first(self) -> list[Point]:
        return sorted((point for point in self if self[point] > NO_SCORE), key=lambda point: -self[point])


def climb(box: Box, score: Callable[[Point], float], first: Sequence[Point], budget: int, seed: int) -> None:
    """Call `score` at most `budget` times, each at a new point, looking for its maximum."""
    scores = _Scores(score)
    design = itertools.chain(first, _design(box, budget, seed))
    with scores.up_to(max(0.55 * budget, len(first) + 0.2 * budget) if box.ranges else budget):
        for point in design:
            scores[point]
    with scores.up_to(min(len(scores) + 0.15 * budget, budget)):
        for point in _other_choices(box, scores.best_first()[:1]):
            scores[point]
    for turn, start in enumerate(_starts(box, scores.best_first()) if box.ranges else ()):
        with scores.up_to(len(scores) + (budget - len(scores)) / (2 if turn + 1 < _STARTS else 1)):
            _nelder_mead(box, scores, start)
    # An optimiser that ends in a corner leaves budget over: look wider with it, then refine whatever is best.
    with scores.up_to((len(scores) + budget) / 2):
        for point in design:
            scores[point]
    with scores.up_to(budget):
        for start in scores.best_first()[:1] if box.ranges else ():
            _nelder_mead(box, scores, start)


def _design(box: Box, budget: int, seed: int) -> Iterator[Point]:
    counts = np.array([len(options) for options in box.choices], dtype=int)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # SciPy would prefer a power of two.
        sample = qmc.Sobol(len(box.ranges) + counts.size, rng=seed).random(4 * budget)
    shares, picks = sample[:, : len(box.ranges)], (sample[:, len(box.ranges) :] * counts).astype(int)
    # Errors tend to grow towards an edge, so the first points are pushed to their nearest corners too.
    for index, (share, pick) in enumerate(zip(shares, picks, strict=True)):
        if index < 2 ** len(box.ranges) * math.prod(counts.tolist()) and index < budget // 6:
            yield box.point(share.round(), pick)
        yield box.point(share, pick)


def _other_choices(box: Box, points: Sequence[Point]) -> Iterator[Point]:
    for point in points:
        for which, options in enumerate(box.choices):
            for pick in range(len(options)):
                yield replace(point, picks=(*point.picks[:which], pick, *point.picks[which + 1 :]))


def _starts(box: Box, best_first: Sequence[Point]) -> list[Point]:
    """The best points that are not neighbours of a better one."""
    starts: list[Point] = []
    for point in best_first:
        near = (
            np.abs(box.shares(point) - box.shares(start)).max() < 2 * _FIRST_STEP
            for start in starts
            if start.picks == point.picks
        )
        if len(starts) < _STARTS and not any(near):
            starts.append(point)
    return starts


def _nelder_mead(box: Box, scores: _Scores, start: Point) -> None:
    # In angles, whose sine squared is the share: a simplex clipped at a bound would collapse onto it and stay there.
    centre = np.arcsin(np.sqrt(box.shares(start)))
    simplex = np.vstack([centre, centre + np.diag(np.where(centre < math.pi / 4, _FIRST_STEP, -_FIRST_STEP))])

    def negated(angles: np.ndarray) -> float:
        return -scores[box.point((np.sin(angles) ** 2).round(4), start.picks)]

    options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": math.inf}
    optimize.minimize(negated, centre, method="Nelder-Mead", options=options)
