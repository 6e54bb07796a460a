"""The leaderboard: a row for each statistic and method, and for each method overall."""

import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from psarena.core.arrays import Floats
from psarena.core.errors import InputError, abridged
from psarena.scoring.cells import ABSENT, Cells, Results, cells_of
from psarena.scoring.ranking import Duel, rank
from psarena.scoring.selection import as_list, groups, names_the_study, select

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
]
OVERALL = "overall"
TOLERANCE = 0.05


@dataclass(frozen=True)
class Standing:
    """The contest for one statistic, or overall, in one group of cells. `rows` are in the order shown."""

    group: dict[str, Any]
    statistic: str
    cells: Cells
    ranks: Floats
    duels: list[Duel]
    rows: list[dict[str, Any]]


def leaderboard(
    results: Results,
    *,
    tolerance: float = TOLERANCE,
    by: str | Sequence[str] | None = None,
    where: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Rank the methods of a dataset, of a selection from one, or of a list. See docs/reference/leaderboard.md.

    tolerance: the relative error that counts for the column `within`.
    by: ranks within each value of these dimensions, which become the first columns.
    where: conditions that the cells must meet, such as "load>=0.8" or "sizes=exponential,deterministic".
    """
    keys = grouping(by)
    cells = select(cells_of(results, apart=names_the_study(keys, where)), where)
    rows = [row for standing in standings(cells, tolerance, keys) for row in standing.rows]
    return pd.DataFrame(rows, columns=[*keys, *COLUMNS])


def grouping(by: str | Sequence[str] | None) -> list[str]:
    keys = [key for key in dict.fromkeys(as_list("by", by)) if key != "statistic"]
    for key in set(keys) & set(COLUMNS):
        raise InputError(f'by = "{key}": that is a column of the leaderboard; give a dimension of the grid')
    return keys


def standings(cells: Cells, tolerance: float = TOLERANCE, by: Sequence[str] = ()) -> list[Standing]:
    """Within each group, every statistic; then all of them together, if there are several."""
    if not isinstance(tolerance, numbers.Real) or isinstance(tolerance, bool) or not 0 < tolerance < math.inf:
        raise InputError(f"tolerance = {abridged(tolerance)}: give a number greater than 0; for 5%, 0.05")
    found = []
    for group, part in groups(cells, by):
        part = part.take(
            methods=(part.status != ABSENT).any(axis=(1, 2)), statistics=(part.reference_status != ABSENT).any(axis=1)
        )
        contests = {name: part.take(statistics=[index]) for index, name in enumerate(part.statistics)}
        for statistic, own in (contests | {OVERALL: part} if len(contests) > 1 else contests).items():
            own = own.take(methods=(own.status != ABSENT).any(axis=(1, 2)))
            if own.methods:
                ranks, duels = rank(own)
                labels = group | {"statistic": statistic, "referee": part.referee}
                rows = [labels | row for row in _rows(own, ranks, duels, tolerance)]
                found.append(Standing(group, statistic, own, ranks, duels, sorted(rows, key=_place)))
    return found


def _rows(cells: Cells, ranks: Floats, duels: list[Duel], tolerance: float) -> Iterator[dict[str, Any]]:
    valid, scored = np.count_nonzero(cells.valid), np.count_nonzero(cells.scored)
    for index, name in enumerate(cells.methods):
        errors = cells.errors[index][~np.isnan(cells.errors[index])]
        took_part = cells.answered[index].any(axis=0)
        compared = (cells.answered[index] & cells.scored).any(axis=0)
        ties = [d for d in duels if index in (d.leader, d.other) and ranks[d.leader] == ranks[d.other]]
        yield {
            "approximation": name,
            "rank": ranks[index],
            "median_error": _median(np.abs(errors)),
            "worst_error": np.abs(errors).max() if errors.size else math.nan,
            "bias": _median(errors),
            "within": np.count_nonzero(is_within(errors, tolerance)) / scored if scored else math.nan,
            "answered": np.count_nonzero(cells.answered[index]) / valid if valid else math.nan,
            "cells": errors.size,
            "seconds": _median(cells.seconds[index, took_part]),
            "ks": _median(cells.ks[index, compared]),
            "coverage_error": _median(cells.coverage_error[index, compared]),
            "exact": bool(cells.exact[index]),
            "tied_with": ", ".join(cells.methods[d.leader + d.other - index] for d in ties),
            "precision_needed": min((d.precision for d in ties if d.outcome == "noise"), default=math.nan),
        }


def is_within(errors: Floats | float, tolerance: float) -> np.ndarray:
    return np.asarray(np.abs(errors) <= tolerance * (1 + 1e-12))


def _median(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else math.nan


def _place(row: dict[str, Any]) -> tuple[Any, ...]:
    rank, error = (math.inf if math.isnan(row[key]) else row[key] for key in ("rank", "median_error"))
    return row["exact"], rank, -row["cells"], error
