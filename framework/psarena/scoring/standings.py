"""The contests of a leaderboard: one for each statistic, and one over them all."""

import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from psarena.core.arrays import Floats
from psarena.core.errors import InputError, abridged, unknown_name
from psarena.scoring.cells import ABSENT, CAP, LARGEST_FACTOR, Cells, Mask, log_ratio, worst_of
from psarena.scoring.ranking import MEASURES, NEGLIGIBLE, Duel, rank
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
]
OVERALL = "overall"
TOLERANCE = 0.05


@dataclass(frozen=True)
class Standing:
    """The contest for one statistic, or overall, in one group of cells. `rows` are in the order shown.

    In its `cells`, a stand-in that equals an exact method is marked as exact.
    """

    group: dict[str, Any]
    statistic: str
    measure: str
    cells: Cells
    ranks: Floats
    duels: list[Duel]
    rows: list[dict[str, Any]]


def grouping(by: str | Sequence[str] | None) -> list[str]:
    keys = [key for key in dict.fromkeys(as_list("by", by)) if key != "statistic"]
    for key in set(keys) & set(COLUMNS):
        raise InputError(f'by = "{key}": that is a column of the leaderboard; give a dimension of the grid')
    return keys


def standings(
    cells: Cells, tolerance: float = TOLERANCE, by: Sequence[str] = (), rank_by: str = "typical"
) -> list[Standing]:
    """Within each group, every statistic; then all of them together, if there are several."""
    if not isinstance(tolerance, numbers.Real) or isinstance(tolerance, bool) or not 0 < tolerance < math.inf:
        raise InputError(f"tolerance = {abridged(tolerance)}: give a number greater than 0; for 5%, 0.05")
    if not isinstance(rank_by, str) or rank_by not in MEASURES:
        raise unknown_name("rank_by", str(rank_by), MEASURES)
    found = []
    for group, part in groups(cells, by):
        part = part.take(
            methods=(part.status != ABSENT).any(axis=(1, 2)), statistics=(part.reference_status != ABSENT).any(axis=1)
        )
        twins = _twins(part)
        part = replace(part, exact=part.exact | np.array([name in twins for name in part.methods], dtype=bool))
        contests = {name: part.take(statistics=[index]) for index, name in enumerate(part.statistics)}
        for statistic, own in (contests | {OVERALL: part} if len(contests) > 1 else contests).items():
            own = own.take(methods=(own.status != ABSENT).any(axis=(1, 2)))
            if own.methods:
                ranks, scores, duels = rank(own, rank_by)
                labels = group | {"statistic": statistic, "referee": part.referee, "exact_values": own.exact_values}
                rows = [
                    labels | row | {"score": math.expm1(score), "twin_of": twins.get(row["approximation"], "")}
                    for row, score in zip(_rows(own, ranks, duels, tolerance), scores, strict=True)
                ]
                found.append(Standing(group, statistic, rank_by, own, ranks, duels, sorted(rows, key=_place)))
    return found


def _twins(cells: Cells) -> dict[str, str]:
    """The stand-ins that give all of an exact method's answers, and only exact ones, each with that method."""
    known = {
        name: np.where(cells.exact_source == name, cells.reference, np.nan) for name in np.unique(cells.exact_source)
    }
    known |= {cells.methods[index]: cells.value[index] for index in np.flatnonzero(cells.exact)}
    known = {name: values for name, values in sorted(known.items()) if name and np.isfinite(values).any()}
    found = {}
    for index in np.flatnonzero(~cells.exact & bool(known)):
        same: dict[str, Mask] = {
            name: np.isclose(cells.value[index], values, rtol=NEGLIGIBLE, atol=0) for name, values in known.items()
        }
        whole = [name for name, values in known.items() if (same[name] == np.isfinite(values)).all()]
        if whole and (np.any(list(same.values()), axis=0) == cells.answered[index]).all():
            found[cells.methods[index]] = max(whole, key=lambda name: same[name].sum())
    return found


def _rows(cells: Cells, ranks: Floats, duels: list[Duel], tolerance: float) -> Iterator[dict[str, Any]]:
    valid, scored = np.count_nonzero(cells.valid), np.count_nonzero(cells.scored)
    for index, name in enumerate(cells.methods):
        own = cells.answered[index] & cells.scored
        errors, values, references = cells.errors[index][own], cells.value[index][own], cells.reference[own]
        ties = [duel for duel in duels if index in (duel.leader, duel.other) and duel.outcome != "beats"]
        worst = worst_of(values, references) if errors.size else None
        ratio = math.nan if worst is None else float(values[worst]) / float(references[worst])
        yield {
            "approximation": name,
            "rank": ranks[index],
            "typical_error": typical_error(values, references),
            "median_error": _median(np.abs(errors)),
            "worst_error": np.abs(errors).max() if errors.size else math.nan,
            "worst_ratio": ratio,
            "worst_factor": LARGEST_FACTOR if ratio <= 0 else max(ratio, 1 / ratio),
            "bias": _median(errors),
            "median_ratio": _median(np.divide(values, references)),
            "within": np.count_nonzero(is_within(errors, tolerance)) / scored if scored else math.nan,
            "answered": np.count_nonzero(cells.answered[index]) / valid if valid else math.nan,
            "cells": errors.size,
            "seconds": _median(cells.seconds[index, cells.answered[index].any(axis=0)]),
            "ks": _median(cells.ks[index, own.any(axis=0)]),
            "coverage_error": _median(cells.coverage_error[index, own.any(axis=0)]),
            "exact": bool(cells.exact[index]),
            "tied_with": ", ".join(cells.methods[duel.leader + duel.other - index] for duel in ties),
            "precision_needed": min((duel.precision for duel in ties if duel.outcome == "noise"), default=math.nan),
        }


def typical_error(values: Floats, references: Floats) -> float:
    """Here only a zero or a wrong sign is capped."""
    losses = np.abs(log_ratio(values, references, math.inf))
    return math.expm1(min(np.where(np.isinf(losses), CAP, losses).mean(), 700)) if losses.size else math.nan


def is_within(errors: Floats | float, tolerance: float) -> np.ndarray:
    return np.asarray(np.abs(errors) <= tolerance * (1 + 1e-12))


def _median(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else math.nan


def _place(row: dict[str, Any]) -> tuple[Any, ...]:
    rank, score = (math.inf if math.isnan(row[key]) else row[key] for key in ("rank", "score"))
    return row["exact"], rank, score, -row["cells"], bool(row["twin_of"]), row["approximation"]
