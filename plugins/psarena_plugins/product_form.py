"""Cohen's product form: with Poisson arrivals and no line, the number of jobs is the same for any size distribution."""

import math

import numpy as np
from scipy import fft

from psarena import Floats, Prediction, approximation
from psarena_plugins.numerics.birth_death import markovian_counts
from psarena_plugins.numerics.pointwise import Tabulated
from psarena_plugins.queues import Farm, Lost, QueueLength, Server, Sojourn, Wait

# Queues that are less likely than this, all together, are cut off.
_SMALLEST = 1e-30
# If a farm's total could be larger, only its moments are given.
_LONGEST_SUM = 2**24


@approximation("product-form", exact=True, handles=["sizes", "speed", "room"])
def product_form(model: Server | Farm, quantity: Sojourn | Wait | Lost | QueueLength) -> Prediction:
    """Gives the queue's distribution, the share lost and the mean sojourn time, for any sizes, speed and room."""
    servers, _ = model.layout
    masses = markovian_counts(model, _SMALLEST)
    if isinstance(quantity, QueueLength):
        if servers > 1:
            return _total_of_farm(masses, servers)
        return Tabulated(masses, error=0.0 if model.room else _SMALLEST)
    if isinstance(quantity, Wait):
        return Prediction(atoms={0.0: 1.0})

    lost, admitted = 0.0, 1.0
    if model.room:
        if masses.size <= model.room:  # So small a loss was cut off.
            masses = markovian_counts(model, 0.0)
        lost = masses[-1]
        admitted = masses[:-1].sum()
    if isinstance(quantity, Lost):
        return Prediction(atoms={0.0: admitted, 1.0: lost})

    # By Little's law, and since the mean sojourn time is in proportion to the size.
    admitted_work = model.arrival_rate / servers * model.mean_size * admitted
    slowdown = float(masses @ np.arange(masses.size) / admitted_work)
    return Prediction(mean=model.asked_mean(quantity.size) * slowdown)


def _total_of_farm(masses: Floats, servers: int) -> Prediction:
    """Under random routing the servers are independent, so the total is a convolution."""
    one_server = Tabulated(masses, 0.0)
    mean = servers * one_server.mean()
    variance = servers * one_server.variance()
    sd = math.sqrt(variance)
    possible = servers * (masses.size - 1) + 1
    plausible = math.ceil(mean + 40 * sd) + 2 * masses.size
    length = min(possible, plausible)
    if length > _LONGEST_SUM:
        return Prediction(mean=mean, variance=variance)

    points = fft.next_fast_len(length)
    total = np.maximum(fft.irfft(fft.rfft(masses, points) ** servers, points), 0)
    total[: max(math.floor(mean - 12 * sd), 0)] = 0  # Only rounding is there.
    rounding = 1e-14 * (servers + math.sqrt(length))
    return _TabulatedWithMoments(total, rounding, mean, variance)


class _TabulatedWithMoments(Tabulated):
    """The moments are known exactly, while those of the table would carry its rounding."""

    def __init__(self, masses: Floats, error: float, mean: float, variance: float) -> None:
        super().__init__(masses, error)
        self._mean = mean
        self._variance = variance

    def mean(self) -> float:
        return self._mean

    def variance(self) -> float:
        return self._variance
