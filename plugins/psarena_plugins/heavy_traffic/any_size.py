"""A law that is normal for each size, mixed over the tagged job's exponential size."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from psarena import Floats
from psarena_plugins.numerics.legendre import gauss
from psarena_plugins.numerics.pointwise import UNDERFLOW, Bounded, Pointwise, Side

_NEAR = 2.0 ** -np.arange(1, 30)


class NormalMixture(Pointwise):
    """Given a size x, the mean is slowdown × x and the variance is `given(x)`, whose average is `within`."""

    least = -math.inf

    def __init__(self, slowdown: float, given: Callable[[Floats], Floats], within: float, rate: float) -> None:
        super().__init__()
        self._slowdown, self._variance_at, self._within, self._rate = slowdown, given, within, rate

    def mean(self) -> float:
        return self._slowdown / self._rate

    def variance(self) -> float:
        return self._within + self.mean() ** 2

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        if side == "pmf":
            return 0.0, 0.0
        # In units of the mean size. With many terminals the integrand is nearly a step, at `centre`.
        centre = min(abs(at) / self.mean(), 700.0)
        edges = np.unique(
            np.concatenate(
                [_NEAR, _NEAR * _NEAR[-1], np.arange(centre + 50), centre * (1 - _NEAR), centre * (1 + _NEAR)]
            )
        )
        nodes, weights = gauss(12)
        units = edges[:-1, None] + np.diff(edges)[:, None] * nodes
        scores = (at - self.mean() * units) / np.sqrt(np.maximum(self._variance_at(units / self._rate), 1e-300))
        terms = special.ndtr(scores if side == "cdf" else -scores) * np.exp(-units)
        return float(np.diff(edges) @ terms @ weights), UNDERFLOW
