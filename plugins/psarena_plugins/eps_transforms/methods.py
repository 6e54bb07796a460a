"""The exact methods of Yashkov (2006): M/G/1 in general, and M/D/1 and M/M/1 in closed form."""

from functools import partial

import numpy as np

from psarena import Declined, Floats, Prediction, approximation
from psarena_plugins.eps_transforms import closed_forms, moments, renewal
from psarena_plugins.eps_transforms.sojourn import SojournTransform
from psarena_plugins.numerics.band import Effort
from psarena_plugins.numerics.fourier import Complexes
from psarena_plugins.numerics.geometric import Geometric
from psarena_plugins.numerics.inverted import Inverted
from psarena_plugins.queues import OpenQueue, QueueLength, Sojourn

# The M/M/1 transform is an array [size, s], which is kept small by taking this many sizes at a time.
_SIZES_AT_ONCE = 256


@approximation("eps-transform", exact=True)
def eps_transform(queue: OpenQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """M/G/1 for any size distribution, by solving and inverting Yashkov's transform."""
    _require_poisson(queue)
    if isinstance(quantity, QueueLength):
        return Geometric(queue.load)
    transform = partial(renewal.transform, queue, quantity.seen)
    variance = partial(moments.variance, queue, quantity)
    return Inverted(SojournTransform(queue, quantity, transform, variance))


@approximation("eps-md1", exact=True)
def eps_md1(queue: OpenQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """M/D/1, from its closed-form transform."""
    _require_poisson(queue)
    if queue.sizes.scv != 0:
        raise Declined("needs deterministic sizes")
    if isinstance(quantity, QueueLength):
        return Geometric(queue.load)
    _require_steady_state(quantity)
    size = quantity.size or queue.sizes.mean
    if size > queue.sizes.mean * (1 + 1e-12):
        raise Declined("the closed form is for a job no larger than the others")

    def transform(s: Complexes, sizes: Floats, effort: Effort, weights: Floats) -> Complexes:
        return closed_forms.md1_transform(queue.arrival_rate, queue.load, s, size)

    variance = partial(closed_forms.md1_variance, queue.arrival_rate, queue.load, size)
    return Inverted(SojournTransform(queue, quantity, transform, variance))


@approximation("eps-mm1", exact=True)
def eps_mm1(queue: OpenQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """M/M/1, from its closed-form transform."""
    _require_poisson(queue)
    if not queue.exponential_sizes:
        raise Declined("needs exponential sizes")
    if isinstance(quantity, QueueLength):
        return Geometric(queue.load)
    _require_steady_state(quantity)
    # The closed forms measure time in mean sizes.
    unit = queue.sizes.mean
    size_in_units = None if quantity.size is None else quantity.size / unit

    def transform(s: Complexes, sizes: Floats, effort: Effort, weights: Floats) -> Complexes:
        terms = []
        for start in range(0, sizes.size, _SIZES_AT_ONCE):
            part = slice(start, start + _SIZES_AT_ONCE)
            terms.append(weights[part] @ closed_forms.mm1_transform(queue.load, s * unit, sizes[part] / unit))
        return np.asarray(np.sum(terms, axis=0))

    def variance() -> float:
        return unit**2 * closed_forms.mm1_variance(queue.load, size_in_units)

    return Inverted(SojournTransform(queue, quantity, transform, variance))


def _require_poisson(queue: OpenQueue) -> None:
    if not queue.poisson_arrivals:
        raise Declined("needs Poisson arrivals")


def _require_steady_state(sojourn: Sojourn) -> None:
    if sojourn.seen is not None:
        raise Declined("the closed form does not condition on the jobs seen")
