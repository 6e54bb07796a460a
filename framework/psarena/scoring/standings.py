"""Computes the standings of a leaderboard: one for each statistic, and one over them all."""

import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from psarena.core.arrays import Floats
from psarena.core.errors import InputError, abridged, unknown_name
from psarena.scoring.cells import ABSENT, Cells
from psarena.scoring.duels import MEASURES, Duel
from psarena.scoring.grounds import GROUND, grounds, on_ground
from psarena.scoring.losses import LARGEST_FACTOR, is_within, typical_error, worst_of
from psarena.scoring.ranking import rank
from psarena.scoring.selection import as_list, groups

COLUMNS = [
    "statistic",
    "approximation",
    "rank",
    "median_error",
    "worst_error",
    "bias",
    "within",
    "answered",
    "cells",
    "seconds",
    "ks",
    "coverage_error",
    "exact",
    "tied_with",
    "precision_needed",
    "referee",
    "exact_values",
    "typical_error",
    "worst_factor",
    "score",
    "fitted",
]
"""The columns that programs get. docs/reference/leaderboard.md explains each."""
OVERALL = "overall"
"""What stands for the statistic in the standing over all of them."""
TOLERANCE = 0.05
"""The relative error that is good enough, unless the user says otherwise."""


@dataclass(frozen=True)
class Standing:
    """Holds the ranking for one statistic, or overall, in one group of cells.

    group: the values of the parameters that the cells were grouped by.
    cells: those that were ranked. A stand-in that equals an exact method is marked as exact in them.
    ranks, duels: these number the methods as `cells` does.
    rows: one for each method, in the order shown. Besides `COLUMNS` and the `group`, a row has `worst_ratio` and
        `median_ratio`, of value to reference, `twin_of`, the exact method that a stand-in equals, and `marked_name`.
    """

    group: dict[str, Any]
    statistic: str
    measure: str
    cells: Cells
    ranks: Floats
    duels: list[Duel]
    rows: list[dict[str, Any]]


def grouping(by: str | Sequence[str] | None) -> list[str]:
    """Return the parameters to group the cells by. The statistic is left out, since each is ranked apart anyway."""
    keys = [key for key in dict.fromkeys(as_list("by", by)) if key != "statistic"]
    for key in keys:
        if key in COLUMNS:
            raise InputError(f'by = "{key}": that is a column of the leaderboard; give a dimension of the grid')
    return keys


def standings(
    cells: Cells, tolerance: float = TOLERANCE, by: Sequence[str] = (), rank_by: str = "typical"
) -> list[Standing]:
    """Return, for each group, the standing of every statistic, and then the overall one if there are several."""
    is_number = isinstance(tolerance, numbers.Real) and not isinstance(tolerance, bool)
    if not is_number or not 0 < tolerance < math.inf:
        raise InputError(f"tolerance = {abridged(tolerance)}: give a number greater than 0; for 5%, 0.05")
    if not isinstance(rank_by, str) or rank_by not in MEASURES:
        raise unknown_name("rank_by", str(rank_by), MEASURES)
    found: list[Standing] = []
    for group, members in groups(cells, [key for key in by if key != GROUND or key in cells.parameters]):
        members, twins = _with_twins_as_exact(members)
        if GROUND in by and GROUND not in group:
            for ground in grounds(members):
                part = on_ground(members, ground.questions)
                found += _standings_of_group(group | {GROUND: ground.name}, part, twins, tolerance, rank_by)
        else:
            found += _standings_of_group(group, members, twins, tolerance, rank_by)
    return found


def _with_twins_as_exact(cells: Cells) -> tuple[Cells, dict[str, str]]:
    """Return the cells without what is absent, and the stand-ins that are marked as exact in them."""
    asked = (cells.reference_status != ABSENT).any(axis=1)
    cells = _without_absent_methods(cells).take(statistics=asked)
    twins = {name: exact for name, exact in cells.twins.items() if name in cells.methods}
    is_twin = np.array([name in twins for name in cells.methods], dtype=bool)
    return replace(cells, exact=cells.exact | is_twin), twins


def _standings_of_group(
    group: dict[str, Any], cells: Cells, twins: dict[str, str], tolerance: float, measure: str
) -> Iterator[Standing]:
    by_statistic = {name: cells.take(statistics=[index]) for index, name in enumerate(cells.statistics)}
    if len(by_statistic) > 1:
        by_statistic[OVERALL] = cells
    for statistic, part in by_statistic.items():
        part = _without_absent_methods(part)
        if part.methods:
            yield _standing(group, statistic, part, twins, tolerance, measure)


