"""Orders methods by their errors. docs/reference/leaderboard.md states the rule."""

import functools
import itertools
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from psarena.core.arrays import Floats
from psarena.scoring.cells import Cells, Mask

# An exact referee has numerical errors of its own, which are no ground for an order.
NEGLIGIBLE = 1e-5
_WORST = 1e6
_REDRAWS = 200
# Each cell meets each of these once, in an order of its own, so that one cell gets the normal law's own interval.
_NORMAL = special.ndtri((np.arange(_REDRAWS) + 0.5) / _REDRAWS)
_VALUES_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Duel:
    """Two methods on the cells that both answered. `leader` has the smaller median loss, by `lead`.

    precision: where the outcome is `noise`, the precision of simulation at which a lead of this size would hold.
    effort: about how many times as long the simulations would then take.
    simulating: those of the two whose own noise counts. For a win, the loser, if its noise could be all of its loss.
    """

    leader: int
    other: int
    lead: float
    outcome: Literal["beats", "noise", "level", "identical"]
    precision: float = math.nan
    effort: float = math.nan
    simulating: tuple[int, ...] = ()


def loss(values: Floats, reference: Floats) -> Floats:
    """|log(value / reference)|, so that twice too high and twice too low are equal; the wrong sign is worst."""
    return np.abs(_log_ratio(values, reference))


def _log_ratio(values: Floats, reference: Floats) -> Floats:
    with np.errstate(all="ignore"):
        same_sign = np.sign(values) == np.sign(reference)
        return np.where(same_sign, np.log(np.abs(values)) - np.log(np.abs(reference)), _WORST)


def rank(cells: Cells) -> tuple[Floats, list[Duel]]:
    """Over all the statistics together. Exact methods, and those with no scored answer, have a rank of NaN."""
    contest = _Contest(cells)
    duels = list(contest.duels())
    size = len(cells.methods)
    beats, met = np.zeros((2, size, size), dtype=bool)
    for duel in duels:
        beats[duel.leader, duel.other] = duel.outcome == "beats"
        met[duel.leader, duel.other] = met[duel.other, duel.leader] = True
    counts = contest.answered.sum(axis=1)
    # A method that answered only some of another's cells cannot close a cycle with it: it would gain by declining.
    part_of = ~(contest.answered @ ~contest.answered.T) & (counts[:, None] < counts)
    tiers = _tiers(beats & ~(part_of & _reaches(beats).T))
    # Only a win, or more cells answered, puts one method above another.
    not_above = met & ~beats & (counts[:, None] <= counts)
    for _ in range(size):
        tiers = np.maximum(tiers, (not_above * tiers).max(axis=1))
    ranks = np.full(size, np.nan)
    ranks[counts > 0] = 1 + np.unique(tiers[counts > 0], return_inverse=True)[1]
    return ranks, duels


def _reaches(beats: Mask) -> Mask:
    reaches = beats.copy()
    for middle in range(len(beats)):
        reaches |= np.outer(reaches[:, middle], reaches[middle])
    return reaches


def _tiers(beats: Mask) -> Floats:
    """One more than the tier of the lowest method that is above; methods in a cycle are not above each other."""
    reaches = _reaches(beats)
    above = reaches & ~reaches.T
    tiers = np.ones(len(beats))
    for _ in range(len(beats)):
        tiers = 1 + (above * tiers[:, None]).max(axis=0)
    return tiers


