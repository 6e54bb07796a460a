"""A sojourn time that is normal for each size, mixed over the tagged job's exponential size."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from psarena import Floats
from psarena_plugins.numerics.legendre import gauss
from psarena_plugins.numerics.pointwise import UNDERFLOW, Bounded, Pointwise, Side

# 1/2, 1/4, …: the distances of panel edges from a point where the integrand is steep.
_HALVINGS = 2.0 ** -np.arange(1, 30)
# The density of the sizes underflows beyond so many mean sizes.
_LARGEST_SIZE = 700.0


class NormalMixture(Pointwise):
    """Mixes normal distributions with mean slowdown × x and variance `variance_at(x)`, over exponential sizes x.

    `mean_variance` is the average of `variance_at`, and `service_rate` is 1 over the mean size.
    """

    least = -math.inf

    def __init__(
        self, slowdown: float, variance_at: Callable[[Floats], Floats], mean_variance: float, service_rate: float
    ) -> None:
        super().__init__()
        self._slowdown = slowdown
        self._variance_at = variance_at
        self._mean_variance = mean_variance
        self._service_rate = service_rate

    def mean(self) -> float:
        """Return the mean sojourn time."""
        return self._slowdown / self._service_rate

    def variance(self) -> float:
        """Return the variance of the sojourn time: that within each size, plus that between sizes."""
        return self._mean_variance + self.mean() ** 2

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        """Return the cdf, tail or pmf at a time, with its error."""
        if side == "pmf":
            return 0.0, 0.0
        # Sizes are in units of their mean here.
        edges = _panel_edges(step_at=min(abs(at) / self.mean(), _LARGEST_SIZE))
        widths = np.diff(edges)
        nodes, weights = gauss(12)
        sizes = edges[:-1, None] + widths[:, None] * nodes

        sds = np.sqrt(np.maximum(self._variance_at(sizes / self._service_rate), 1e-300))
        scores = (at - self.mean() * sizes) / sds
        given_size = special.ndtr(scores if side == "cdf" else -scores)
        return float(widths @ (given_size * np.exp(-sizes)) @ weights), UNDERFLOW


def _panel_edges(step_at: float) -> Floats:
    """Panels that narrow toward 0, and toward `step_at`, where with many terminals the integrand is nearly a step."""
    near_zero = [_HALVINGS, _HALVINGS * _HALVINGS[-1]]
    near_step = [step_at * (1 - _HALVINGS), step_at * (1 + _HALVINGS)]
    whole_numbers = np.arange(step_at + 50)
    return np.unique(np.concatenate([*near_zero, *near_step, whole_numbers]))
