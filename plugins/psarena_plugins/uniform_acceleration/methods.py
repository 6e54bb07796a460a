"""The approximations of Hampshire, Harchol-Balter and Massey, and the steady-state formula that they warn against."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from psarena import Declined, Estimate, Floats, Prediction, Statistic, approximation
from psarena_plugins.numerics.geometric import Geometric
from psarena_plugins.numerics.normal import normal, normal_count
from psarena_plugins.numerics.simpler import steady_answer
from psarena_plugins.queues import Lost, QueueLength, Sojourn, Surge, TransientQueue, Wait
from psarena_plugins.uniform_acceleration.fluid import FluidPath, fluid_path, total_flow
from psarena_plugins.uniform_acceleration.quasi_stationary import quasi_stationary
from psarena_plugins.uniform_acceleration.sojourn import at_constant_rates, diffusion_variance, fluid_mean

_CRITICAL = "the queue is critically loaded for a while (no fluid, and equal rates)"
_NOT_NORMAL = f"{_CRITICAL}, where the limit is not normal"
_TOUCHING = "the fluid only touches zero between two overload periods, so the true limit is not normal"

_NO_AVERAGE = "a rate given as a function has no known long-run average"


@approximation("ua-fluid")
def ua_fluid(queue: TransientQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """The mean alone, from the fluid limit."""
    if isinstance(quantity, QueueLength):
        path = fluid_path(queue, quantity.time or 0.0)
        mean = queue.acceleration * float(path.levels[-1])
    else:
        mean = _fluid_sojourn(queue, quantity.size or 0.0)
        path = fluid_path(queue, mean)
    caveat = f"{_CRITICAL}, so the limit is reached slowly" if path.is_ever_critical() else ""
    return Prediction(mean=Estimate(mean, note=caveat))


@approximation("ua-diffusion")
def ua_diffusion(queue: TransientQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """A normal distribution around the fluid limit."""
    if isinstance(quantity, QueueLength):
        return _diffusion_length(queue, quantity.time or 0.0)
    limit = _diffusion_sojourn(queue, quantity.size or 0.0)
    return _WithCaveat(normal(limit.mean, limit.variance), limit.caveat)


@approximation("ua-point-mass")
def ua_point_mass(queue: TransientQueue, sojourn: Sojourn) -> Prediction:
    """The atom of a job that is done before anyone comes or goes, mixed with the diffusion's normal distribution."""
    size = sojourn.size or 0.0
    limit = _diffusion_sojourn(queue, size)
    undisturbed_time = (1 + queue.initial_jobs) * size
    mass = _chance_of_no_event(queue, undisturbed_time)
    if limit.variance == 0:  # Then the fluid does not move either.
        return normal(limit.mean, limit.variance)
    mixture = Prediction(stats.norm(limit.mean, math.sqrt(limit.variance)), atoms={undisturbed_time: mass})
    return _WithCaveat(mixture, limit.caveat)


@approximation("ua-quasi-stationary")
def ua_quasi_stationary(queue: TransientQueue, length: QueueLength) -> Prediction:
    """In underload, the steady state at the load of the moment."""
    return Geometric(quasi_stationary(queue, length.time or 0.0).load)


@approximation("ua-quasi-stationary-corrected")
def ua_quasi_stationary_corrected(queue: TransientQueue, length: QueueLength) -> Prediction:
    """The same, with a correction for the queue's lag behind a changing load."""
    return Prediction(statistics=quasi_stationary(queue, length.time or 0.0).answer)


@approximation(
    "stationary-average",
    handles=["sizes", "speed", "weights", "limit", "room", "patience", "on_timeout", "routing"],
    ignores=["retries", "retry_delay"],
)
def stationary_average(queue: TransientQueue | Surge, quantity: Sojourn | Wait | Lost | QueueLength) -> Prediction:
    """Pretends that the queue is in steady state at the time-average load."""
    if isinstance(queue, Surge):
        if queue.arrival_rate.mean is None:
            raise Declined(_NO_AVERAGE)
        return steady_answer(queue, quantity, queue.arrival_rate.mean)
    assert isinstance(quantity, Sojourn | QueueLength)  # A transient queue has no others.
    load = _average_load(queue)
    if isinstance(quantity, QueueLength):
        return Geometric(load)
    return Prediction(mean=(quantity.size or 0.0) / (1 - load))


