"""Scores methods, and decides whether one beats another or leads by no more than noise could explain.

A lead is tested by *redrawing*: the references, and the answers of methods that simulate, are moved at random within
their standard errors, and the scores are computed again.
"""

import functools
import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import special

from psarena.core.arrays import Floats
from psarena.scoring.cells import Z_95, Cells
from psarena.scoring.losses import CAP, charged, log_ratio

MEASURES: dict[str, Callable[..., Any]] = {"typical": np.mean, "median": np.median, "worst": np.max}
"""The ways to sum up a method's losses in one score."""
NEGLIGIBLE = 1e-5
"""A difference in loss that is no ground for an order, since an exact referee has numerical errors of its own."""

_REDRAWS = 200
# A lead holds if at most this share of the redraws reverse it.
_MOST_REVERSALS = 0.025
# Each cell meets each of these once, in an order of its own, so that one cell gets the normal distribution's interval.
_NORMAL_DRAWS = special.ndtri((np.arange(_REDRAWS) + 0.5) / _REDRAWS)
# The redraws go in batches of about this many values, to bound the memory.
_VALUES_AT_ONCE = 2_000_000
# In standard errors. Noise does not reach it in any one of a million answers.
_BEYOND_NOISE = 6
# More than the logarithm of any ratio of floats.
_BEYOND_ANY_LOSS = 2000.0
# Each source of noise has a name, which seeds its draws. A method's is its own name.
_REFERENCES = ""


