"""The verdict in a sentence or two: which method to use, where, and how wrong it can be."""

from collections.abc import Iterator

import numpy as np

from psarena.report.words import numbers
from psarena.report.words.notes import extreme, hidden_misses, inherited
from psarena.report.words.region import region
from psarena.scoring.cells import Cells, Mask
from psarena.scoring.leaderboard import Standing, is_within
from psarena.scoring.ranking import NEGLIGIBLE, loss
from psarena.scoring.referee import checks

_MOST_NAMED = 3


def verdict(cells: Cells, overall: Standing | None, tolerance: float) -> str:
    """`overall` is the standing of all the cells and statistics together."""
    if failed := [check.method for check in checks(cells) if check.problems]:
        return (
            f"No verdict: {numbers.listed(failed)} should be exact, but differ{'s' * (len(failed) == 1)} from the "
            "referee by more than noise. Until that is explained, do not rely on these results."
        )
    if overall is None:
        return "No method was scored: the study has the referee alone."
    if not cells.scored.any():
        why = "no reference is both converged and different from zero" if cells.valid.any() else "no cell is valid"
        return f"No method was scored, because {why}."
    return " ".join(_sentences(overall, tolerance)) or "No method answered a cell that has a usable reference."


def caveats(cells: Cells, tolerance: float) -> list[str]:
    """What the verdict and the table do not rest on."""
    found = inherited(cells)
    if cells.scored.any() and (unscored := np.count_nonzero(cells.valid & ~cells.scored)):
        asked = numbers.counted(int(cells.valid.sum()), "question")
        why = "whose reference is missing, zero or not converged"
        found.append(f"This leaves out {unscored:,} of {asked} (a statistic in a cell), {why}.")
    if (cells.scored & ~cells.converged).any():
        found.append("It is provisional: it rests on some references that did not converge.")
    for name, failures in zip(cells.methods, (cells.status == "failed").any(axis=1).sum(axis=1), strict=True):
        found += [f"{name} failed in {numbers.counted(int(failures), 'cell')}."] * bool(failures)
    return found + hidden_misses(cells, tolerance)


def _sentences(overall: Standing, tolerance: float) -> Iterator[str]:
    cells = overall.cells
    exact = [row for row in overall.rows if row["exact"] and row["cells"]]
    best = min(exact, key=lambda row: (-row["answered"], row["seconds"]), default=None)
    ranked = [int(method) for method in np.flatnonzero(overall.ranks >= 1)]
    # A stand-in that is exact in this study says nothing about approximating.
    twins = [method for method in ranked if best and _same(cells, method, cells.methods.index(best["approximation"]))]
    if ranked := [method for method in ranked if method not in twins]:
        yield _Advice(overall, ranked).sentence(tolerance)
    if best:
        reach = "everything" if best["answered"] == 1 else f"{numbers.share(best['answered'])} of the questions"
        cost = f", in about {text} a cell" if (text := numbers.duration(best["seconds"])) else ""
        opening = "For an exact answer, use" if ranked else "Use the exact method"
        same = f"; {_some(cells, twins)} give{'s' * (len(twins) == 1)} the same answers" * bool(twins)
        yield f"{opening} {best['approximation']}, which answers {reach} here{cost}{same}."


def _same(cells: Cells, method: int, other: int) -> bool:
    own = cells.answered[method]
    return bool(np.allclose(cells.value[method][own], cells.value[other][own], rtol=NEGLIGIBLE, atol=0))


def _some(cells: Cells, methods: list[int]) -> str:
    names = [cells.methods[method] for method in methods]
    return numbers.listed(names) if len(names) <= _MOST_NAMED else f"{len(names)} others"


