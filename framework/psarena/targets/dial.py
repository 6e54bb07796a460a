"""The parameter that a search turns, and the systems that its values give."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from psarena.cells.cell import Cell
from psarena.core.errors import InputError, as_known
from psarena.registry.catalogue import Catalogue
from psarena.runner.plan import Plan, plan_study
from psarena.study.notation import Call, is_number
from psarena.study.study import Study

# A first possible value is looked for up to so many doublings and halvings from 1.
_OCTAVES = 40
_DIGITS = 3
# A step from a whole number that no model could take for a round one.
_FRACTION = 0.372


@dataclass(frozen=True)
class Dial:
    """A dial is one key of a plan of one cell, which has it at the value `start`.

    digits: the significant digits of its values, or None if they are whole numbers.
    """

    plan: Plan
    key: str
    start: float
    digits: int | None

    def cell(self, value: float) -> Cell:
        """Return the cell that has this value, or raise `InputError` if there is none."""
        return self.plan.cell(self.plan.study.fixed | {self.key: value})


def dial_of(study: Study, key: str, catalogue: Catalogue) -> Dial:
    """Plan a study of one cell that lacks a value of this key. If it has one, the search starts there."""
    key = as_known(key, study.fixed).strip()
    errors = []
    for settings in _tries(study.fixed, key):
        try:
            plan = plan_study(study.model_copy(update={"fixed": settings}), None, catalogue)
        except InputError as error:
            errors.append(error)
            continue
        key = as_known(key, plan.study.fixed)
        return Dial(plan, key, plan.study.fixed[key], None if _is_whole(plan, key) else _DIGITS)
    if len(set(map(str, errors))) == 1:  # The key is not to blame.
        raise errors[0]
    raise InputError(f"find = {key}: no number will do as its value. For example, {errors[0]}")


def _tries(fixed: dict[str, Any], key: str) -> Iterator[dict[str, Any]]:
    given = fixed.get(key)
    values: list[Any] = [given, 1] if is_number(given) and given else [1]
    for octave in range(1, _OCTAVES):
        values += [2**octave, float(f"{2.0**-octave:.{_DIGITS}g}")]
    for others in (fixed, _without_unnamed_argument(fixed, key)):
        for value in values:
            yield others | {key: value}


def _without_unnamed_argument(fixed: dict[str, Any], key: str) -> dict[str, Any]:
    """Beside `speed.c`, the 4 of `cores(4)` would give the same argument twice."""
    name, dot, _ = key.partition(".")
    with contextlib.suppress(InputError):
        call = Call.parse(str(fixed.get(name)))
        if dot and len(call.positional) == 1:
            return fixed | {name: str(Call(call.name, call.keywords))}
    return fixed


def _is_whole(plan: Plan, key: str) -> bool:
    """Tell whether the key is a count: the model says so, or it refuses a fraction on either side of the start."""
    if key in plan.question.model.whole_keys:
        return True
    start = plan.study.fixed[key]
    if start != round(start):
        return False
    for fraction in (start + _FRACTION, start - _FRACTION):
        with contextlib.suppress(InputError):
            plan.cell(plan.study.fixed | {key: fraction})
            return False
    return True
