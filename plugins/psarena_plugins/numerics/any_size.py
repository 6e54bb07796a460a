"""Mixes a sojourn time's law given the size over the size law.

At each level u, the quantile v(x, u) grows with the size x. So P(V > t) is the average over u of P(S > x), at the x
where v(x, u) = t. The size law enters only through its survival function, and however narrow the law given the size
is, the result is smooth.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.optimize import brentq

from psarena import Declined, Floats, Prediction
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule
from psarena_plugins.numerics.skewed import Skewed
from psarena_plugins.queues import Law

_SCORES = np.linspace(-4.5, 7, 185)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_FEW_ATOMS = 256


def over_sizes(given: Callable[[Floats], Skewed], law: Law, mean: float | None = None) -> Prediction:
    """`mean` is the mixture's, where a formula has it."""
    return Prediction(_Mixed(given, law, mean))


class _Mixed:
    """With the methods of a SciPy distribution that a prediction uses."""

    def __init__(self, given: Callable[[Floats], Skewed], law: Law, mean: float | None) -> None:
        self._law, self._given, self._mean = law, given, mean
        self._instant = float(1 - law.survival(np.zeros(1))[0])
        values, masses = law.atoms
        self._few = (given(values[values > 0]), masses[values > 0]) if 0 < values.size <= _FEW_ATOMS else None
        if self._few is None:
            # Beyond these sizes the slowdown's law is taken not to change.
            sizes = geometric_edges(1e-4 * law.mean, 1e4 * law.mean, 1.3)
            quantiles = np.maximum.accumulate(given(sizes).quantiles(special.ndtr(_SCORES)), axis=1)
            self._log_times, self._log_slowdowns = np.log(quantiles), np.log(quantiles / sizes)

    def _moments(self) -> tuple[float, float]:
        """The part that is linear in the size is mixed in closed form, so that a heavy tail is not cut."""
        law = self._law
        sizes, weights = integration_rule(law, np.append(0, geometric_edges(1e-9 * law.mean, 1e9 * law.mean, 1.5)))
        laws = self._given(sizes)
        slope = float(self._given(np.array([1e12 * law.mean])).mean[0]) / (1e12 * law.mean)
        extra = laws.mean - slope * sizes
        spread = weights @ (laws.variance + extra**2 + 2 * slope * (sizes - law.mean) * extra) - (weights @ extra) ** 2
        return float(slope * law.mean + weights @ extra), float(spread + law.scv * (slope * law.mean) ** 2)

    def mean(self) -> float:
        return self._mean or self._moments()[0]

    def var(self) -> float:
        return self._moments()[1]

    def sf(self, t: Floats | float) -> Floats:
        if self._few is not None:
            return np.where(np.less(t, 0), 1.0, self._few[0].tail(t) @ self._few[1])
        logs = np.log(np.maximum(np.atleast_1d(t), 1e-300))
        rows = zip(self._log_times, self._log_slowdowns, strict=True)
        sizes = np.exp([logs - np.interp(logs, times, slowdowns) for times, slowdowns in rows])
        tails = _WEIGHTS @ self._law.survival(sizes.ravel()).reshape(sizes.shape)
        return np.where(np.less(t, 0), 1.0, np.minimum(tails, 1).reshape(np.shape(t)))

    def cdf(self, t: Floats | float) -> Floats:
        return np.asarray(np.maximum(1 - self.sf(t), 0))

    def pmf(self, t: float) -> float:
        if t == 0 or not self._law.atoms[0].size:
            return self._instant if t == 0 else 0.0
        return float(self.sf(t * (1 - 3e-9)) - self.sf(t * (1 + 1e-9)))

    def ppf(self, level: float) -> float:
        if level <= self._instant:
            return 0.0
        if not 1e-9 <= level <= 1 - 1e-9:
            raise Declined("gives quantiles only for levels from 1e-9 to 1 - 1e-9")
        unit = self._law.mean
        if self.cdf(unit * math.exp(-200)) >= level:
            raise Declined("this quantile is too close to 0 to compute")
        low, high = (
            (-6.0, 8.0) if self.cdf(unit * math.exp(-6)) < level <= self.cdf(unit * math.exp(8)) else (-200, 200)
        )
        found = unit * math.exp(brentq(lambda power: self.cdf(unit * math.exp(power)) - level, low, high, xtol=1e-11))
        values = self._law.atoms[0]
        on_atom = values[np.abs(values - found) <= 3e-9 * found]
        return float(on_atom[0]) if on_atom.size else found
