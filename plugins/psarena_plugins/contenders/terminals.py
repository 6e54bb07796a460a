"""The closed model's sojourn time from three moments, at any load and with any number of classes.

Let J be the other jobs present and rᵢ = λᵢ/μᵢ. Writing |j|! as ∫ tʲ e⁻ᵗ dt in the product form shows that, given a
variable t with density ∝ e⁻ᵗ Π(1 + rᵢt)^Nᵢ, the classes' counts are independent binomials with p = rᵢt/(1 + rᵢt). So
one integral gives their means m, their covariance C, and the third cumulant κ of J exactly.

In work time the counts are a reversible chain, and V = ∫₀ˣ (1 + J). Its best linear modes (Rayleigh and Ritz) solve
diag(μm)v = aCv, which gives J's autocovariance Σ cₖ exp(−aₖw) with the true value and slope at 0. With gaps g and h,
the three-point function is exp(−a(g + h))(κ − 2B + B exp(−ag) + B exp(−ah)), as for a drift with a small quadratic
term, and B gives it the true slope at 0.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special, stats
from scipy.optimize import brentq

from psarena import Declined, Floats, Prediction, approximation
from psarena_plugins.numerics.any_size import over_sizes
from psarena_plugins.numerics.decay import three_point, two_point
from psarena_plugins.numerics.legendre import gauss
from psarena_plugins.numerics.skewed import Skewed
from psarena_plugins.queues import ClosedQueue, Exponential, Sojourn

_MOST_CLASSES = 2000
# The density of t is integrated until its logarithm has fallen by this.
_DEPTH = 50.0


@approximation("three-moment-beta")
def three_moment_beta(queue: ClosedQueue, sojourn: Sojourn) -> Prediction:
    """A beta law on the true support, with the exact mean and nearly exact variance and skewness."""
    sizes = Exponential(mean=1 / queue.service_rate[queue.tagged_class])
    counts = np.array(queue.other_terminals, dtype=float)
    if not counts.any():
        return Prediction(atoms={sojourn.size: 1.0}) if sojourn.size else Prediction(stats.expon(scale=sizes.mean))
    if np.count_nonzero(counts) > _MOST_CLASSES:
        raise Declined(f"there are {np.count_nonzero(counts):,} classes; the limit is {_MOST_CLASSES:,}")
    think, serve = (np.array(rates)[counts > 0] for rates in (queue.think_rate, queue.service_rate))
    others = _others(counts[counts > 0], think, serve)
    if sojourn.size is None:
        return over_sizes(others.sojourn, sizes, (1 + others.mean) * sizes.mean)
    return others.sojourn(np.array(sojourn.size)).prediction()


@dataclass(frozen=True)
class _Others:
    """The process J. `ends` has, for none and for all present: that number, its log probability and its exit rate."""

    mean: float
    weights: Floats
    decays: Floats
    third: float
    bend: float
    ends: list[tuple[float, float, float]]

    def sojourn(self, sizes: Floats) -> Skewed:
        y = np.multiply.outer(sizes, self.decays)
        even, uneven = (part @ self.weights / self.weights.sum() for part in three_point(y))
        third = sizes**3 * ((self.third - 2 * self.bend) * even + 2 * self.bend * uneven)
        atoms = [((1 + jobs) * sizes, np.exp(log - rate * sizes)) for jobs, log, rate in self.ends]
        support = atoms[0][0], atoms[1][0]
        return Skewed.fit((1 + self.mean) * sizes, sizes**2 * (two_point(y) @ self.weights), third, support, atoms)


def _others(counts: Floats, think: Floats, serve: Floats) -> _Others:
    ratio = think / serve
    t, mode, weights, log_total = _mixing(counts, ratio)
    busy, idle = (np.outer(t, ratio) / (1 + np.outer(t, ratio)), 1 / (1 + np.outer(t, ratio)))
    # The binomial means less those at the mode, without cancellation.
    moved = counts * np.outer(t - mode, ratio) * idle / (1 + mode * ratio)
    moved -= weights @ moved
    means, within = weights @ (counts * busy), counts * busy * idle
    covariance = np.diag(weights @ within) + moved.T @ (weights[:, None] * moved)
    total = moved.sum(axis=1)
    third = float(weights @ ((within * (idle - busy)).sum(axis=1) + 3 * total * within.sum(axis=1) + total**3))

    # In the scale where diag(μm) is the identity, C's eigenvalues are the modes' relaxation times.
    root = np.sqrt(serve * means)
    times, vectors = linalg.eigh(covariance / np.outer(root, root))
    times = np.maximum(times, 1e-14 * times[-1])
    flow, variance = float(root @ root), float(covariance.sum())
    bend = (2 * serve @ covariance.sum(axis=1) - flow) * variance / flow - third
    everyone = counts.sum()
    log_full = min(special.gammaln(everyone + 1) + counts @ np.log(ratio) - log_total, 0.0)
    ends = [(0.0, -log_total, float(counts @ think)), (everyone, log_full, float(counts @ serve))]
    return _Others(float(means.sum()), times * (root @ vectors) ** 2, 1 / times, third, bend, ends)


def _mixing(counts: Floats, ratio: Floats) -> tuple[Floats, float, Floats, float]:
    """Nodes for t, its mode, the nodes' probabilities, and the log of the normalising constant."""
    crowded = counts @ ratio > 1
    mode = (
        brentq(lambda t: counts @ (ratio / (1 + ratio * t)) - 1, 0, counts.sum() + 1, maxiter=2000) if crowded else 0.0
    )

    def fall(t: Floats | float) -> Floats:
        shift = np.subtract(t, mode)
        return np.asarray(shift - np.log1p(np.multiply.outer(shift, ratio / (1 + ratio * mode))) @ counts)

    reach = _DEPTH
    while fall(mode + reach) < _DEPTH:  # The log density is concave, and its slope tends to -1.
        reach *= 1.5
    low = max(mode - reach, 0.0)
    nodes, weights = gauss(128)
    t = low + (mode + reach - low) * nodes
    weights = (mode + reach - low) * weights * np.exp(-fall(t))
    return t, mode, weights / weights.sum(), math.log(weights.sum()) - mode + float(counts @ np.log1p(ratio * mode))
