"""Cohen's product form: with Poisson arrivals and no line, the number of jobs is the same for any size law."""

import math

import numpy as np
from scipy import fft

from psarena import Floats, Prediction, approximation
from psarena_plugins.numerics.birth_death import markovian_counts
from psarena_plugins.numerics.needs import needs
from psarena_plugins.numerics.pointwise import Tabulated
from psarena_plugins.queues import Farm, Lost, QueueLength, Server, Sojourn, Wait

_SMALLEST, _LONGEST_SUM = 1e-30, 2**24


@approximation("product-form", exact=True)
def product_form(model: Server | Farm, quantity: Sojourn | Wait | Lost | QueueLength) -> Prediction:
    """The law of the queue, the share lost and the mean stay, for any sizes, speed and room."""
    needs(model, "Poisson arrivals", "equal weights", "no line", "no patience", "random routing")
    servers = model.layout[0]
    masses = markovian_counts(model, _SMALLEST)
    if isinstance(quantity, QueueLength):
        return Tabulated(masses, _SMALLEST * (not model.room)) if servers == 1 else _summed(masses, servers)
    if isinstance(quantity, Wait):
        return Prediction(atoms={0.0: 1.0})
    if model.room and masses.size <= model.room:  # So small a loss was cut off.
        masses = markovian_counts(model, 0.0)
    lost, admitted = (masses[-1], masses[:-1].sum()) if model.room else (0.0, 1.0)
    if isinstance(quantity, Lost):
        return Prediction(atoms={0.0: admitted, 1.0: lost})
    work = model.arrival_rate / servers * model.mean_size * admitted
    return Prediction(mean=model.asked_mean(quantity.size) * float(masses @ np.arange(masses.size) / work))


def _summed(masses: Floats, servers: int) -> Prediction:
    """Under random routing the servers are independent."""
    one = Tabulated(masses, 0.0)
    mean, variance = servers * one.mean(), servers * one.variance()
    length = min(servers * (masses.size - 1) + 1, math.ceil(mean + 40 * math.sqrt(variance)) + 2 * masses.size)
    if length > _LONGEST_SUM:
        return Prediction(mean=mean, variance=variance)
    points = fft.next_fast_len(length)
    total = np.maximum(fft.irfft(fft.rfft(masses, points) ** servers, points), 0)
    total[: max(math.floor(mean - 12 * math.sqrt(variance)), 0)] = 0  # Only rounding is there.
    return _Sum(total, 1e-14 * (servers + math.sqrt(length)), mean, variance)


class _Sum(Tabulated):
    def __init__(self, masses: Floats, error: float, mean: float, variance: float) -> None:
        super().__init__(masses, error)
        self._moments = mean, variance

    def mean(self) -> float:
        return self._moments[0]

    def variance(self) -> float:
        return self._moments[1]
