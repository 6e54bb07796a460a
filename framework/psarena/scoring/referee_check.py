"""Checks the referee: an exact method should differ from it by noise and nothing else.

Where an exact method passes that check, its value is the better reference.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from psarena.core.arrays import Floats
from psarena.scoring.cells import Cells, Mask

# The chance that noise alone fails one of the tests.
_FALSE_ALARMS = 1e-3

# A queue's output is skewed, so its z-scores have longer tails than the t distribution of the 64 batches, and a little
# drift. Without the four allowances below, a large enough grid would always raise the alarm.
_DEGREES_OF_FREEDOM = 20
_MOST_DRIFT = 0.25
_MOST_SPREAD = 1.15
_LEAST_SPREAD = 0.3

# Two values without noise may differ by the sum of these, which is well above the exact methods' numerical error.
_RELATIVE_GAP = 1e-3
_ABSOLUTE_GAP = 1e-9
# A z-score is clipped to this, so that its square is finite.
_LARGEST_Z = 1e99


class RefereeWarning(UserWarning):
    """An exact method and the referee disagree by more than noise, so one of them is wrong."""


@dataclass(frozen=True)
class Check:
    """Records how one exact method compares with the referee.

    answers: how many were compared.
    spread: the root mean square of their z-scores, which is about 1 for noise.
    largest: the largest |z|.
    problems: what is wrong, in words. It is empty if the check passed.
    """

    method: str
    answers: int
    spread: float
    largest: float
    problems: list[str]


def checks(cells: Cells) -> list[Check]:
    """Check each exact method that has an answer beside the referee's, and is not itself the referee."""
    cells = cells.as_measured()
    found = [_check(cells, method) for method in np.flatnonzero(cells.exact).tolist()]
    return [check for check in found if check is not None]


def alarms(cells: Cells) -> list[str]:
    """Return a warning for each exact method that fails its check."""
    return [
        f"{check.method} claims to be exact, but differs from the referee by more than noise: "
        f"{'; '.join(check.problems[:2])}. One of the two is wrong, so do not rely on these results."
        for check in checks(cells)
        if check.problems
    ]


def with_exact_values(cells: Cells) -> Cells:
    """Replace each simulated reference by the value of an exact method that passes the check, where one answers.

    If several answer they must agree, and the one that answers most is taken.
    """
    passed = [cells.methods.index(check.method) for check in checks(cells) if not check.problems]
    if not passed:
        return cells
    passed.sort(key=lambda method: (-int(cells.answered[method].sum()), cells.methods[method]))
    names = np.array(cells.methods, dtype=object)[passed]
    candidates = cells.value[passed]
    offered = cells.answered[passed] & (cells.value_se[passed] == 0)

    first_offer = offered.argmax(axis=0)
    values = np.take_along_axis(candidates, first_offer[None], axis=0)[0]
    allowed_gap = _RELATIVE_GAP * np.abs(values) + _ABSOLUTE_GAP
    disagrees = offered & (np.abs(candidates - values) > allowed_gap)
    is_simulated = cells.reference_se > 0
    replaced = is_simulated & offered.any(axis=0) & ~disagrees.any(axis=0)
    return replace(
        cells,
        reference=np.where(replaced, values, cells.reference),
        reference_se=np.where(replaced, 0.0, cells.reference_se),
        converged=replaced | cells.converged,
        exact_source=np.where(replaced, names[first_offer], cells.exact_source),
    )


def _check(cells: Cells, method: int) -> Check | None:
    """Compare one exact method with the referee. Return None if there is nothing to compare."""
    name = cells.methods[method]
    error = cells.value[method] - cells.reference
    se = np.hypot(cells.value_se[method], cells.reference_se)
    refereed_by_another = (cells.parameters["estimator"] != name).to_numpy()
    compared = cells.answered[method] & np.isfinite(error) & np.isfinite(se) & refereed_by_another
    if not compared.any():
        return None

    z = _z_scores(error, se, where=compared & (se > 0))
    noiseless = compared & (se == 0)
    excess = np.where(noiseless, np.abs(error) - _RELATIVE_GAP * np.abs(cells.reference), -1.0)
    # A certain event has a bound in place of a standard error, and no noise to measure.
    has_regular_noise = cells.converged & (cells.reference != 1) & (error != 0)
    problems = [
        *_outlier(cells, method, z),
        *_gap_without_noise(cells, method, excess),
        *_drifts_and_spreads(cells, np.where(has_regular_noise, z, np.nan)),
    ]

    sizes = np.abs(z[~np.isnan(z)])
    spread = _root_mean_square(sizes) if sizes.size else math.nan
    largest = sizes.max() if sizes.size else math.nan
    return Check(name, int(compared.sum()), spread, largest, problems)


def _z_scores(error: Floats, se: Floats, where: Mask) -> Floats:
    z = np.full(se.shape, np.nan)
    with np.errstate(over="ignore"):
        np.divide(error, se, out=z, where=where)
    return np.asarray(np.clip(z, -_LARGEST_Z, _LARGEST_Z))


def _root_mean_square(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))


def _outlier(cells: Cells, method: int, z: Floats) -> Iterator[str]:
    """Describe the largest z-score, if it is larger than noise gives among so many."""
    count = np.count_nonzero(~np.isnan(z))
    if not count:
        return
    limit = -special.stdtrit(_DEGREES_OF_FREEDOM, _FALSE_ALARMS / (2 * count))
    largest = np.nanmax(np.abs(z))
    if largest > limit:
        example = _describe_worst(cells, method, np.abs(z))
        yield f"{example} (|z| = {largest:.3g}, where noise stays below {limit:.1f})"


def _gap_without_noise(cells: Cells, method: int, excess: Floats) -> Iterator[str]:
    """Describe the answer that most exceeds the relative gap allowed between two values without noise, if any does."""
    if (excess > _ABSOLUTE_GAP).any():
        yield f"{_describe_worst(cells, method, excess)}, and neither has any noise"


def _describe_worst(cells: Cells, method: int, badness: Floats) -> str:
    statistic, cell = divmod(int(np.nanargmax(badness)), len(cells))
    value = cells.value[method, statistic, cell]
    reference = cells.reference[statistic, cell]
    text = f"{cells.statistics[statistic]} is {value:.6g} against {reference:.6g}"
    place = cells.describe(cell)
    return f"{text} at {place}" if place else text


def _drifts_and_spreads(cells: Cells, z: Floats) -> Iterator[str]:
    """Describe z-scores whose mean is not near 0, or whose spread is not near 1.

    The statistics are taken one at a time, since only different cells are independent.
    """
    level = _FALSE_ALARMS / (2 * len(cells.statistics))
    for name, row in zip(cells.statistics, z, strict=True):
        scores = row[~np.isnan(row)]
        count = scores.size
        if count < 2:
            continue
        mean = scores.mean()
        mean_by_chance = -special.ndtri(level) / math.sqrt(count)
        spread = _root_mean_square(scores)
        least_by_chance, most_by_chance = np.sqrt(special.chdtri(count, [1 - level, level]) / count)
        if abs(mean) > _MOST_DRIFT + mean_by_chance:
            yield f"its z-scores for {name} average {mean:+.3g} over {count:,} cells, where noise gives 0"
        elif not _LEAST_SPREAD * least_by_chance <= spread <= _MOST_SPREAD * most_by_chance:
            yield f"its z-scores for {name} have a spread of {spread:.3g} over {count:,} cells, where noise gives 1"