@dataclass(frozen=True)
class Duel:
    """Records how two methods compare, of which `leader` has the smaller score.

    outcome: the leader `beats` the other; or `noise` could reverse their order; or their scores are `level`; or their
        answers are `identical`.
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


class Contest:
    """Compares the ranked methods over the scored questions that any of them answered.

    Where a method gave no answer, it has the loss that `losses.charged` gives it.
    """

    def __init__(self, cells: Cells, ranked: list[int]) -> None:
        self._cells = cells
        self._ranked = ranked
        self._asked = cells.scored & cells.answered[ranked].any(axis=0)
        # These are by question, or by method and question. The standard errors are relative.
        self._answered = cells.scored_answers[:, self._asked]
        own_ratios = cells.log_ratios[:, self._asked]
        self._losses = self._charged(np.abs(own_ratios))
        self._log_ratios = np.where(self._answered, own_ratios, self._losses)
        uncapped = log_ratio(cells.value[:, self._asked], cells.reference[self._asked], cap=_BEYOND_ANY_LOSS)
        self._uncapped = self._charged(np.where(self._answered, np.abs(uncapped), np.nan))
        # A missing answer's loss stays as it is in a redraw, and so does one that is at the cap.
        self._moves = self._answered & (self._losses < CAP)
        self._reference_se = cells.noise[self._asked] / Z_95
        self._own_se = np.where(self._moves, cells.own_noise[:, self._asked], 0.0)
        # A method takes part in many duels.
        self._draw_order = functools.cache(self._shuffle_draws)
        self._redrawn_scores = functools.cache(self._redraw_scores)

    def _charged(self, losses: Floats) -> Floats:
        """Fill the gaps of the ranked methods. The others' rows are not used."""
        losses[self._ranked] = charged(losses[self._ranked], self._cells.missing)
        return losses

    def score(self, method: int, measure: str) -> float:
        """Return that measure of the method's losses."""
        return float(MEASURES[measure](self._losses[method]))

    def uncapped_losses(self, method: int) -> Floats:
        """Return losses that tell apart methods which the cap makes equal.

        A zero or a wrong sign is still the worst.
        """
        return np.asarray(self._uncapped[method])

    def duel(self, leader: int, other: int, measure: str) -> Duel:
        """Decide whether the leader beats the other method, whose score is at least as large."""
        advantages = self.uncapped_losses(other) - self.uncapped_losses(leader)
        differences = self._log_ratios[leader] - self._log_ratios[other]
        if max(np.abs(differences).max(), np.abs(advantages).max()) <= NEGLIGIBLE:
            both_always_capped = self._losses[leader].min() >= CAP
            same_gaps = (self._answered[leader] == self._answered[other]).all()
            return Duel(leader, other, "identical" if same_gaps and not both_always_capped else "level")

        # A reference that moves by d moves an advantage by at most 2d.
        advantage_se = 2 * self._reference_se + self._own_se[leader] + self._own_se[other]
        never_worse = (advantages >= -1e-12).all()
        somewhere_clearly_better = (advantages > _BEYOND_NOISE * advantage_se + NEGLIGIBLE).any()
        if never_worse and somewhere_clearly_better:
            return self._win(leader, other, measure)

        lead = self.score(other, measure) - self.score(leader, measure)
        if lead <= NEGLIGIBLE:
            equal_but_for_rounding = lead <= 1e-11
            if equal_but_for_rounding and measure != "typical":
                return self.duel(leader, other, "typical")
            return Duel(leader, other, "level")

        lead_se = advantage_se.mean() if measure == "typical" else advantage_se.max()
        beyond_any_redraw = lead > _NORMAL_DRAWS[-1] * lead_se
        if beyond_any_redraw or self._survives_redraws(leader, other, measure, lead):
            return self._win(leader, other, measure)
        return self._tie_by_noise(leader, other, lead, advantage_se)

    def _win(self, winner: int, loser: int, measure: str) -> Duel:
        losses_at_best = self._losses[loser] - Z_95 * self._own_se[loser]
        lost_by_own_noise = MEASURES[measure](losses_at_best) < self.score(winner, measure)
        return Duel(winner, loser, "beats", simulating=(loser,) if lost_by_own_noise else ())

    def _tie_by_noise(self, leader: int, other: int, lead: float, advantage_se: Floats) -> Duel:
        # A reference that moves by d moves the lead by at most 2d. Half of that again lets a new run succeed.
        precision = _round_down(min(lead / 4, float(advantage_se.max()) / 2))
        effort = (float(np.mean(advantage_se)) / precision) ** 2
        simulating = tuple(method for method in (leader, other) if self._own_se[method].any())
        return Duel(leader, other, "noise", precision, effort, simulating)

    def _survives_redraws(self, leader: int, other: int, measure: str, lead: float) -> bool:
        places = self._places_of_cells(leader, other)
        leads = self._redrawn_scores(other, measure, places) - self._redrawn_scores(leader, measure, places)
        # A redraw adds its noise to that already there, which would count twice against a method that simulates.
        counted_twice = max(float(np.median(leads)) - lead, 0.0)
        return bool(np.quantile(leads, _MOST_REVERSALS) - counted_twice > 0)

    def _redraw_scores(self, method: int, measure: str, places: tuple[int, ...]) -> Floats:
        """Return the method's score in each redraw. Each cell takes the draws that belong to its place."""
        # A cell's statistics come from one simulation, so they move together.
        _, asked_cells = np.nonzero(self._asked)
        place_of_question = np.array(places)[asked_cells]
        log_ratios = self._log_ratios[method]
        own_se = self._own_se[method]
        reference_se = np.where(self._moves[method], self._reference_se, 0.0)
        batch_count = min(1 + _REDRAWS * log_ratios.size // _VALUES_AT_ONCE, _REDRAWS)
        scores = []
        for redraws in np.array_split(range(_REDRAWS), batch_count):
            moved = log_ratios - reference_se * self._normal_draws(_REFERENCES, redraws, place_of_question)
            if own_se.any():
                moved += own_se * self._normal_draws(self._cells.methods[method], redraws, place_of_question)
            scores.append(MEASURES[measure](np.abs(moved), axis=1))
        return np.concatenate(scores)

    def _normal_draws(self, source: str, redraws: np.ndarray, place_of_question: np.ndarray) -> Floats:
        """Return a source's draws by redraw and question."""
        by_place = self._draw_order(source)[redraws]
        return np.asarray(_NORMAL_DRAWS[by_place[:, place_of_question]])

    def _shuffle_draws(self, source: str) -> np.ndarray:
        """Return, by redraw and cell, a position in `_NORMAL_DRAWS`."""
        seed = zlib.crc32(source.encode(errors="replace"))
        column = np.arange(_REDRAWS, dtype=np.uint8)[:, None]
        in_order = np.tile(column, len(self._cells))
        return np.random.default_rng(seed).permuted(in_order, axis=0)

    def _places_of_cells(self, *pair: int) -> tuple[int, ...]:
        """Return each cell's place when sorted by what a duel sees of it.

        So neither the order of the grid nor a third method changes a draw.
        """
        cells = self._cells
        methods_by_name = sorted(pair, key=lambda method: cells.methods[method])
        statistics_by_name = np.argsort(cells.statistics)
        content = np.array(
            [*cells.own_noise[methods_by_name], *cells.value[methods_by_name], cells.noise, cells.reference]
        )
        sort_keys = content[:, statistics_by_name].reshape(-1, len(cells))
        return tuple(np.argsort(np.lexsort(sort_keys)).tolist())


def _round_down(number: float) -> float:
    """Round down to 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(number))
    # 0.5 is for a number just below a power of ten, whose logarithm is rounded up.
    steps = [float(f"{digit}e{power}") for digit in (0.5, 1, 2, 5)]
    return max(step for step in steps if step <= number)
