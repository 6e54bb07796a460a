"""The exact sojourn time of the M/G/1 processor-sharing queue, by transforms.

Source: S. F. Yashkov, Two special cases of the M/G/1-EPS queue, 2006.
"""

from functools import partial
from pathlib import Path

import numpy as np

from psarena import Approximation, Declined, Floats, Paper, Prediction, approximation, hookimpl
from psarena_plugins.eps_transforms import closed_forms, moments, paper, renewal
from psarena_plugins.eps_transforms.sojourn import SojournLaw
from psarena_plugins.numerics.band import Effort
from psarena_plugins.numerics.fourier import Complexes
from psarena_plugins.numerics.geometric import Geometric
from psarena_plugins.numerics.inverted import Inverted
from psarena_plugins.queues import OpenQueue, QueueLength, Sojourn

__all__: list[str] = []


@approximation("eps-transform", exact=True)
def eps_transform(queue: OpenQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """M/G/1 for any size law, by solving and inverting Yashkov's transform."""
    _require_poisson(queue)
    if isinstance(quantity, QueueLength):
        return Geometric(queue.load)
    given = partial(renewal.transform, queue, quantity.seen)
    return Inverted(SojournLaw(queue, quantity, given, partial(moments.variance, queue, quantity)))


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

    def given(s: Complexes, sizes: Floats, effort: Effort, weights: Floats) -> Complexes:
        return closed_forms.md1_transform(queue.arrival_rate, queue.load, s, size)

    return Inverted(
        SojournLaw(queue, quantity, given, partial(closed_forms.md1_variance, queue.arrival_rate, queue.load, size))
    )


@approximation("eps-mm1", exact=True)
def eps_mm1(queue: OpenQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """M/M/1, from its closed-form transform."""
    _require_poisson(queue)
    if not queue.exponential_sizes:
        raise Declined("needs exponential sizes")
    if isinstance(quantity, QueueLength):
        return Geometric(queue.load)
    _require_steady_state(quantity)
    unit, size = queue.sizes.mean, quantity.size

    def given(s: Complexes, sizes: Floats, effort: Effort, weights: Floats) -> Complexes:
        parts = [slice(start, start + 256) for start in range(0, sizes.size, 256)]
        total: Complexes = np.sum(
            [weights[i] @ closed_forms.mm1_transform(queue.load, s * unit, sizes[i] / unit) for i in parts], axis=0
        )
        return total

    def variance() -> float:
        return unit**2 * closed_forms.mm1_variance(queue.load, size and size / unit)

    return Inverted(SojournLaw(queue, quantity, given, variance))


def _require_poisson(queue: OpenQueue) -> None:
    if not queue.poisson_arrivals:
        raise Declined("needs Poisson arrivals")


def _require_steady_state(sojourn: Sojourn) -> None:
    if sojourn.seen is not None:
        raise Declined("the closed form does not condition on the jobs seen")


@hookimpl
def psarena_approximations() -> list[Approximation]:
    return [eps_transform, eps_md1, eps_mm1]


@hookimpl
def psarena_studies() -> list[Path]:
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))


@hookimpl
def psarena_papers() -> list[Paper]:
    return [Paper("yashkov", "Yashkov: M/D/1 and M/M/1 as cases of M/G/1", paper.exhibits)]
