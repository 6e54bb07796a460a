"""How well the cells determine the constants that were fitted to them."""

from collections.abc import Iterator, Sequence

import numpy as np

from psarena.core.arrays import Floats
from psarena.fitting.constants import Constant
from psarena.fitting.least_deviation import Problem

_RESAMPLES = 200
# A constant has no effect of its own if, beside the others, a whole scale of it moves the answers by less than this.
_LEAST_EFFECT = 1e-4
# Nor has it if the others can make up for all but this share of its effect.
_LEAST_OWN_SHARE = 1e-3


def intervals(problem: Problem, point: Floats, weights: Floats, cells: np.ndarray) -> Floats:
    """Return a 95% interval for each constant, as rows: where it would lie if other such cells had been drawn.

    This is a bootstrap over the cells, on the errors taken as linear around the fitted `point`, so it calls the method
    no more. `cells` numbers the cell of each answer. A constant that has no effect of its own gets its whole range.
    """
    rng = np.random.default_rng(0)
    fitted_cells, cell_of_answer = np.unique(cells[weights > 0], return_inverse=True)
    refitted = []
    for _ in range(_RESAMPLES):
        times_drawn = np.bincount(rng.integers(fitted_cells.size, size=fitted_cells.size), minlength=fitted_cells.size)
        resampled = weights.copy()
        resampled[weights > 0] *= times_drawn[cell_of_answer]
        refitted.append(problem.linear_minimum(point, resampled, radius=10)[0])
    lows, highs = np.quantile(refitted, [0.025, 0.975], axis=0)
    found = np.column_stack([np.minimum(lows, point), np.maximum(highs, point)])
    free = ~_has_own_effect(problem.slopes(point)[weights > 0])
    found[free] = np.column_stack([problem.lows, problem.highs])[free]
    return found


def _has_own_effect(slopes: Floats) -> np.ndarray:
    """For each constant, whether it changes the answers in a way that the other constants cannot."""
    found = []
    for place, column in enumerate(slopes.T):
        others = np.delete(slopes, place, axis=1)
        own = column - others @ np.linalg.lstsq(others, column)[0]
        least = max(_LEAST_EFFECT * np.sqrt(column.size), _LEAST_OWN_SHARE * np.linalg.norm(column))
        found.append(np.linalg.norm(own) > least)
    return np.array(found)


def warnings_of(constants: Sequence[Constant], point: Floats, ranges: Floats, scales: Floats) -> Iterator[str]:
    """Yield a sentence for each constant that the cells do not determine, or that ended at a bound."""
    for constant, value, (low, high), scale in zip(constants, point, ranges, scales, strict=True):
        if high - low > 0.9 * scale:
            yield (
                f"the cells do not determine {constant.name}: other values fit about as well, perhaps with the other "
                "constants changed. Fix it in the method's name, or add cells in which it matters"
            )
            continue
        for side, bound in (("lower", constant.low), ("upper", constant.high)):
            if abs(value - bound) < 1e-3 * scale and (value == bound or bound in (low, high)):
                yield (
                    f"{constant.name} is at its {side} bound, {round(bound, 5):g}, so a value beyond it may fit "
                    "better. Widen the bound, or change the formula"
                )