def _without_absent_methods(cells: Cells) -> Cells:
    return cells.take(methods=(cells.status != ABSENT).any(axis=(1, 2)))


def _standing(
    group: dict[str, Any], statistic: str, cells: Cells, twins: dict[str, str], tolerance: float, measure: str
) -> Standing:
    ranking = rank(cells, measure)
    rows = [
        {
            **group,
            "statistic": statistic,
            "referee": cells.referee,
            "exact_values": cells.exact_values,
            "approximation": name,
            "rank": ranking.ranks[method],
            "score": math.expm1(ranking.scores[method]),
            "exact": bool(cells.exact[method]),
            "fitted": name in cells.fitted,
            "marked_name": cells.marked(name),
            "twin_of": twins.get(name, ""),
            **_error_columns(cells, method, tolerance),
            **_reach_columns(cells, method),
            **_per_cell_columns(cells, method),
            **_tie_columns(cells, method, ranking.duels),
        }
        for method, name in enumerate(cells.methods)
    ]
    rows.sort(key=_order_shown)
    return Standing(group, statistic, measure, cells, ranking.ranks, ranking.duels, rows)


def _error_columns(cells: Cells, method: int, tolerance: float) -> dict[str, Any]:
    """Return the columns that say how far off the method's scored answers are."""
    counted = cells.scored_answers[method]
    errors = cells.errors[method][counted]
    values = cells.value[method][counted]
    references = cells.reference[counted]
    worst_ratio = _worst_ratio(values, references)
    close_enough = np.count_nonzero(is_within(errors, tolerance))
    return {
        "typical_error": typical_error(values, references),
        "median_error": _median(np.abs(errors)),
        "worst_error": np.abs(errors).max() if errors.size else math.nan,
        "worst_ratio": worst_ratio,
        "worst_factor": LARGEST_FACTOR if worst_ratio <= 0 else max(worst_ratio, 1 / worst_ratio),
        "bias": _median(errors),
        "median_ratio": _median(np.divide(values, references)),
        "within": _share(close_enough, np.count_nonzero(cells.scored)),
    }


def _reach_columns(cells: Cells, method: int) -> dict[str, Any]:
    """Return the columns that say how much the method answered."""
    return {
        "answered": _share(np.count_nonzero(cells.answered[method]), np.count_nonzero(cells.valid)),
        "cells": int(np.count_nonzero(cells.scored_answers[method])),
    }


def _per_cell_columns(cells: Cells, method: int) -> dict[str, Any]:
    """Return the medians of what is measured once in a cell, and not for each statistic."""
    answered_cells = cells.answered[method].any(axis=0)
    scored_cells = cells.scored_answers[method].any(axis=0)
    return {
        "seconds": _median(cells.seconds[method, answered_cells]),
        "ks": _median(cells.ks[method, scored_cells]),
        "coverage_error": _median(cells.coverage_error[method, scored_cells]),
    }


def _tie_columns(cells: Cells, method: int, duels: list[Duel]) -> dict[str, Any]:
    """Return the columns that say whom the method ties with, and what would settle that."""
    ties = [duel for duel in duels if method in (duel.leader, duel.other) and duel.outcome != "beats"]
    rivals = [duel.other if duel.leader == method else duel.leader for duel in ties]
    precisions = [duel.precision for duel in ties if duel.outcome == "noise"]
    return {
        "tied_with": ", ".join(cells.methods[rival] for rival in rivals),
        "precision_needed": min(precisions, default=math.nan),
    }


def _worst_ratio(values: Floats, references: Floats) -> float:
    if not values.size:
        return math.nan
    worst = worst_of(values, references)
    return float(values[worst]) / float(references[worst])


def _share(count: Any, total: Any) -> Any:
    return count / total if total else math.nan


def _median(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else math.nan


def _order_shown(row: dict[str, Any]) -> tuple[Any, ...]:
    """Approximations come first, by rank. Then come the exact methods, those with the most answers first."""
    return (
        row["exact"],
        _nan_last(row["rank"]),
        _nan_last(row["score"]),
        -row["cells"],
        bool(row["twin_of"]),
        row["approximation"],
    )


def _nan_last(number: float) -> float:
    return math.inf if math.isnan(number) else number
