"""The far end of a distribution of sizes: where it lies, whether it is light, and draws that favour it."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from psarena import Floats
from psarena_plugins.queues import Law

# Favoured draws come from this top share of a distribution.
_TOP = 0.05
# There, the probability above a draw is scaled by a uniform number to this power.
_POWER = 8
# A size is looked for where its logarithm is this near that of the mean. So many bisections then reach its last digits.
_LOG_RANGE = 200
_BISECTIONS = 56


def beyond(law: Law, shares: Floats | Sequence[float]) -> Floats:
    """Return the least sizes that no more than these shares of the distribution exceed."""
    log_mean = math.log(law.mean)
    low = np.full(len(shares), log_mean - _LOG_RANGE)
    high = np.full(len(shares), log_mean + _LOG_RANGE)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_too_low = law.survival(np.exp(middle)) > shares
        low = np.where(is_too_low, middle, low)
        high = np.where(is_too_low, high, middle)
    is_zero = high < log_mean - (_LOG_RANGE - 1)
    return np.where(is_zero, 0.0, np.exp(high))


def strata(law: Law, step: float, least: float) -> Floats:
    """Return the edges of strata: shares from 1 to below `least`, whose logarithms fall by about `step`.

    An edge moves to the end of an atom that would leave a sliver of a stratum, which few draws would ever meet.
    """
    edges: Floats = np.exp(-np.arange(0, step - math.log(least), step))
    inner = edges[1:-1]
    ends_of_atoms = law.survival(beyond(law, inner))
    is_before_next_edge = ends_of_atoms > edges[2:]
    edges[1:-1] = np.where(is_before_next_edge, ends_of_atoms, inner)
    return edges


def is_light(law: Law) -> bool:
    """Tell whether the tail falls about exponentially or faster, and has no rare values far beyond the rest."""
    near, middle, far = beyond(law, [1e-4, 1e-8, 1e-12])
    # With an exponential tail these three are evenly spaced.
    falls_steadily = far - middle <= 1.25 * (middle - near) + 1e-6 * far
    has_no_jump = middle <= 3 * near
    has_short_reach = far <= 500 * law.mean
    return bool(falls_steadily and has_no_jump and has_short_reach)


def favouring_large(law: Law, rng: Generator, count: int, extra: float) -> tuple[Floats, Floats]:
    """Draw sizes, of which a further share `extra` come from the top. Return them, and the likelihood ratio of each."""
    sizes = law.sample(rng, count)
    if not extra:
        return sizes, np.ones(count)
    edge = beyond(law, [_TOP])
    top = law.survival(edge)[0]  # An atom at the edge makes it less than was asked for.
    if not top:
        return sizes, np.ones(count)
    is_large = (sizes > edge) | (rng.random(count) < extra)
    depths = 1 - rng.random(int(is_large.sum()))
    sizes[is_large] = beyond(law, top * depths**_POWER)
    ratios = np.full(count, 1 / (1 - extra))
    ratios[is_large] = top * _POWER * depths ** (_POWER - 1) / (top + (1 - top) * extra)
    return sizes, ratios
