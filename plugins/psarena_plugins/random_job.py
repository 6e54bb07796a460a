"""Two published approximations for the stay of a job taken at random in the open model."""

import math

import numpy as np

from psarena import Declined, Prediction, approximation
from psarena_plugins.numerics.staged import Part, Staged, tail_levels
from psarena_plugins.queues import OpenQueue, Sojourn


def _at_random(sojourn: Sojourn) -> None:
    if sojourn.size is not None or sojourn.seen is not None:
        raise Declined("is for a job taken at random, with no size or seen")


@approximation("van-den-berg-boxma", citation="van den Berg and Boxma, 1991")
def van_den_berg_boxma(queue: OpenQueue, sojourn: Sojourn) -> Prediction:
    """The second moment in M/G/1, as a line in the scv of the sizes through those of M/D/1 and M/M/1."""
    _at_random(sojourn)
    if not queue.poisson_arrivals:
        raise Declined("needs Poisson arrivals")
    load, mean = queue.load, queue.sizes.mean / (1 - queue.load)
    # Each variance over the squared mean. The series is (exp(ρ) − 1 − ρ) / ρ², less its first term, which would cancel.
    series = sum(load**power / math.factorial(power + 2) for power in range(1, 20))
    exponential, deterministic = (2 + load) / (2 - load), load - 2 * (1 - load) * series
    return Prediction(mean=mean, variance=mean**2 * (deterministic + queue.sizes.scv * (exponential - deterministic)))


@approximation("zwart-boxma", citation="Zwart and Boxma, 2000")
def zwart_boxma(queue: OpenQueue, sojourn: Sojourn) -> Prediction:
    """A long stay is that of a large job, which gets the capacity that the others leave: size / (1 − load)."""
    _at_random(sojourn)
    stays = Part(1.0, queue.sizes, lambda sizes: np.outer(np.ones(2), sizes / (1 - queue.load)))
    return Staged([stays], tail_levels(2), queue.sizes.mean / (1 - queue.load), ratio=1e7)
