"""Mixes the transform for a given size over the size law."""

from collections.abc import Callable, Iterator

import numpy as np

from psarena import Floats
from psarena_plugins.numerics.band import Effort, TooCostly
from psarena_plugins.numerics.fourier import Complexes
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule
from psarena_plugins.queues import Law

Given = Callable[[Complexes, Floats, Effort, Floats], Complexes]
"""(s, increasing sizes, effort, weights) to Σ weight × E exp(−s V(size))."""

_MOST_TERMS = 6e7
_NEGLIGIBLE = 1e-17


def mixing_rule(
    law: Law, given: Given, slowdown: float, s: Complexes, horizon: float
) -> Iterator[tuple[Floats, Floats]]:
    """Sizes above 0 and their weights, by scale, less the jobs that cannot finish by `horizon`.

    `slowdown` is roughly sojourn time over size.
    """
    largest = _largest_that_matters(law, given, s[:1], horizon / slowdown, min(horizon, law.support[1]))
    # As a function of the size, the cdf at t jumps at t/k and falls steeply near t/slowdown. The cells follow that as
    # finely as the series does. Far below, the transform is a smooth function of s × size × slowdown.
    busy = min(horizon / max(8 * slowdown, s.size), largest)
    flat = min(0.1 / (abs(s[-1]) * slowdown), 1e-2 * law.mean, busy)
    edges = np.concatenate([[0], geometric_edges(flat, busy, 1.5), geometric_edges(busy, largest, 1 + 4 / s.size)])
    sizes, weights = integration_rule(law, np.unique(edges))
    if sizes.size * s.size > _MOST_TERMS:
        raise TooCostly
    return ((sizes[part], weights[part]) for part in by_scale(sizes, flat))


def by_scale(sizes: Floats, smallest: float) -> Iterator[slice]:
    """Slices that each span a factor of 8 at most, since one grid is accurate only away from its start."""
    stop = sizes.size
    while stop:
        start = int(np.searchsorted(sizes, sizes[stop - 1] / 8)) if sizes[stop - 1] > smallest else 0
        yield slice(start, stop)
        stop = start


def _largest_that_matters(law: Law, given: Given, damping: Complexes, start: float, limit: float) -> float:
    """Jobs above a size u add at most B̄(u) × E exp(−a V(u)) to the transform on the line Re s = a."""
    candidates = geometric_edges(min(law.mean, limit), limit, 1.4)
    for size, beyond in zip(candidates, law.survival(candidates), strict=True):
        if beyond < _NEGLIGIBLE:
            return float(size)
        if size > start and beyond * given(damping, np.array([size]), Effort(0), np.ones(1))[0].real < _NEGLIGIBLE:
            return float(size)
    return limit
