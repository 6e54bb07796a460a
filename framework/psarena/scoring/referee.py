"""The check on the referee: an exact method should differ from it by noise and nothing else.

Where it does, its value is the better reference.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from psarena.core.arrays import Floats
from psarena.scoring.cells import Cells

_FALSE_ALARMS = 1e-3
# A queue's output is skewed, so its z-scores have longer tails than the t law of the 64 batches, and a little drift.
# Without these allowances a large enough grid would always raise the alarm.
_DEGREES = 20
_DRIFT = 0.25
_MOST_SPREAD, _LEAST_SPREAD = 1.15, 0.3
# Where neither side has noise: well above the numerical error of the exact methods.
_RELATIVE_GAP, _ABSOLUTE_GAP = 1e-3, 1e-9


class RefereeWarning(UserWarning):
    """An exact method and the referee disagree by more than noise, so one of them is wrong."""


@dataclass(frozen=True)
class Check:
    """`spread` is the root mean square of the z-scores, about 1 for noise. `problems` is empty if it passed."""

    method: str
    answers: int
    spread: float
    largest: float
    problems: list[str]


def checks(cells: Cells) -> list[Check]:
    """One for each exact method that has an answer beside the referee's, and is not itself the referee."""
    cells = cells.as_measured()
    noise = np.hypot(cells.value_se[cells.exact], cells.reference_se)
    found = []
    for method, se in zip(np.flatnonzero(cells.exact).tolist(), noise, strict=True):
        error = cells.value[method] - cells.reference
        independent = (cells.parameters["estimator"] != cells.methods[method]).to_numpy()
        compared = cells.answered[method] & np.isfinite(error) & np.isfinite(se) & independent
        if not compared.any():
            continue
        with np.errstate(over="ignore"):
            z = np.clip(np.divide(error, se, out=np.full(se.shape, np.nan), where=compared & (se > 0)), -1e99, 1e99)
        gap = np.where(compared & (se == 0), np.abs(error) - _RELATIVE_GAP * np.abs(cells.reference), -1.0)
        # A certain event has a bound in place of a standard error, and no noise to measure.
        regular = np.where(cells.converged & (cells.reference != 1) & (error != 0), z, np.nan)
        problems = [*_outliers(cells, method, z, gap), *_patterns(cells, regular)]
        sizes = np.abs(z[~np.isnan(z)])
        spread, largest = (math.sqrt(np.mean(sizes**2)), sizes.max()) if sizes.size else (math.nan, math.nan)
        found.append(Check(cells.methods[method], int(compared.sum()), spread, largest, problems))
    return found


def with_exact_values(cells: Cells) -> Cells:
    """Exact methods that pass the check give the references, wherever they answer beside a simulation's interval.

    If several answer they must agree, and the one that answers most is taken.
    """
    passed = [cells.methods.index(check.method) for check in checks(cells) if not check.problems]
    if not passed:
        return cells
    passed.sort(key=lambda method: (-int(cells.answered[method].sum()), cells.methods[method]))
    given = cells.answered[passed] & (cells.value_se[passed] == 0)
    first = given.argmax(axis=0)
    values = np.take_along_axis(cells.value[passed], first[None], axis=0)[0]
    apart = given & (np.abs(cells.value[passed] - values) > _RELATIVE_GAP * np.abs(values) + _ABSOLUTE_GAP)
    taken = given.any(axis=0) & ~apart.any(axis=0) & (cells.reference_se > 0)
    return replace(
        cells,
        reference=np.where(taken, values, cells.reference),
        reference_se=np.where(taken, 0.0, cells.reference_se),
        converged=taken | cells.converged,
        exact_source=np.where(taken, np.array(cells.methods, dtype=object)[passed][first], cells.exact_source),
    )


def alarms(cells: Cells) -> list[str]:
    return [
        f"{check.method} claims to be exact, but differs from the referee by more than noise: "
        f"{'; '.join(check.problems[:2])}. One of the two is wrong, so do not rely on these results."
        for check in checks(cells)
        if check.problems
    ]


def _outliers(cells: Cells, method: int, z: Floats, gap: Floats) -> Iterator[str]:
    def example(scores: Floats) -> str:
        statistic, cell = divmod(int(np.nanargmax(scores)), len(cells))
        place = f" at {where}" if (where := cells.describe(cell)) else ""
        value, reference = cells.value[method, statistic, cell], cells.reference[statistic, cell]
        return f"{cells.statistics[statistic]} is {value:.6g} against {reference:.6g}{place}"

    if count := np.count_nonzero(~np.isnan(z)):
        limit = -special.stdtrit(_DEGREES, _FALSE_ALARMS / (2 * count))
        if (largest := np.nanmax(np.abs(z))) > limit:
            yield f"{example(np.abs(z))} (|z| = {largest:.3g}, where noise stays below {limit:.1f})"
    if (gap > _ABSOLUTE_GAP).any():
        yield f"{example(gap)}, and neither has any noise"


def _patterns(cells: Cells, z: Floats) -> Iterator[str]:
    """One statistic at a time, since only different cells are independent."""
    level = _FALSE_ALARMS / (2 * len(z))
    for name, row in zip(cells.statistics, z, strict=True):
        scores = row[~np.isnan(row)]
        if (count := scores.size) < 2:
            continue
        mean, spread = scores.mean(), math.sqrt(np.mean(scores**2))
        low, high = np.sqrt(special.chdtri(count, [1 - level, level]) / count)
        if abs(mean) > _DRIFT - special.ndtri(level) / math.sqrt(count):
            yield f"its z-scores for {name} average {mean:+.3g} over {count:,} cells, where noise gives 0"
        elif not _LEAST_SPREAD * low <= spread <= _MOST_SPREAD * high:
            yield f"its z-scores for {name} have a spread of {spread:.3g} over {count:,} cells, where noise gives 1"
