"""The quadrature that mixes the transform for a given size over the distribution of sizes."""

from collections.abc import Callable, Iterator

import numpy as np

from psarena import Floats
from psarena_plugins.numerics.band import Effort, TooCostly
from psarena_plugins.numerics.fourier import Complexes
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule
from psarena_plugins.queues import Law

ConditionalTransform = Callable[[Complexes, Floats, Effort, Floats], Complexes]
"""A function of (s, increasing sizes, effort, weights) that returns Σ weight × E exp(−s V(size))."""

# The limit on work, in sizes × values of s.
_MOST_TERMS = 6e7
# A term this small is lost in the rounding of a transform near 1.
_NEGLIGIBLE = 1e-17


def mixing_rule(
    law: Law, transform: ConditionalTransform, slowdown: float, s: Complexes, horizon: float
) -> Iterator[tuple[Floats, Floats]]:
    """Yield sizes above 0 with their weights, in groups of like sizes, less the jobs that cannot finish by `horizon`.

    `slowdown` is roughly sojourn time over size.
    """
    largest = _largest_that_matters(
        law, transform, damping=s[:1], start=horizon / slowdown, limit=min(horizon, law.support[1])
    )
    # As a function of the size, the cdf at t jumps at t/k and falls steeply near t/slowdown. The cells follow that as
    # finely as the series does. Far below, the transform is a smooth function of s × size × slowdown.
    fine_from = min(horizon / max(8 * slowdown, s.size), largest)
    flat_below = min(0.1 / (abs(s[-1]) * slowdown), 1e-2 * law.mean, fine_from)
    coarse_edges = geometric_edges(flat_below, fine_from, 1.5)
    fine_edges = geometric_edges(fine_from, largest, 1 + 4 / s.size)
    edges = np.unique(np.concatenate([[0], coarse_edges, fine_edges]))

    sizes, weights = integration_rule(law, edges)
    if sizes.size * s.size > _MOST_TERMS:
        raise TooCostly
    return ((sizes[part], weights[part]) for part in by_scale(sizes, flat_below))


def by_scale(sizes: Floats, smallest: float) -> Iterator[slice]:
    """Cut increasing sizes into slices that each span a factor of 8 at most, starting from the largest.

    Each slice needs a grid of its own, since a grid is accurate only away from its start. Below `smallest`, one slice
    takes all that remain.
    """
    stop = sizes.size
    while stop:
        largest = sizes[stop - 1]
        start = int(np.searchsorted(sizes, largest / 8)) if largest > smallest else 0
        yield slice(start, stop)
        stop = start


def _largest_that_matters(
    law: Law, transform: ConditionalTransform, damping: Complexes, start: float, limit: float
) -> float:
    """Jobs above a size u add at most B̄(u) × E exp(−a V(u)) to the transform on the line Re s = a, the `damping`."""
    candidates = geometric_edges(min(law.mean, limit), limit, 1.4)
    for size, share_beyond in zip(candidates, law.survival(candidates), strict=True):
        if share_beyond < _NEGLIGIBLE:
            return float(size)
        if size > start:
            damped = transform(damping, np.array([size]), Effort(0), np.ones(1))[0].real
            if share_beyond * damped < _NEGLIGIBLE:
                return float(size)
    return limit
