"""Orders methods by their errors. docs/reference/leaderboard.md states the rule."""

import functools
import itertools
import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import special

from psarena.core.arrays import Floats
from psarena.scoring.cells import CAP, Cells, Mask, log_ratio

MEASURES: dict[str, Callable[..., Any]] = {"typical": np.mean, "median": np.median, "worst": np.max}
"""The ways to sum up a method's losses."""
# An exact referee has numerical errors of its own, which are no ground for an order.
NEGLIGIBLE = 1e-5
_REDRAWS = 200
# Each cell meets each of these once, in an order of its own, so that one cell gets the normal law's own interval.
_NORMAL = special.ndtri((np.arange(_REDRAWS) + 0.5) / _REDRAWS)
_VALUES_AT_ONCE = 2_000_000
# In standard errors. Noise does not reach it in any one of a million answers.
_CLEAR = 6
_BEYOND = 2000.0
"""More than the logarithm of any ratio of floats."""


@dataclass(frozen=True)
class Duel:
    """Two methods, of which `leader` has the smaller score.

    precision: where the outcome is `noise`, the precision of simulation at which a lead of this size would hold.
    effort: about how many times as long the simulations would then take.
    simulating: those of the two whose own noise counts. For a win, the loser, if its noise could be all of its loss.
    """

    leader: int
    other: int
    outcome: Literal["beats", "noise", "level", "identical"]
    precision: float = math.nan
    effort: float = math.nan
    simulating: tuple[int, ...] = ()


def rank(cells: Cells, measure: str) -> tuple[Floats, Floats, list[Duel]]:
    """Each method's rank and score, over all the statistics together, and the duels between near neighbours.

    A score is the measure of its losses. Exact methods, and those with no scored answer, have NaN for both.
    """
    ranks, scores = np.full((2, len(cells.methods)), np.nan)
    if not (ranked := np.flatnonzero((cells.answered & cells.scored).any(axis=(1, 2)) & ~cells.exact).tolist()):
        return ranks, scores, []
    contest = _Contest(cells, ranked)

    def place(method: int) -> list[float]:
        """Rounded, so that the order of a sum cannot part equal scores."""
        return [round(contest.score(method, each), 11) for each in (measure, "typical")] + [
            contest.uncapped(method).sum().round(6)
        ]

    # Going down the list, a new rank starts with each method that someone in the present rank beats.
    duels: list[Duel] = []
    sharing: list[int] = []
    present = 1
    for (score, *_), equals in itertools.groupby(sorted(ranked, key=place), place):
        new = list(equals)
        fought = [contest.duel(above, each, measure) for above in sharing for each in new]
        if any(duel.outcome == "beats" for duel in fought):
            present, sharing, fought = present + 1, [], [duel for duel in fought if duel.outcome == "beats"]
        duels += fought + [contest.duel(*pair, measure) for pair in itertools.combinations(new, 2)]
        sharing += new
        ranks[new], scores[new] = present, score
    return ranks, scores, duels


def could_win(cells: Cells, methods: list[int], part: np.ndarray) -> Mask:
    """By method and part: whether it has the least typical error there, or could have within the noise.

    `part` numbers each cell's part, from 0. A missing answer counts as it does in the ranks.
    """
    ratios, answered = cells.log_ratios[methods], (cells.answered & cells.scored)[methods]

    def sums(values: np.ndarray) -> Floats:
        return np.array([np.bincount(part, each.sum(axis=0)) for each in np.where(cells.scored, values, 0)])

    slack = sums(np.where(answered, 1.96 * cells.own_noise[methods] + NEGLIGIBLE / 2, 0))
    found = np.zeros(slack.shape, dtype=bool)
    for shift in (-1, 0, 1):
        losses = sums(np.where(np.abs(ratios) < CAP, np.abs(ratios - shift * cells.noise), CAP))
        found |= losses - slack <= (losses + slack).min(axis=0)
    return np.asarray(found & (sums(answered) > 0))


