"""The verdict in a sentence or two: which method to use, where, and how wrong it can be."""

import decimal
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from psarena.report import numbers
from psarena.scoring.cells import Cells, Mask, spelled
from psarena.scoring.leaderboard import Standing, is_within
from psarena.scoring.ranking import loss
from psarena.scoring.referee import checks

_MOST_NAMED = 3
_MOST_THRESHOLDS = 24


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
        return "No method was scored, because no reference is both converged and different from zero."
    sentences = [*_approximations(overall, tolerance), *_exact(overall)]
    return " ".join(sentences) or "No method answered a cell that has a usable reference."


def caveats(cells: Cells) -> list[str]:
    """What the verdict does not rest on."""
    found = []
    if cells.scored.any() and (unscored := np.count_nonzero(cells.valid & ~cells.scored)):
        asked = numbers.counted(int(cells.valid.sum()), "question")
        why = "whose reference is missing, zero or not converged"
        found.append(f"This leaves out {unscored:,} of {asked} (a statistic in a cell), {why}.")
    if (cells.scored & ~cells.converged).any():
        found.append("It is provisional: it rests on some references that did not converge.")
    return found


def _exact(overall: Standing) -> Iterator[str]:
    if rows := [row for row in overall.rows if row["exact"] and row["cells"]]:
        best = min(rows, key=lambda row: (-row["answered"], row["seconds"]))
        reach = "everything" if best["answered"] == 1 else f"{numbers.share(best['answered'])} of the questions"
        cost = f", in about {text} a cell" if (text := numbers.duration(best["seconds"])) else ""
        opening = (
            "For an exact answer, use" if any(row["rank"] >= 1 for row in overall.rows) else "Use the exact method"
        )
        yield f"{opening} {best['approximation']}, which answers {reach} here{cost}."


def _approximations(overall: Standing, tolerance: float) -> Iterator[str]:
    cells, ranked = overall.cells, [row for row in overall.rows if row["rank"] >= 1]
    if not ranked:
        return
    best = min(ranked, key=lambda row: (row["rank"], -row["cells"], row["worst_error"]))
    method, limit = cells.methods.index(best["approximation"]), numbers.given(tolerance)
    unanswered, right = np.isnan(cells.errors[method]), is_within(cells.errors[method], tolerance)
    rivals = [row["approximation"] for row in ranked if row["rank"] == best["rank"] and row is not best]
    name = best["approximation"] + f" (tied with {_some(rivals)})" * bool(rivals)
    partial = best["cells"] < np.count_nonzero(cells.scored)
    answers = f" where it answers ({numbers.share(best['answered'])} of the questions)" * bool(partial)
    good = (right | ~cells.scored).all(axis=0)
    if (right | unanswered).all():
        throughout = " throughout this study" * bool(best["cells"] > 1 and not partial and not caveats(cells))
        advice = f"Use {name}{answers}: it is within {limit}{throughout},"
    elif region := _region(cells, good & cells.scored.any(axis=0), ~good):
        advice = f"Use {name} for {region}, where it is within {limit}; over the whole study it is"
    else:
        opening = "The best approximation" if len(ranked) > 1 else "The only approximation scored"
        share = np.count_nonzero(right) / best["cells"]
        reach = f"only {numbers.share(share)} of its answers are" if share else "none of its answers is"
        advice = f"{opening} is {name}{answers}, but {reach} within {limit}: it is"
    advice += f" {_how_wrong(cells, method, ~unanswered)}"
    widest = min(ranked, key=lambda row: (-row["cells"], row["rank"], row["worst_error"]))
    if widest["cells"] > best["cells"]:
        other = _how_wrong(cells, cells.methods.index(widest["approximation"]), unanswered)
        advice += f"; where it gives no answer, {widest['approximation']} is {other}"
    yield advice + "."


def _some(names: list[str]) -> str:
    return numbers.listed(names) if len(names) <= _MOST_NAMED else f"{len(names)} others"


