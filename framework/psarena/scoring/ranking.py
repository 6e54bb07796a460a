"""Orders methods by their errors. docs/reference/leaderboard.md states the rule."""

import itertools
from typing import NamedTuple

import numpy as np

from psarena.core.arrays import Floats
from psarena.scoring.cells import Z_95, Cells, Mask
from psarena.scoring.duels import NEGLIGIBLE, Contest, Duel
from psarena.scoring.losses import CAP, charged


class Ranking(NamedTuple):
    """Holds each method's rank and score, which are NaN if it is not ranked, and the duels between near neighbours."""

    ranks: Floats
    scores: Floats
    duels: list[Duel]


class _Merit(NamedTuple):
    """What the methods are sorted by. A later field counts only where the earlier ones are equal."""

    score: float
    mean_loss: float
    uncapped_loss: float


def rank(cells: Cells, measure: str) -> Ranking:
    """Rank the methods by that measure of their losses, over all the statistics together.

    Exact methods, and those with no scored answer, are not ranked.
    """
    ranks = np.full(len(cells.methods), np.nan)
    scores = np.full(len(cells.methods), np.nan)
    has_scored_answer = cells.scored_answers.any(axis=(1, 2))
    ranked = np.flatnonzero(has_scored_answer & ~cells.exact).tolist()
    if not ranked:
        return Ranking(ranks, scores, [])

    contest = Contest(cells, ranked)
    merits = {method: _merit(contest, method, measure) for method in ranked}
    best_first = sorted(ranked, key=lambda method: merits[method])

    # Going down the list, a new rank starts with each method that a holder of the present rank beats.
    duels: list[Duel] = []
    present_rank = 1
    holders: list[int] = []
    for merit, equals in itertools.groupby(best_first, key=lambda method: merits[method]):
        newcomers = list(equals)
        challenges = [contest.duel(holder, newcomer, measure) for holder in holders for newcomer in newcomers]
        defeats = [duel for duel in challenges if duel.outcome == "beats"]
        if defeats:
            present_rank += 1
            holders = []
            duels += defeats
        else:
            duels += challenges
        duels += [contest.duel(one, other, measure) for one, other in itertools.combinations(newcomers, 2)]
        holders += newcomers
        ranks[newcomers] = present_rank
        scores[newcomers] = merit.score
    return Ranking(ranks, scores, duels)


def _merit(contest: Contest, method: int, measure: str) -> _Merit:
    """Each field is rounded, so that the order of a sum cannot part equal scores."""
    return _Merit(
        score=round(contest.score(method, measure), 11),
        mean_loss=round(contest.score(method, "typical"), 11),
        uncapped_loss=contest.uncapped_losses(method).sum().round(6),
    )


def could_win(cells: Cells, methods: list[int], part: np.ndarray) -> Mask:
    """Return, by method and part, whether it has the least typical error there, or could have within the noise.

    `part` numbers each cell's part, from 0. A missing answer counts as it does in the ranks.
    """
    ratios = cells.log_ratios[methods]
    answered = cells.scored_answers[methods]
    at_the_cap = np.abs(ratios) >= CAP

    def sum_by_part(values: np.ndarray) -> Floats:
        scored_values = np.where(cells.scored, values, 0)
        return np.array([np.bincount(part, weights=of_method.sum(axis=0)) for of_method in scored_values])

    own_half_width = Z_95 * cells.own_noise[methods] + NEGLIGIBLE / 2
    slack = sum_by_part(np.where(answered, own_half_width, 0))
    took_part = sum_by_part(answered) > 0
    wins = np.zeros(slack.shape, dtype=bool)
    # The references are put at the low ends of their intervals, in the middle, and at the high ends.
    for shift in (-1, 0, 1):
        shifted_losses = np.abs(ratios - shift * cells.noise)
        losses = sum_by_part(charged(np.where(at_the_cap, CAP, shifted_losses), cells.missing))
        loss_to_match = np.where(took_part, losses + slack, np.inf).min(axis=0)
        wins |= losses - slack <= loss_to_match
    return np.asarray(wins & took_part)