class _Contest:
    """The scored answers of the inexact methods, with statistics and cells in one dimension."""

    def __init__(self, cells: Cells) -> None:
        self.answered = cells.answered[:, cells.scored] & ~cells.exact[:, None]
        self._names, self._cell, self._count = cells.methods, np.nonzero(cells.scored)[1], len(cells)
        values = np.where(self.answered, cells.value[:, cells.scored], 1.0)
        self._log_ratio = _log_ratio(values, cells.reference[cells.scored])
        self._noise = cells.noise[cells.scored] / 1.96
        with np.errstate(all="ignore"):
            own = np.nan_to_num(cells.value_se[:, cells.scored] / np.abs(values), posinf=0.0)
        self._own_noise = np.where(self.answered, own, 0.0)
        self._orders = functools.cache(self._order_of_draws)
        self._medians: dict[tuple[int, bytes], Floats] = {}

    def duels(self) -> Iterator[Duel]:
        for a, b in itertools.combinations(range(len(self.answered)), 2):
            if (common := self.answered[a] & self.answered[b]).any():
                duel = self._duel(a, b, common)
                # Where two methods share many answers, both medians can fall among those and hide any difference.
                apart = common & (np.abs(self._log_ratio[a] - self._log_ratio[b]) > NEGLIGIBLE)
                if duel.outcome != "beats" and 0 < apart.sum() < common.sum():
                    duel = closer if (closer := self._duel(a, b, apart)).outcome == "beats" else duel
                yield duel

    def _duel(self, a: int, b: int, common: Mask) -> Duel:
        first, second = self._log_ratio[a, common], self._log_ratio[b, common]
        lead = float(np.median(np.abs(second)) - np.median(np.abs(first)))
        if lead < 0:
            a, b, lead = b, a, -lead
        if lead <= NEGLIGIBLE:
            identical = np.abs(first - second).max() <= NEGLIGIBLE and np.abs(first).max() < _WORST
            return Duel(a, b, lead, "identical" if identical else "level")
        without_noise = np.abs(self._log_ratio[b, common]) - 1.96 * self._own_noise[b, common]
        excused = np.median(without_noise) < np.median(np.abs(self._log_ratio[a, common]))
        won = Duel(a, b, lead, "beats", simulating=(b,) * bool(excused))
        noise = 2 * self._noise[common] + self._own_noise[a, common] + self._own_noise[b, common]
        if lead > _NORMAL[-1] * noise.max():  # No redraw could move the medians that far.
            return won
        leads = self._redrawn_medians(b, common) - self._redrawn_medians(a, common)
        # A redraw adds its noise to that already there, which would count twice against a method that simulates.
        inflation = max(float(np.median(leads)) - lead, 0.0)
        if np.quantile(leads, 0.025) - inflation > 0:
            return won
        # A reference that moves by d moves the lead by at most 2d. Half of that again lets a new run succeed.
        precision = _round_down(min(lead / 4, float(noise.max()) / 2))
        simulating = tuple(method for method in (a, b) if self._own_noise[method, common].any())
        return Duel(a, b, lead, "noise", precision, (float(np.mean(noise)) / precision) ** 2, simulating)

    def _redrawn_medians(self, method: int, common: Mask) -> Floats:
        key = method, np.packbits(common).tobytes()
        if key not in self._medians:
            cell, own = self._cell[common], self._own_noise[method, common]
            ratio, noise = self._log_ratio[method, common], self._noise[common]
            medians = []
            for draws in np.array_split(range(_REDRAWS), min(1 + _REDRAWS * cell.size // _VALUES_AT_ONCE, _REDRAWS)):
                # A cell's statistics come from one simulation, so they move together.
                moved = ratio - noise * _NORMAL[self._orders("")[draws][:, cell]]
                if own.any():
                    moved += own * _NORMAL[self._orders(self._names[method])[draws][:, cell]]
                medians.append(np.median(np.abs(moved), axis=1, overwrite_input=True))
            self._medians[key] = np.concatenate(medians)
        return self._medians[key]

    def _order_of_draws(self, source: str) -> np.ndarray:
        rng = np.random.default_rng(zlib.crc32(source.encode(errors="replace")))
        return rng.permuted(np.tile(np.arange(_REDRAWS, dtype=np.uint8)[:, None], self._count), axis=0)


def _round_down(number: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(number))
    return max(step for digit in (0.5, 1, 2, 5) if (step := float(f"{digit}e{power}")) <= number)