def _how_wrong(cells: Cells, method: int, among: Mask) -> str:
    among = among & ~np.isnan(cells.errors[method])
    sizes = np.abs(cells.errors[method][among])
    worst = np.lexsort((sizes, loss(cells.value[method][among], cells.reference[among])))[-1]
    at = statistic, cell = tuple(np.argwhere(among)[worst])
    text = numbers.miss(cells.value[method][at], cells.reference[at])
    if "×" not in text:
        text = f"{numbers.percent(sizes[worst])} too {'high' if cells.errors[method][at] > 0 else 'low'}"
    place = f" at {where}" if (where := cells.describe(cell)) else ""
    # The largest of many noisy errors is itself noise, up to about four standard errors.
    noise = ", which may be the simulation's noise" * bool(sizes[worst] <= 2 * cells.noise[at])
    typical = f"typically {numbers.percent(float(np.median(sizes)))} off and at worst " * (sizes.size > 1)
    return f"{typical}{text} ({cells.statistics[statistic]}{place}{noise})"


@dataclass(frozen=True)
class _Condition:
    key: str
    text: str
    holds: Mask


def _region(cells: Cells, good: Mask, bad: Mask) -> str:
    """One or two conditions that hold for as many good cells as can be, and for no bad one.

    Empty if that is only a sliver of the study, which might be chance.
    """
    conditions = [condition for key in cells.varied for condition in _conditions(cells, key, bad)]
    best, most = "", max(len(cells) // 10, 1) - 1
    for first, second in [*((one, None) for one in conditions), *itertools.combinations(conditions, 2)]:
        if second is not None and first.key == second.key:
            continue
        inside = first.holds if second is None else first.holds & second.holds
        if (count := int(np.count_nonzero(inside & good))) > most and not (inside & bad).any():
            best, most = " and ".join(part.text for part in (first, second) if part), count
    return best


def _conditions(cells: Cells, key: str, bad: Mask) -> Iterator[_Condition]:
    values = cells.parameters[key]
    if values.dtype.kind in "if":
        yield from _spans(key, values.to_numpy())
        return
    codes, labels = pd.factorize(values.map(spelled))
    spoiled = np.unique(codes[bad])
    singles = [[code] for code in range(len(labels))] if len(labels) <= _MOST_THRESHOLDS else []
    for chosen in [*singles, np.setdiff1d(codes, spoiled).tolist()]:
        if 0 < len(chosen) <= _MOST_NAMED:
            yield _Condition(key, f"{key} = {numbers.listed(list(labels[chosen]), 'or')}", np.isin(codes, chosen))
    if 0 < spoiled.size <= _MOST_NAMED:
        text = f"the study's values of {key} other than {numbers.listed(list(labels[spoiled]))}"
        yield _Condition(key, text, ~np.isin(codes, spoiled))


def _spans(key: str, column: np.ndarray) -> Iterator[_Condition]:
    """Both ends are named: the study says nothing of what lies beyond them."""
    distinct = np.unique(column[~np.isnan(column)])
    if distinct.size < 2:
        return
    for index in np.unique(np.linspace(0, distinct.size - 1, _MOST_THRESHOLDS).astype(int)):
        for low, high in ((distinct[0], distinct[index]), (distinct[index], distinct[-1])):
            start, stop = _rounded(low, decimal.ROUND_CEILING), _rounded(high, decimal.ROUND_FLOOR)
            start, stop = (start, stop) if start < stop else (low, high)
            text = f"{key} from {spelled(start)} to {spelled(stop)}" if low < high else f"{key} = {spelled(low)}"
            yield _Condition(key, text, (column >= low) & (column <= high))


def _rounded(value: float, inwards: str) -> float:
    text = spelled(value)
    return value if len(text) <= 7 else float(decimal.Context(3, inwards).create_decimal(text))
