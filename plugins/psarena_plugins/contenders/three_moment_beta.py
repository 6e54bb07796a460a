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
from typing import NamedTuple

import numpy as np
from scipy import linalg, special, stats
from scipy.optimize import brentq

from psarena import Declined, Floats, Prediction, approximation
from psarena_plugins.numerics.decay import three_point, two_point
from psarena_plugins.numerics.legendre import gauss
from psarena_plugins.numerics.size_mixture import over_sizes
from psarena_plugins.numerics.skewed import Skewed
from psarena_plugins.queues import ClosedQueue, Exponential, Sojourn

# The modes come from a dense matrix with a row for each class.
_MOST_CLASSES = 2000
# The density of t is integrated until its logarithm has fallen by this.
_DEPTH = 50.0


@approximation("three-moment-beta")
def three_moment_beta(queue: ClosedQueue, sojourn: Sojourn) -> Prediction:
    """Fits a beta distribution on the true support, with the exact mean and nearly exact variance and skewness."""
    sizes = Exponential(mean=1 / queue.service_rate[queue.tagged_class])
    terminals = np.array(queue.other_terminals, dtype=float)
    if not terminals.any():
        if sojourn.size:
            return Prediction(atoms={sojourn.size: 1.0})
        return Prediction(stats.expon(scale=sizes.mean))
    classes = np.flatnonzero(terminals)
    if classes.size > _MOST_CLASSES:
        raise Declined(f"there are {classes.size:,} classes; the limit is {_MOST_CLASSES:,}")
    others = _other_jobs(terminals[classes], np.array(queue.think_rate)[classes], np.array(queue.service_rate)[classes])
    if sojourn.size is None:
        return over_sizes(others.sojourn_times, sizes, mean=(1 + others.mean) * sizes.mean)
    return others.sojourn_times(np.array(sojourn.size)).prediction()


class _Extreme(NamedTuple):
    """A state with none or all of the other jobs present."""

    jobs: float
    log_probability: float
    exit_rate: float

    def atom(self, sizes: Floats) -> tuple[Floats, Floats]:
        """The sojourn time of a job that starts in this state and never leaves it, and the chance of that."""
        return (1 + self.jobs) * sizes, np.exp(self.log_probability - self.exit_rate * sizes)


@dataclass(frozen=True)
class _OtherJobs:
    """The process J, in the symbols of the module's docstring."""

    mean: float
    mode_variances: Floats  # cₖ
    decay_rates: Floats  # aₖ
    third_cumulant: float  # κ
    bend: float  # B
    empty: _Extreme
    full: _Extreme

    def sojourn_times(self, sizes: Floats) -> Skewed:
        decays = np.multiply.outer(sizes, self.decay_rates)
        mean = (1 + self.mean) * sizes
        variance = sizes**2 * (two_point(decays) @ self.mode_variances)
        even, uneven = (by_mode @ self.mode_variances / self.mode_variances.sum() for by_mode in three_point(decays))
        third = sizes**3 * ((self.third_cumulant - 2 * self.bend) * even + 2 * self.bend * uneven)
        shortest, chance_of_shortest = self.empty.atom(sizes)
        longest, chance_of_longest = self.full.atom(sizes)
        atoms = [(shortest, chance_of_shortest), (longest, chance_of_longest)]
        return Skewed.fit(mean, variance, third, support=(shortest, longest), atoms=atoms)


class _Mixing(NamedTuple):
    """The variable t: nodes and their probabilities, its mode, and the logarithm of its normalising constant."""

    nodes: Floats
    weights: Floats
    mode: float
    log_constant: float


def _other_jobs(terminals: Floats, think_rates: Floats, service_rates: Floats) -> _OtherJobs:
    ratios = think_rates / service_rates
    mixing = _mixing(terminals, ratios)
    means, covariance, third_cumulant = _cumulants(terminals, ratios, mixing)

    # In the scale where diag(μm) is the identity, C's eigenvalues are the modes' relaxation times.
    scale = np.sqrt(service_rates * means)
    relaxation_times, modes = linalg.eigh(covariance / np.outer(scale, scale))
    relaxation_times = np.maximum(relaxation_times, 1e-14 * relaxation_times[-1])

    departure_rate = float(scale @ scale)
    variance = float(covariance.sum())
    bend = (2 * service_rates @ covariance.sum(axis=1) - departure_rate) * variance / departure_rate - third_cumulant

    everyone = terminals.sum()
    log_full = min(special.gammaln(everyone + 1) + terminals @ np.log(ratios) - mixing.log_constant, 0.0)
    return _OtherJobs(
        mean=float(means.sum()),
        mode_variances=relaxation_times * (scale @ modes) ** 2,
        decay_rates=1 / relaxation_times,
        third_cumulant=third_cumulant,
        bend=float(bend),
        empty=_Extreme(0.0, -mixing.log_constant, exit_rate=float(terminals @ think_rates)),
        full=_Extreme(everyone, log_full, exit_rate=float(terminals @ service_rates)),
    )


def _cumulants(terminals: Floats, ratios: Floats, mixing: _Mixing) -> tuple[Floats, Floats, float]:
    """m, C and κ, by mixing over t those of the binomials. The tables have a row for each t and a column a class."""
    weights = mixing.weights
    odds = np.outer(mixing.nodes, ratios)
    present = odds / (1 + odds)
    absent = 1 / (1 + odds)
    means = weights @ (terminals * present)
    variances = terminals * present * absent

    # The binomial means less those at the mode, which avoids cancellation; and then less their average.
    offsets = terminals * np.outer(mixing.nodes - mixing.mode, ratios) * absent / (1 + mixing.mode * ratios)
    offsets -= weights @ offsets
    covariance = np.diag(weights @ variances) + offsets.T @ (weights[:, None] * offsets)

    total_offset = offsets.sum(axis=1)
    binomial_third = (variances * (absent - present)).sum(axis=1)
    third = weights @ (binomial_third + 3 * total_offset * variances.sum(axis=1) + total_offset**3)
    return means, covariance, float(third)


def _mixing(terminals: Floats, ratios: Floats) -> _Mixing:
    def log_density_slope(t: float) -> float:
        return float(terminals @ (ratios / (1 + ratios * t)) - 1)

    rises_at_first = terminals @ ratios > 1
    mode = brentq(log_density_slope, 0, terminals.sum() + 1, maxiter=2000) if rises_at_first else 0.0

    def fall(t: Floats | float) -> Floats:
        """How far the log density is below its value at the mode."""
        shift = np.subtract(t, mode)
        return np.asarray(shift - np.log1p(np.multiply.outer(shift, ratios / (1 + ratios * mode))) @ terminals)

    reach = _DEPTH
    while fall(mode + reach) < _DEPTH:  # The log density is concave, and its slope tends to -1.
        reach *= 1.5
    low = max(mode - reach, 0.0)
    width = mode + reach - low
    unit_nodes, unit_weights = gauss(128)
    nodes = low + width * unit_nodes
    weights = width * unit_weights * np.exp(-fall(nodes))
    log_constant = math.log(weights.sum()) - mode + float(terminals @ np.log1p(ratios * mode))
    return _Mixing(nodes, weights / weights.sum(), mode, log_constant)