class _Contest:
    """Over the scored questions that some ranked method answered. A method that gave no answer has the worst loss."""

    def __init__(self, cells: Cells, ranked: list[int]) -> None:
        asked = cells.scored & cells.answered[ranked].any(axis=0)
        self._cells, self._ranked, self._asked = cells, ranked, asked
        self._ratios = np.nan_to_num(cells.log_ratios[:, asked], nan=CAP)
        self._losses, self._noise = np.abs(self._ratios), cells.noise[asked] / 1.96
        self._own_noise = np.where(self._losses < CAP, cells.own_noise[:, asked], 0.0)
        self._draws, self._redrawn = functools.cache(self._order_of_draws), functools.cache(self._redrawn_scores)

    def score(self, method: int, measure: str) -> float:
        return float(MEASURES[measure](self._losses[method]))

    def uncapped(self, method: int) -> Floats:
        """To tell apart methods that the cap makes equal. A zero, a wrong sign or no answer is still the worst."""
        return np.abs(log_ratio(self._cells.value[method][self._asked], self._cells.reference[self._asked], _BEYOND))

    def duel(self, a: int, b: int, measure: str) -> Duel:
        """The score of `a` is no larger than that of `b`."""
        gaps = self.uncapped(b) - self.uncapped(a)
        if max(np.abs(self._ratios[a] - self._ratios[b]).max(), np.abs(gaps).max()) <= NEGLIGIBLE:
            return Duel(a, b, "identical" if self._losses[a].min() < CAP else "level")
        summary = MEASURES[measure]
        noise = 2 * self._noise + self._own_noise[a] + self._own_noise[b]
        lead = self.score(b, measure) - self.score(a, measure)
        excused = summary(self._losses[b] - 1.96 * self._own_noise[b]) < self.score(a, measure)
        won = Duel(a, b, "beats", simulating=(b,) * bool(excused))
        if (gaps >= -1e-12).all() and (gaps > _CLEAR * noise + NEGLIGIBLE).any():
            return won
        if lead <= NEGLIGIBLE:
            return Duel(a, b, "level") if measure == "typical" or lead > 1e-11 else self.duel(a, b, "typical")
        if lead > _NORMAL[-1] * (noise.mean() if measure == "typical" else noise.max()):  # No redraw moves it so far.
            return won
        leads = self._redrawn(b, measure) - self._redrawn(a, measure)
        # A redraw adds its noise to that already there, which would count twice against a method that simulates.
        twice = max(float(np.median(leads)) - lead, 0.0)
        if np.quantile(leads, 0.025) - twice > 0:
            return won
        # A reference that moves by d moves the lead by at most 2d. Half of that again lets a new run succeed.
        precision = _round_down(min(lead / 4, float(noise.max()) / 2))
        simulating = tuple(method for method in (a, b) if self._own_noise[method].any())
        return Duel(a, b, "noise", precision, (float(np.mean(noise)) / precision) ** 2, simulating)

    def _redrawn_scores(self, method: int, measure: str) -> Floats:
        ratios, own, cell = self._ratios[method], self._own_noise[method], self._place_of_cell
        scores = []
        for draws in np.array_split(range(_REDRAWS), min(1 + _REDRAWS * cell.size // _VALUES_AT_ONCE, _REDRAWS)):
            # A cell's statistics come from one simulation, so they move together.
            moved = ratios - self._noise * (np.abs(ratios) < CAP) * _NORMAL[self._draws("")[draws][:, cell]]
            if own.any():
                moved += own * _NORMAL[self._draws(self._cells.methods[method])[draws][:, cell]]
            scores.append(MEASURES[measure](np.abs(moved), axis=1))
        return np.concatenate(scores)

    @functools.cached_property
    def _place_of_cell(self) -> np.ndarray:
        """For each question, its cell's place when they are sorted by content. So the grid's order changes no draw."""
        cells = self._cells
        by_name = sorted(self._ranked, key=cells.methods.__getitem__)
        content = np.array([*cells.own_noise[by_name], *cells.value[by_name], cells.noise, cells.reference])
        order = np.lexsort(content[:, np.argsort(cells.statistics)].reshape(-1, len(cells)))
        return np.argsort(order)[np.nonzero(self._asked)[1]]

    def _order_of_draws(self, source: str) -> np.ndarray:
        rng = np.random.default_rng(zlib.crc32(source.encode(errors="replace")))
        return rng.permuted(np.tile(np.arange(_REDRAWS, dtype=np.uint8)[:, None], len(self._cells)), axis=0)


def _round_down(number: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(number))
    return max(step for digit in (0.5, 1, 2, 5) if (step := float(f"{digit}e{power}")) <= number)
