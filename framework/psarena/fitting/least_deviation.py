"""Minimises a weighted sum of absolute errors, with few calls of the function that gives them.

The typical error is such a sum, so it has a corner wherever an answer is exactly right, and its minimum lies on
corners. Optimisers for smooth functions creep there. Here the errors are taken to be linear in the constants within a
trust region, and that problem is solved exactly, as a linear programme.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize, stats

from psarena.core.arrays import Floats
from psarena.fitting.constants import Constant
from psarena.scoring.losses import CAP

_DIFFERENCE = 1e-4
_MOST_STEPS = 60
# The search ends when a step would gain less than this share of the loss.
_SETTLED = 1e-4
# Each step pays this much for each scale that it moves, so that a constant which makes no difference stays put.
_FRICTION = 1e-7


class Problem:
    """The errors of some answers as a function of the constants. An answer that is not given has the error NaN."""

    def __init__(self, errors: Callable[[Floats], Floats], constants: Sequence[Constant]) -> None:
        self._errors = functools.cache(lambda *point: errors(np.array(point)))
        self._slopes = functools.cache(lambda *point: self._differences(np.array(point)))
        self.start = np.array([constant.start for constant in constants])
        self.lows = np.array([constant.low for constant in constants])
        self.highs = np.array([constant.high for constant in constants])
        self._scales = np.array([constant.scale for constant in constants])

    def errors(self, point: Floats) -> Floats:
        """Return the errors at these values of the constants."""
        return self._errors(*point.tolist())

    def loss(self, point: Floats, weights: Floats) -> float:
        """Return the weighted mean of the errors' sizes.

        An answer that is not given loses as much as any can, so that no step gains by making the method decline.
        """
        sizes = np.fmin(np.abs(self.errors(point)), CAP)
        return float(np.average(sizes, weights=weights))

    def scales(self, point: Floats) -> Floats:
        """Return the size of a large change in each constant, which grows with one that has moved far."""
        return np.asarray(np.minimum(np.maximum(self._scales, np.abs(point)), self.highs - self.lows))

    def probes(self) -> list[Floats]:
        """Return the start and some points spread around it, in case it lies in a poor valley or gives no answers."""
        lows = np.maximum(self.lows, self.start - 2 * self._scales)
        highs = np.minimum(self.highs, self.start + 2 * self._scales)
        shares = stats.qmc.Sobol(self.start.size, rng=0).random(8)
        # A constant that decides where the method answers shows its whole effect only at the ends.
        ends = [
            np.where(axis, end, self.start) for axis in np.eye(self.start.size, dtype=bool) for end in (lows, highs)
        ]
        return [self.start, *(lows + shares * (highs - lows)), *ends]

    def slopes(self, point: Floats) -> Floats:
        """Return each error's change for one scale of each constant, as columns. It is 0 for an answer not given."""
        return self._slopes(*point.tolist())

    def _differences(self, point: Floats) -> Floats:
        columns = []
        for place, scale in enumerate(self.scales(point)):
            # A constant that is small beside its scale, such as a rate, needs a step that is small beside itself.
            size = _DIFFERENCE * max(min(scale, 10 * abs(point[place])), 1e-3 * scale)
            step = size if point[place] + size <= self.highs[place] else -size
            moved = point.copy()
            moved[place] += step
            columns.append((self.errors(moved) - self.errors(point)) * scale / step)
        return np.asarray(np.nan_to_num(np.column_stack(columns)))

    def linear_minimum(self, point: Floats, weights: Floats, radius: float) -> tuple[Floats, float]:
        """Return the best point within so many scales if the errors are linear, and the loss that it would save."""
        scales = self.scales(point)
        errors = self.errors(point)
        counted = np.isfinite(errors) & (weights > 0)
        shares = weights[counted] / weights.sum()
        slopes = self.slopes(point)[counted]
        least = np.maximum((self.lows - point) / scales, -radius)
        most = np.minimum((self.highs - point) / scales, radius)
        step = _least_deviation(errors[counted], slopes, shares, least, most)
        saved = shares @ (np.abs(errors[counted]) - np.abs(errors[counted] + slopes @ step))
        return np.clip(point + step * scales, self.lows, self.highs), float(saved)

    def minimum(self, point: Floats, weights: Floats) -> Floats:
        """Descend from this point to a minimum of the loss."""
        radius = 0.5
        for _ in range(_MOST_STEPS):
            loss = self.loss(point, weights)
            candidate, promised = self.linear_minimum(point, weights, radius)
            if promised <= _SETTLED * loss + 1e-12:
                break
            gained = loss - self.loss(candidate, weights)
            length = float(np.abs((candidate - point) / self.scales(point)).max())
            if gained < promised / 4:
                radius = length / 3
            elif gained > 3 * promised / 4:
                radius = max(radius, 2 * length)
            if gained > 0:
                point = candidate
        return point


def _least_deviation(errors: Floats, slopes: Floats, weights: Floats, least: Floats, most: Floats) -> Floats:
    """The step within bounds that minimises Σ weight × |error + slopes @ step|.

    This solves the dual programme, which has one equation for each constant in place of one for each answer. Its
    unknowns are a signed weight for each answer and the pull of each bound, and its prices are the step.
    """
    count = slopes.shape[1]
    identity = np.eye(count)
    weights = np.append(weights, np.full(count, _FRICTION)) / weights.max(initial=_FRICTION)
    solution = optimize.linprog(
        -np.concatenate([errors, np.zeros(count), least, -most]),
        A_eq=np.hstack([slopes.T, identity, -identity, identity]),
        b_eq=np.zeros(count),
        bounds=np.vstack([np.column_stack([-weights, weights]), np.tile([0, np.inf], (2 * count, 1))]),
    )
    return np.asarray(solution.eqlin.marginals) if solution.success else np.zeros(count)
