"""The far end of a law of sizes: where it lies, whether it is light, and draws that favour it."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from psarena import Floats
from psarena_plugins.queues import Law

# Within the top share of a law, a favoured draw has the probability above it scaled by a uniform number to this power.
_TOP, _POWER = 0.05, 8


def beyond(law: Law, shares: Floats | Sequence[float]) -> Floats:
    """The least sizes that no more than these shares of the law exceed."""
    low, high = (np.full(len(shares), math.log(law.mean) + each) for each in (-200, 200))
    for _ in range(56):
        middle = (low + high) / 2
        above = law.survival(np.exp(middle)) > shares
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return np.where(high < math.log(law.mean) - 199, 0.0, np.exp(high))


def strata(law: Law, step: float, least: float) -> Floats:
    """Shares from 1 to below `least`, whose logarithms fall by about `step`.

    An edge moves to the end of an atom that would leave a sliver of a stratum, which few draws would ever meet.
    """
    edges: Floats = np.exp(-np.arange(0, step - math.log(least), step))
    ends = law.survival(beyond(law, edges[1:-1]))
    edges[1:-1] = np.where(ends > edges[2:], ends, edges[1:-1])
    return edges


def is_light(law: Law) -> bool:
    """Its tail falls about exponentially or faster, with no long reach and no rare values far beyond the rest."""
    near, middle, far = beyond(law, [1e-4, 1e-8, 1e-12])
    return bool(far - middle <= 1.25 * (middle - near) + 1e-6 * far and middle <= 3 * near and far <= 500 * law.mean)


def favouring_large(law: Law, rng: Generator, count: int, extra: float) -> tuple[Floats, Floats]:
    """Sizes, of which a further share `extra` come from the top of the law, and the likelihood ratio of each."""
    sizes, ratios = law.sample(rng, count), np.ones(count)
    if not extra or not (top := law.survival(edge := beyond(law, [_TOP]))[0]):
        return sizes, ratios
    large = (sizes > edge) | (rng.random(count) < extra)
    depths = 1 - rng.random(int(large.sum()))
    sizes[large], ratios[:] = beyond(law, top * depths**_POWER), 1 / (1 - extra)
    ratios[large] = top * _POWER * depths ** (_POWER - 1) / (top + (1 - top) * extra)
    return sizes, ratios
