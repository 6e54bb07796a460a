"""Advises which approximation and which exact method to use."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from psarena.report.words import numbers
from psarena.report.words.notes import worst_answer
from psarena.report.words.recipe import recipe
from psarena.report.words.region import Region, region
from psarena.scoring.cells import Mask
from psarena.scoring.losses import is_within, typical_error
from psarena.scoring.ranking import could_win
from psarena.scoring.standings import Standing

MOST_NAMED = 3
"""A verdict names at most about this many things of a kind, and counts the rest."""
# A leader is advised outright if this share of its answers are within the tolerance.
_MOSTLY = 0.9


def advice(overall: Standing, tolerance: float) -> Iterator[str]:
    """Yield the lines on the approximations, if any is ranked, and then the one on the exact methods."""
    ranked = [overall.cells.methods.index(row["approximation"]) for row in overall.rows if row["rank"] >= 1]
    if ranked:
        yield from recipe(overall, tolerance) or [_Adviser(overall, ranked, tolerance).sentence()]
    exact = [row for row in overall.rows if row["exact"] and row["cells"]]
    if exact:
        opening = "For an exact answer, use" if ranked else "Use the exact method"
        yield f"{opening} {_best_exact_method(exact)}."


def _best_exact_method(rows: list[dict[str, Any]]) -> str:
    """Describe the exact method that answers most, or the quickest of several that do."""
    best = min(rows, key=lambda row: (-row["answered"], bool(row["twin_of"]), row["seconds"]))
    name = best["twin_of"] or best["approximation"]
    reach = "everything" if best["answered"] == 1 else f"{numbers.share(best['answered'])} of the questions"
    text = f"{name}, which answers {reach} here"

    cost = numbers.duration(best["seconds"])
    if cost:
        text += f", in about {cost} a cell"
    twins = [row["approximation"] for row in rows if row["twin_of"] == name]
    if twins:
        give = "gives" if len(twins) == 1 else "give"
        text += f"; {numbers.listed_briefly(twins, MOST_NAMED)} {give} the same answers"
    return text


class _Adviser:
    """Advises on a *leader* that no recipe improves on. `ranked` is the order of the table, the leader first."""

    def __init__(self, overall: Standing, ranked: list[int], tolerance: float) -> None:
        self._cells = overall.cells
        self._ranked = ranked
        self._leader = ranked[0]
        self._tied_with_leader = [method for method in ranked[1:] if overall.ranks[method] == 1]
        self._tolerance = tolerance
        self._has_loss = overall.cells.scored_answers

    def sentence(self) -> str:
        """Return the advice on the leader."""
        return f"{self._opening()} {self._how_wrong(self._leader, self._has_loss[self._leader])}."

    def _opening(self) -> str:
        """Say where the leader is within the tolerance. The words lead up to those on how wrong it is."""
        cells = self._cells
        answered = self._has_loss[self._leader]
        within = is_within(cells.errors[self._leader], self._tolerance)
        hidden_misses = cells.surely_outside(self._tolerance)[self._leader]
        # Nothing is claimed for a question without a usable reference, unless both it and the method say zero.
        both_zero = (cells.reference == 0) & (cells.value[self._leader] == 0)
        unknown = cells.valid & ~cells.scored & ~both_zero

        if within[answered].all() and not hidden_misses.any():
            return self._opening_if_always_within(some_unknown=bool(unknown.any()))

        good_cells = ((within | ~cells.scored) & ~unknown).all(axis=0)
        scored_cells = cells.scored.any(axis=0)
        good_region = region(cells, good=good_cells & scored_cells, bad=~good_cells)
        # In a sampled box the good cells lie all over, and a small region of them would mislead.
        if good_region is not None and 4 * good_region.holds.sum() >= (good_cells & scored_cells).sum():
            return self._opening_if_within_in(good_region)

        return self._opening_if_sometimes_within(share=within.sum() / (answered | hidden_misses).sum())

    def _opening_if_always_within(self, some_unknown: bool) -> str:
        if some_unknown:
            scope = " wherever it is scored"
        elif len(self._cells) > 1 and not self._leader_has_gaps():
            scope = f" throughout this study's {len(self._cells):,} cells"
        else:
            scope = ""
        limit = numbers.given(self._tolerance)
        return f"Use {self._leader_name()}{self._where_it_answers()}: it is within {limit}{scope},"

    def _opening_if_within_in(self, good: Region) -> str:
        """The leader is advised for a region only if it also has those tiles of the winners' map."""
        cells = self._cells
        name = self._leader_name()
        limit = numbers.given(self._tolerance)
        leader_could_win = could_win(cells, self._ranked, part=np.arange(len(cells)))[0]
        unbeaten = (leader_could_win | ~cells.scored.any(axis=0))[good.holds]
        count = int(np.count_nonzero(good.holds & cells.scored.any(axis=0)))
        # Nothing is known of the values between the study's own.
        tried = (
            "in the one cell tried" if count == 1 else f"in the {count:,} cells tried (not necessarily between them)"
        )
        if unbeaten.all():
            return f"Use {name} for {good.text}, where it is within {limit} {tried}; over all scored cells it is"
        rival = "another is closer in places" if unbeaten.any() else "another is closer"
        return (
            f"The first in rank is {name}. For {good.text} it is within {limit} {tried}, though {rival} there; "
            "over all scored cells it is"
        )

    def _opening_if_sometimes_within(self, share: float) -> str:
        limit = numbers.given(self._tolerance)
        if share >= _MOSTLY:
            how_many = f"{numbers.share(share)} of its answers are within {limit}"
            return f"Use {self._leader_name()}{self._where_it_answers()}: {how_many}, and it is"
        how_many = f"only {numbers.share(share)} of its answers are" if share else "none of its answers is"
        return (
            f"The first in rank is {self._leader_name()}, but {how_many} within {limit}:"
            f"{self._where_it_answers()} it is"
        )

    def _leader_name(self) -> str:
        name = self._cells.marked(self._cells.methods[self._leader])
        if not self._tied_with_leader:
            return name
        tied = [self._cells.marked(self._cells.methods[method]) for method in self._tied_with_leader]
        return f"{name} (tied with {numbers.listed_briefly(tied, MOST_NAMED)})"

    def _leader_has_gaps(self) -> bool:
        return bool((self._cells.scored & ~self._has_loss[self._leader]).any())

    def _where_it_answers(self) -> str:
        return f" where it answers ({self._reach(self._leader)})" if self._leader_has_gaps() else ""

    def _reach(self, method: int) -> str:
        share = self._cells.answered[method].sum() / self._cells.valid.sum()
        return f"{numbers.share(share)} of the questions"

    def _typical(self, method: int, among: Mask) -> str:
        return numbers.size(typical_error(self._cells.value[method][among], self._cells.reference[among]))

    def _how_wrong(self, method: int, among: Mask) -> str:
        among = among & self._has_loss[method]
        worst = worst_answer(self._cells, method, among)
        if among.sum() > 1:
            return f"typically {self._typical(method, among)} off and at worst {worst}"
        return worst
