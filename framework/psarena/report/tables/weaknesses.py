"""Finds where each method fails in a sampled box, by the parameters along which its error changes most."""

import math
from typing import NamedTuple

import numpy as np

from psarena.core.arrays import Floats
from psarena.report.charts.steps import Steps, is_scattered, steps_along, varying
from psarena.report.words import numbers
from psarena.scoring.standings import Standing

# A number's values are cut into so many parts.
_PARTS = 4
# A part with fewer of a method's answered cells than this says too little.
_FEWEST_CELLS = 10
_MOST_PARAMETERS = 3
# A part is named only if its mean loss lies so many standard errors above that of the rest.
_SIGNIFICANT = 3.0


class Weakness(NamedTuple):
    """A weakness is a part of the box in which a method's typical error is larger than elsewhere."""

    method: str
    where: str
    error: float
    elsewhere: float
    cells: int
    standard_errors: float


def weaknesses(overall: Standing) -> list[Weakness]:
    """Return the clearest few weaknesses of each ranked method. A grid has none, since its charts show every cell."""
    cells = overall.cells
    keys = varying(cells)
    if not any(is_scattered(cells, key) for key in keys):
        return []
    is_number = {key: cells.parameters[key].dtype.kind in "if" for key in keys}
    dimensions = [steps_along(cells, key, _PARTS if is_number[key] else None) for key in keys]

    found = []
    for row in overall.rows:
        if not row["rank"] >= 1:
            continue
        losses = np.abs(cells.log_ratios[cells.methods.index(row["approximation"])])
        answers = np.isfinite(losses).sum(axis=0)
        # The statistics of one cell go together, so each cell counts once.
        by_cell = np.where(answers > 0, np.nansum(losses, axis=0) / np.maximum(answers, 1), np.nan)
        own = [each for steps in dimensions for each in _weakest_step(row["marked_name"], by_cell, steps)]
        found += sorted(own, key=lambda each: -each.standard_errors)[:_MOST_PARAMETERS]
    return found


def in_words(own: list[Weakness]) -> str:
    """Return a sentence on the weaknesses of one method. It is empty if there are none."""
    if not own:
        return ""
    parts = [
        f"{each.where} ({numbers.size(each.error)} off, and {numbers.size(each.elsewhere)} elsewhere)" for each in own
    ]
    return f"{own[0].method} is worst for {numbers.listed(parts)}."


def _weakest_step(method: str, losses: Floats, steps: Steps) -> list[Weakness]:
    """Return the step that stands out most from the rest, as a list of one, or none if none does."""
    answered = np.isfinite(losses)
    candidates = []
    for step, label in enumerate(steps.labels):
        inside = losses[answered & (steps.of_cell == step)]
        outside = losses[answered & (steps.of_cell != step)]
        if min(inside.size, outside.size) < _FEWEST_CELLS:
            continue
        se = math.sqrt(inside.var() / inside.size + outside.var() / outside.size)
        excess = float(inside.mean() - outside.mean())
        if excess > _SIGNIFICANT * se > 0:
            where = f"{steps.key} from {label}" if " to " in label else f"{steps.key} = {label}"
            errors = np.expm1([inside.mean(), outside.mean()]).tolist()
            candidates.append(Weakness(method, where, errors[0], errors[1], inside.size, excess / se))
    return [max(candidates, key=lambda each: each.standard_errors)] if candidates else []
