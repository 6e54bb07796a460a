"""Finds the *twins*: stand-ins whose answers are those of an exact method, and which so are not ranked."""

import numpy as np

from psarena.core.arrays import Floats
from psarena.scoring.cells import Cells
from psarena.scoring.duels import NEGLIGIBLE


def twins_of(cells: Cells) -> dict[str, str]:
    """Find the stand-ins that give all of an exact method's answers, and only exact ones, each with that method."""
    exact_answers = _exact_answers(cells)
    if not exact_answers:
        return {}
    twins = {}
    for method in np.flatnonzero(~cells.exact):
        agrees = {
            name: np.isclose(cells.value[method], values, rtol=NEGLIGIBLE, atol=0)
            for name, values in exact_answers.items()
        }
        wholly_matched = [name for name, values in exact_answers.items() if (agrees[name] == np.isfinite(values)).all()]
        agrees_with_any = np.any(list(agrees.values()), axis=0)
        gives_only_exact_answers = (agrees_with_any == cells.answered[method]).all()
        if wholly_matched and gives_only_exact_answers:
            twins[cells.methods[method]] = max(wholly_matched, key=lambda name: agrees[name].sum())
    return twins


def _exact_answers(cells: Cells) -> dict[str, Floats]:
    """Return the values of each exact method or referee that gave any, sorted by name. NaN is no answer."""
    answers = {}
    for name in np.unique(cells.exact_source):
        answers[name] = np.where(cells.exact_source == name, cells.reference, np.nan)
    for method in np.flatnonzero(cells.exact):
        answers[cells.methods[method]] = cells.value[method]
    return {name: answers[name] for name in sorted(answers) if name and np.isfinite(answers[name]).any()}
