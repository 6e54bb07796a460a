"""Two published approximations for the sojourn time of a job taken at random in the open model."""

import math

import numpy as np

from psarena import Declined, Floats, Prediction, approximation
from psarena_plugins.numerics.size_mixture import LINEAR_GRID, Part, SizeMixture, tail_levels
from psarena_plugins.queues import OpenQueue, Sojourn


def _check_taken_at_random(sojourn: Sojourn) -> None:
    if sojourn.size is not None or sojourn.seen is not None:
        raise Declined("is for a job taken at random, with no size or seen")


@approximation("van-den-berg-boxma", citation="van den Berg and Boxma, 1991")
def van_den_berg_boxma(queue: OpenQueue, sojourn: Sojourn) -> Prediction:
    """Takes the second moment in M/G/1 as a line in the scv of the sizes, through those of M/D/1 and M/M/1."""
    _check_taken_at_random(sojourn)
    if not queue.poisson_arrivals:
        raise Declined("needs Poisson arrivals")
    load = queue.load
    mean = queue.sizes.mean / (1 - load)
    # The series is (exp(ρ) − 1 − ρ) / ρ², less its first term, which would cancel.
    series = sum(load**power / math.factorial(power + 2) for power in range(1, 20))
    scv_in_m_d_1 = load - 2 * (1 - load) * series
    scv_in_m_m_1 = (2 + load) / (2 - load)
    scv = scv_in_m_d_1 + queue.sizes.scv * (scv_in_m_m_1 - scv_in_m_d_1)
    return Prediction(mean=mean, variance=mean**2 * scv)


@approximation("zwart-boxma", citation="Zwart and Boxma, 2000")
def zwart_boxma(queue: OpenQueue, sojourn: Sojourn) -> Prediction:
    """A long sojourn is that of a large job, which gets the capacity that the others leave: size / (1 − load)."""
    _check_taken_at_random(sojourn)
    levels = tail_levels(2)

    def quantiles(sizes: Floats) -> Floats:
        """The size fixes the sojourn time, so every level has the same."""
        return np.tile(sizes / (1 - queue.load), (levels.size, 1))

    mean = queue.sizes.mean / (1 - queue.load)
    return SizeMixture([Part(1.0, queue.sizes, quantiles)], levels, mean, LINEAR_GRID)
