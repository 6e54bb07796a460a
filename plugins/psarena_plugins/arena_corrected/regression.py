"""Gaussian process regression, with a Matérn 5/2 kernel and a length scale for each input.

The length scales, the kernel's variance and the noise beyond the targets' own are those of the largest posterior
density. The notation is that of Rasmussen and Williams, Gaussian Processes for Machine Learning, chapters 2 and 5.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, optimize
from scipy.spatial import distance

from psarena import Floats

# The prior of each log length scale is normal. Its inputs are standardised.
_USUAL_LENGTH = 6.0
_LENGTH_SPREAD = 1.2
_MOST_ITERATIONS = 50
_LOG_BOUNDS = (-12.0, 6.0)
# A question is one of the training points if it is this close to it, in length scales.
_SAME_POINT = 1e-4


@dataclass(frozen=True)
class Regression:
    """A regression predicts `mean` plus a weighted sum of kernels, one at each training point.

    points: the training inputs, each divided by its entry of `scales`.
    left_out: each training point's target as the other points predict it.
    """

    scales: Floats
    points: Floats
    weights: Floats
    left_out: Floats
    mean: Floats

    @classmethod
    def fitted(cls, inputs: Floats, targets: Floats, noise: Floats) -> Self:
        """Fit to targets that have these standard errors. `inputs` has a row for each."""
        spreads = np.maximum(inputs.std(axis=0), 1e-3)
        mean = np.median(targets)
        size = math.sqrt(np.mean((targets - mean) ** 2)) or 1.0
        problem = _Problem(inputs / spreads, (targets - mean) / size, (noise / size) ** 2)

        start = np.log([*np.full(spreads.size, _USUAL_LENGTH), 2.0, 0.05])
        best = optimize.minimize(
            problem.cost,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=[_LOG_BOUNDS] * start.size,
            options={"maxiter": _MOST_ITERATIONS, "ftol": 1e-4},
        )
        *lengths, variance, nugget = np.exp(best.x)
        scales = spreads * lengths
        points = inputs / scales
        inverse, _ = problem.inverse(variance * _kernel(distance.cdist(points, points)), nugget)
        alpha = inverse @ problem.targets
        left_out = targets - size * alpha / np.diag(inverse)
        return cls(scales, points, size * variance * alpha, left_out, np.asarray(mean))

    def predict(self, inputs: Floats) -> float:
        """Predict the target at one point. At a training point, that point's own target plays no part."""
        distances = np.linalg.norm(self.points - inputs / self.scales, axis=1)
        nearest = distances.argmin()
        if distances[nearest] < _SAME_POINT:
            return float(self.left_out[nearest])
        return float(self.mean + _kernel(distances) @ self.weights)


def _kernel(distances: Floats) -> Floats:
    r = math.sqrt(5) * distances
    return np.asarray((1 + r + r**2 / 3) * np.exp(-r))


@dataclass(frozen=True)
class _Problem:
    """Standardised inputs and targets, and the variance of each target's own noise."""

    inputs: Floats
    targets: Floats
    noise: Floats

    def inverse(self, covariance: Floats, nugget: float) -> tuple[Floats, float]:
        """Return the inverse of the targets' covariance, noise included, and half the log of its determinant."""
        lower = linalg.cholesky(covariance + np.diag(self.noise + nugget), lower=True, check_finite=False)
        triangle, _ = linalg.lapack.dpotri(lower, lower=True)
        return triangle + np.tril(triangle, -1).T, float(np.log(np.diag(lower)).sum())

    def cost(self, logs: Floats) -> tuple[float, Floats]:
        """Return minus the log posterior and its gradient, at these logs of the lengths, the variance and the nugget."""
        *lengths, variance, nugget = np.exp(logs)
        points = self.inputs / lengths
        distances = distance.cdist(points, points)
        covariance = variance * _kernel(distances)
        inverse, half_log_determinant = self.inverse(covariance, nugget)
        alpha = inverse @ self.targets
        surprise = (logs[:-2] - math.log(_USUAL_LENGTH)) / _LENGTH_SPREAD
        cost = self.targets @ alpha / 2 + half_log_determinant + surprise @ surprise / 2

        # A change dK of the covariance changes the cost by the sum of the entries of `sensitivity` × dK.
        sensitivity = (inverse - np.outer(alpha, alpha)) / 2
        # In a log length, dK is this slope times the squared difference of the two points along that input.
        r = math.sqrt(5) * distances
        slope = sensitivity * variance * 5 / 3 * (1 + r) * np.exp(-r)
        by_length = 2 * (slope.sum(axis=1) @ points**2 - np.sum(points * (slope @ points), axis=0))
        by_variance = np.sum(sensitivity * covariance)
        by_nugget = nugget * np.trace(sensitivity)
        return float(cost), np.array([*(by_length + surprise / _LENGTH_SPREAD), by_variance, by_nugget])