def _average_load(queue: TransientQueue) -> float:
    arrival_rate = queue.arrival_rate.mean
    service_rate = queue.service_rate.mean
    if arrival_rate is None or service_rate is None:
        raise Declined(_NO_AVERAGE)
    if arrival_rate == 0:
        return 0.0
    if arrival_rate >= service_rate:
        raise Declined(
            f"needs an average load below 1; the average rates are {arrival_rate:.6g} in and {service_rate:.6g} out"
        )
    return arrival_rate / service_rate


def _chance_of_no_event(queue: TransientQueue, time: float) -> float:
    """The chance that until `time` no job arrives, and none of the initial jobs leaves."""
    others = queue.initial_jobs
    if others == 0:
        others_share = 0.0
    elif queue.customer == "tagged":
        others_share = others / (1 + others)
    else:
        others_share = 1.0  # A virtual job takes nothing of the server from the others.
    events = queue.arrival_rate.integral(time) + others_share * queue.service_rate.integral(time)
    return math.exp(-queue.acceleration * events)


def _fluid_sojourn(queue: TransientQueue, size: float) -> float:
    arrival_rate = queue.arrival_rate.constant
    service_rate = queue.service_rate.constant
    if arrival_rate is None or service_rate is None:
        return fluid_mean(queue, size)
    mean, _ = at_constant_rates(arrival_rate, service_rate, queue.initial_jobs, size)
    return mean


class _NormalLimit(NamedTuple):
    mean: float
    variance: float
    caveat: str = ""


def _diffusion_sojourn(queue: TransientQueue, size: float) -> _NormalLimit:
    arrival_rate = queue.arrival_rate.constant
    service_rate = queue.service_rate.constant
    if arrival_rate is not None and service_rate is not None:
        if arrival_rate == service_rate > 0 and queue.initial_jobs == 0:
            raise Declined(_NOT_NORMAL)
        mean, variance = at_constant_rates(arrival_rate, service_rate, queue.initial_jobs, size)
        return _NormalLimit(mean, variance / queue.acceleration)

    mean = fluid_mean(queue, size)
    path = fluid_path(queue, mean)
    if path.is_ever_critical():
        raise Declined(_NOT_NORMAL)
    return _NormalLimit(mean, diffusion_variance(path) / queue.acceleration, _caveat(path))


def _diffusion_length(queue: TransientQueue, time: float) -> Prediction:
    """The mean is ηq, and the variance is η∫(λ + μ) over the present overload period."""
    path = fluid_path(queue, time).since_last_underload()
    if path.is_ever_critical():
        raise Declined(_NOT_NORMAL)
    level = float(path.levels[-1])
    if level == 0 and path.levels.any():
        raise Declined("the fluid runs out at this very time, where the limit is not normal")
    overload_start = path.edges[np.flatnonzero(path.levels == 0).max(initial=0)]
    variance = queue.acceleration * float(total_flow(queue, time) - total_flow(queue, overload_start))
    return _WithCaveat(normal_count(queue.acceleration * level, variance), _caveat(path))


def _caveat(path: FluidPath) -> str:
    return _TOUCHING if path.touches_zero() else ""


class _WithCaveat(Prediction):
    """A prediction with a caveat on every answer."""

    def __init__(self, prediction: Prediction, caveat: str) -> None:
        super().__init__()
        self._inner = prediction
        self._note = caveat

    def answer(self, statistic: Statistic) -> Estimate:
        return replace(self._inner.answer(statistic), note=self._note)

    def cdf(self, points: Floats) -> Floats:
        return self._inner.cdf(points)

    def quantiles(self, levels: Floats) -> Floats:
        return self._inner.quantiles(levels)
