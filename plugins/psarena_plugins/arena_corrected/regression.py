"""Gaussian process regression, with a Matérn 5/2 kernel, a length scale for each input, and an amplitude that varies.

A formula is nearly exact in some parts of a box and far off in others, so the log of the amplitude is linear in the
inputs. Its slopes, the length scales, and the noise beyond the targets' own are those of the largest posterior density.
The equations are in Rasmussen and Williams, Gaussian Processes for Machine Learning, chapters 2 and 5.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, optimize
from scipy.spatial import distance

from psarena import Floats

# The priors of the log length scales and of the slopes are normal, for inputs that are standardised.
_USUAL_LENGTH = 6.0
_LENGTH_SPREAD = 1.0
_SLOPE_SPREAD = 0.2
_MOST_ITERATIONS = 40
# No log is allowed beyond these, which keeps the covariance positive definite in floating point.
_BOUNDS = (-9.0, 6.0)
# A question is one of the training points if it is this close to it, in length scales.
_SAME_POINT = 1e-3


@dataclass(frozen=True)
class Regression:
    """A regression predicts an amplitude times a weighted sum of kernels, one at each training point.

    inputs: a row for each training point.
    slopes: those of the log amplitude, for inputs less their `centres` and divided by their `lengths`.
    left_out: each training point's target as the other points predict it.
    """

    centres: Floats
    lengths: Floats
    slopes: Floats
    inputs: Floats
    weights: Floats
    left_out: Floats

    @classmethod
    def fitted(cls, inputs: Floats, targets: Floats, noise: Floats) -> Self:
        """Fit to targets that have these standard errors. `inputs` has a row for each."""
        centres = inputs.mean(axis=0)
        spreads = np.maximum(inputs.std(axis=0), 1e-3)
        size = math.sqrt(np.mean(targets**2)) or 1.0
        problem = _Problem((inputs - centres) / spreads, targets / size, (noise / size) ** 2)
        best = problem.most_probable()

        amplitudes = best.amplitudes(problem.inputs)
        points = problem.inputs / best.lengths
        covariance = best.covariance(distance.cdist(points, points), amplitudes)
        inverse, _ = problem.inverse(covariance)
        alpha = inverse @ problem.targets
        return cls(
            centres=centres,
            lengths=spreads * best.lengths,
            slopes=best.slopes * best.lengths,
            inputs=inputs,
            weights=size * best.variance * amplitudes * alpha,
            left_out=targets - size * alpha / np.diag(inverse),
        )

    def predict(self, inputs: Floats) -> float:
        """Predict the target at one point. At a training point, that point's own target plays no part."""
        point = (inputs - self.centres) / self.lengths
        distances = np.linalg.norm((self.inputs - inputs) / self.lengths, axis=1)
        nearest = distances.argmin()
        if distances[nearest] < _SAME_POINT:
            return float(self.left_out[nearest])
        return math.exp(point @ self.slopes) * float(_kernel(distances) @ self.weights)


def _kernel(distances: Floats) -> Floats:
    r = math.sqrt(5) * distances
    return np.asarray((1 + r + r**2 / 3) * np.exp(-r))


class _Hyperparameters(NamedTuple):
    """The `nugget` is the variance of what no smooth function of the inputs explains. It scales with the amplitude."""

    lengths: Floats
    slopes: Floats
    variance: float
    nugget: float

    @classmethod
    def of(cls, vector: Floats) -> Self:
        """Unpack the vector that is optimised, which has the logs of all but the slopes."""
        log_lengths, slopes = np.split(vector[:-2], 2)
        return cls(np.exp(log_lengths), slopes, math.exp(vector[-2]), math.exp(vector[-1]))

    def amplitudes(self, inputs: Floats) -> Floats:
        return np.exp(inputs @ self.slopes)

    def covariance(self, distances: Floats, amplitudes: Floats) -> Floats:
        unscaled = self.variance * _kernel(distances) + self.nugget * np.eye(amplitudes.size)
        return np.asarray(np.outer(amplitudes, amplitudes) * unscaled)


@dataclass(frozen=True)
class _Problem:
    """Standardised inputs and targets, and the variance of each target's own noise."""

    inputs: Floats
    targets: Floats
    noise: Floats

    def most_probable(self) -> _Hyperparameters:
        count = self.inputs.shape[1]
        start = np.concatenate([np.full(count, math.log(_USUAL_LENGTH)), np.zeros(count), np.log([1.0, 0.02])])
        # A slope is bounded more tightly than a log, since it is multiplied by an input.
        bounds = [_BOUNDS] * count + [(-1.5, 1.5)] * count + [_BOUNDS] * 2
        options = {"maxiter": _MOST_ITERATIONS, "ftol": 1e-5}
        best = optimize.minimize(self._cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return _Hyperparameters.of(best.x)

    def inverse(self, covariance: Floats) -> tuple[Floats, float]:
        """Return the inverse of the targets' covariance with their noise, and half the log of its determinant."""
        lower = linalg.cholesky(covariance + np.diag(self.noise), lower=True, check_finite=False)
        triangle, _ = linalg.lapack.dpotri(lower, lower=True)
        return triangle + np.tril(triangle, -1).T, float(np.log(np.diag(lower)).sum())

    def _cost(self, vector: Floats) -> tuple[float, Floats]:
        """Return minus the log posterior for each target, and its gradient."""
        tried = _Hyperparameters.of(vector)
        points = self.inputs / tried.lengths
        distances = distance.cdist(points, points)
        amplitudes = tried.amplitudes(self.inputs)
        covariance = tried.covariance(distances, amplitudes)
        inverse, half_log_determinant = self.inverse(covariance)
        alpha = inverse @ self.targets
        odd_lengths = np.log(tried.lengths / _USUAL_LENGTH) / _LENGTH_SPREAD
        odd_slopes = tried.slopes / _SLOPE_SPREAD
        cost = half_log_determinant + (self.targets @ alpha + odd_lengths @ odd_lengths + odd_slopes @ odd_slopes) / 2

        # A change dK of the covariance changes the cost by the sum of the entries of `sensitivity` × dK.
        sensitivity = (inverse - np.outer(alpha, alpha)) / 2
        by_point = np.sum(sensitivity * covariance, axis=1)
        by_nugget = tried.nugget * np.diag(sensitivity) @ amplitudes**2
        by_variance = by_point.sum() - by_nugget
        by_slope = 2 * by_point @ self.inputs + odd_slopes / _SLOPE_SPREAD
        # In a log length, dK is `rise` times the squared difference of the two points along that input.
        r = math.sqrt(5) * distances
        rise = tried.variance * np.outer(amplitudes, amplitudes) * 5 / 3 * (1 + r) * np.exp(-r)
        pairs = sensitivity * rise
        by_length = 2 * (pairs.sum(axis=1) @ points**2 - np.sum(points * (pairs @ points), axis=0))
        gradient = np.array([*(by_length + odd_lengths / _LENGTH_SPREAD), *by_slope, by_variance, by_nugget])
        return float(cost) / self.targets.size, gradient / self.targets.size
