"""The verdict in a sentence or two: which method to use, where, and how wrong it can be."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from psarena.report.words import numbers
from psarena.report.words.notes import extreme, hidden_misses, inherited
from psarena.report.words.region import region
from psarena.scoring.cells import CAP, Cells, Mask, brief
from psarena.scoring.ranking import NEGLIGIBLE, could_win
from psarena.scoring.referee import checks
from psarena.scoring.standings import Standing, is_within, typical_error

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
        asked, left = numbers.counted(int(cells.valid.sum()), "question"), cells.valid & ~cells.scored
        reasons = np.where(cells.reference_status == "pending", "it is not computed yet", cells.reference_reason)
        [(why, count)] = Counter(reasons[left].tolist()).most_common(1)
        found.append(
            f"This leaves out {unscored:,} of {asked} for want of a reference: {_which(cells, left)} "
            f"({f'for {count:,} of them, ' * bool(count < unscored)}{why or 'it is zero'})."
        )
    if (cells.scored & ~cells.converged).any():
        found.append("It is provisional: it rests on some references that did not converge.")
    for name, failures in zip(cells.methods, (cells.status == "failed").any(axis=1).sum(axis=1), strict=True):
        found += [f"{name} failed in {numbers.counted(int(failures), 'cell')}."] * bool(failures)
    return found + hidden_misses(cells, tolerance)


def _which(cells: Cells, left: Mask) -> str:
    """Names these questions: by whole statistics, by whole values of a parameter, and only then by their cells."""
    names = np.array(cells.statistics, dtype=object)
    out = np.asarray((left | ~cells.valid).all(axis=1) & left.any(axis=1))
    parts, rest = [f"{_some(list(names[out]))} everywhere"] * bool(out.any()), left & ~out[:, None]
    for key in cells.varied:
        values = cells.parameters[key]
        for value in values[np.asarray(rest.any(axis=0))].dropna().unique()[: 10 * _MOST_NAMED]:
            own = (values == value).to_numpy()
            whole = np.asarray((left | ~cells.valid)[:, own].all(axis=1) & rest[:, own].any(axis=1))
            if whole.any() and len(parts) < _MOST_NAMED:
                what = "everything" if (whole | out).all() else _some(list(names[whole]))
                parts.append(f"{what} at {key} = {brief(value)}")
                rest = rest & ~np.outer(whole, own)
    for statistic, cell in np.argwhere(rest)[: int(not parts)]:
        parts.append(f"{names[statistic]} at {cells.describe(cell)}")
        rest[statistic, cell] = False
    return "; ".join(parts + [f"and {int(rest.sum()):,} more"] * bool(rest.any()))


def _sentences(overall: Standing, tolerance: float) -> Iterator[str]:
    """The advice follows the table: it is about its first row."""
    ranked = [overall.cells.methods.index(row["approximation"]) for row in overall.rows if row["rank"] >= 1]
    if ranked:
        yield from _Advice(overall, ranked).sentences(tolerance)
    exact = [row for row in overall.rows if row["exact"] and row["cells"]]
    if best := min(exact, key=lambda row: (-row["answered"], bool(row["twin_of"]), row["seconds"]), default=None):
        name = best["twin_of"] or best["approximation"]
        twins = [row["approximation"] for row in exact if row["twin_of"] == name]
        reach = "everything" if best["answered"] == 1 else f"{numbers.share(best['answered'])} of the questions"
        cost = f", in about {text} a cell" if (text := numbers.duration(best["seconds"])) else ""
        opening = "For an exact answer, use" if ranked else "Use the exact method"
        same = f"; {_some(twins)} give{'s' * (len(twins) == 1)} the same answers" * bool(twins)
        yield f"{opening} {name}, which answers {reach} here{cost}{same}."


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return numbers.listed(names if more < 2 else [*names[:_MOST_NAMED], f"{more} more"])


class _Advice:
    """On the approximations, which are `ranked` in the order of the table."""

    def __init__(self, overall: Standing, ranked: list[int]) -> None:
        self._cells, self._ranked, self._lead = overall.cells, ranked, ranked[0]
        self._tied = [method for method in ranked[1:] if overall.ranks[method] == 1]
        self._losses = np.abs(overall.cells.log_ratios)
        self._answers = ~np.isnan(self._losses)

    def sentences(self, tolerance: float) -> Iterator[str]:
        cells, lead, answers = self._cells, self._lead, self._answers
        text = f"{self._opening(tolerance)} {self._how_wrong(lead, answers[lead])}"
        if fillers := [method for method in self._ranked if (answers[method] & ~answers[lead]).any()]:
            gaps = ~answers[lead] & cells.scored
            other = min(fillers, key=lambda each: np.nan_to_num(self._losses[each][gaps], nan=CAP).sum())
            text += f"; where it gives no answer, {cells.methods[other]} is {self._how_wrong(other, gaps)}"
        yield f"{text}."
        # A method that declines ranks low for that, and may still be the one to use where it answers.
        gains = {
            method: float(np.nansum(self._losses[lead] - self._losses[method] - 2 * cells.noise - NEGLIGIBLE))
            for method in self._ranked
            if (answers[lead] & ~answers[method]).any()
        }
        if gains and gains[other := max(gains, key=gains.__getitem__)] > 0:
            both = answers[lead] & answers[other]
            yield (
                f"{cells.methods[other]} answers only {self._reach(other)}, but is closer there: "
                f"typically {self._typical(other, both)} off, against {self._typical(lead, both)}."
            )

    def _reach(self, method: int) -> str:
        return f"{numbers.share(self._cells.answered[method].sum() / self._cells.valid.sum())} of the questions"

    def _opening(self, tolerance: float) -> str:
        cells, lead, limit = self._cells, self._lead, numbers.given(tolerance)
        answers, right = self._answers[lead], is_within(cells.errors[lead], tolerance)
        name = cells.methods[lead] + f" (tied with {_some([cells.methods[i] for i in self._tied])})" * bool(self._tied)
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
        if found := region(cells, good & cells.scored.any(axis=0), ~good):
            # It is advised for a region only if it also has those tiles of the winners' map.
            wins = could_win(cells, self._ranked, np.arange(len(cells)))[0] | ~cells.scored.any(axis=0)
            if wins[found.holds].all():
                return f"Use {name} for {found.text}, where it is within {limit}; over all scored cells it is"
            rival = "another is closer" + " in places" * bool(wins[found.holds].any())
            within = f"It is within {limit} for {found.text}, though {rival} there"
            return f"The first in rank is {name}. {within}; over all scored cells it is"
        share = right.sum() / (answers | cells.surely_outside(tolerance)[lead]).sum()
        count = f"only {numbers.share(share)} of its answers are" if share else "none of its answers is"
        return f"The first in rank is {name}, but {count} within {limit}:{reach} it is"

    def _typical(self, method: int, among: Mask) -> str:
        return numbers.size(typical_error(self._cells.value[method][among], self._cells.reference[among]))

    def _how_wrong(self, method: int, among: Mask) -> str:
        among = among & self._answers[method]
        typical = f"typically {self._typical(method, among)} off and at worst " * bool(among.sum() > 1)
        return typical + extreme(self._cells, method, among)