class _Advice:
    """On the approximations. The lead is the best-ranked of those that answer at least half as much as any does."""

    def __init__(self, overall: Standing, ranked: list[int]) -> None:
        self._overall, self._cells, self._ranked = overall, overall.cells, ranked
        self._answers = ~np.isnan(overall.cells.errors)
        counts = self._answers.sum(axis=(1, 2))
        wide = [method for method in ranked if 2 * counts[method] >= counts[ranked].max()]
        first = self._best(wide, overall.cells.scored)
        self._lead = min([first, *self._tied(first)], key=lambda method: (-counts[method], self._losses(method).max()))

    def _losses(self, method: int, among: Mask | bool = True) -> np.ndarray:
        own = self._answers[method] & among
        return loss(self._cells.value[method][own], self._cells.reference[own])

    def _best(self, methods: list[int], among: Mask) -> int:
        return min(methods, key=lambda method: (self._overall.ranks[method], np.median(self._losses(method, among))))

    def _tied(self, method: int) -> list[int]:
        """Methods that never met share a rank without having tied."""
        level = (other for other in self._ranked if self._overall.ranks[other] == self._overall.ranks[method])
        return [other for other in level if other != method and (self._answers[other] & self._answers[method]).any()]

    def sentence(self, tolerance: float) -> str:
        cells, lead, answers = self._cells, self._lead, self._answers[self._lead]
        text = f"{self._opening(tolerance)} {self._how_wrong(lead, answers)}"
        if fillers := [method for method in self._ranked if (self._answers[method] & ~answers).any()]:
            most = max((self._answers[method] & ~answers).sum() for method in fillers)
            other = self._best(
                [each for each in fillers if 2 * (self._answers[each] & ~answers).sum() >= most], ~answers
            )
            text += f"; where it gives no answer, {cells.methods[other]} is {self._how_wrong(other, ~answers)}"
        if better := [method for method in self._ranked if self._overall.ranks[method] < self._overall.ranks[lead]]:
            other = self._best(better, cells.scored)
            text += f"; {cells.methods[other]} ranks higher, but answers only {self._reach(other)}"
        return f"{text}."

    def _reach(self, method: int) -> str:
        return f"{numbers.share(self._cells.answered[method].sum() / self._cells.valid.sum())} of the questions"

    def _opening(self, tolerance: float) -> str:
        cells, lead, limit = self._cells, self._lead, numbers.given(tolerance)
        answers, right = self._answers[lead], is_within(cells.errors[lead], tolerance)
        tied = self._tied(lead)
        name = cells.methods[lead] + f" (tied with {_some(cells, tied)})" * bool(tied)
        partial = bool((cells.scored & ~answers).any())
        reach = f" where it answers ({self._reach(lead)})" * partial
        # Nothing is claimed for a cell without a usable reference, unless both it and the method say zero.
        unknown = cells.valid & ~cells.scored & ~((cells.reference == 0) & (cells.value[lead] == 0))
        if (right | ~answers).all() and not cells.surely_outside(tolerance)[lead].any():
            scope = (
                " wherever it is scored"
                if unknown.any()
                else " throughout this study" * (not partial and len(cells) > 1)
            )
            return f"Use {name}{reach}: it is within {limit}{scope},"
        good = ((right | ~cells.scored) & ~unknown).all(axis=0)
        if part := region(cells, good & cells.scored.any(axis=0), ~good):
            return f"Use {name} for {part}, where it is within {limit}; over all scored cells it is"
        share = right.sum() / (answers | cells.surely_outside(tolerance)[lead]).sum()
        count = f"only {numbers.share(share)} of its answers are" if share else "none of its answers is"
        opening = "The best approximation" if len(self._ranked) > 1 else "The only approximation scored"
        return f"{opening} is {name}{reach}, but {count} within {limit}: where it is scored it is"

    def _how_wrong(self, method: int, among: Mask) -> str:
        cells, among = self._cells, among & self._answers[method]
        errors = cells.errors[method]
        worst = extreme(cells, method, among)
        # The worst ratio may be on the low side while the table's worst percentage is on the high side.
        if "too low" in worst.partition("(")[0] and errors[among].max() > -errors[among].min():
            worst += f" or {extreme(cells, method, among & (errors > 0))}"
        typical = f"typically {numbers.percent(float(np.median(np.abs(errors[among]))))} off and at worst "
        return typical * bool(among.sum() > 1) + worst
