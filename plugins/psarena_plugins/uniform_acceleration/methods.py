"""The paper's approximations, and the steady-state formula that it warns against."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

from psarena import Declined, Estimate, Floats, Prediction, Statistic, approximation
from psarena_plugins.numerics.geometric import Geometric
from psarena_plugins.numerics.normal import normal, normal_count
from psarena_plugins.queues import QueueLength, Sojourn, TransientQueue
from psarena_plugins.uniform_acceleration.corrected import corrected
from psarena_plugins.uniform_acceleration.fluid import fluid_path, total_flow
from psarena_plugins.uniform_acceleration.regimes import peak_load, regime
from psarena_plugins.uniform_acceleration.sojourn import at_constant_rates, diffusion_variance, fluid_mean

_CRITICAL = "the queue is critically loaded for a while (no fluid, and equal rates)"
_NOT_NORMAL = f"{_CRITICAL}, where the limit is not normal"
_TOUCHING = "the fluid only touches zero between two overload periods, so the true limit is not normal"


@approximation("ua-fluid")
def ua_fluid(queue: TransientQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """The mean alone, from the fluid limit."""
    if isinstance(quantity, QueueLength):
        path = fluid_path(queue, quantity.time or 0.0)
        mean = queue.acceleration * float(path.levels[-1])
    else:
        mean = _fluid_stay(queue, quantity.size or 0.0)
        path = fluid_path(queue, mean)
    return Prediction(
        mean=Estimate(mean, note=f"{_CRITICAL}, so the limit is reached slowly" * bool(path.critical().any()))
    )


@approximation("ua-diffusion")
def ua_diffusion(queue: TransientQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """A normal law around the fluid limit."""
    if isinstance(quantity, QueueLength):
        return _diffusion_length(queue, quantity.time or 0.0)
    mean, variance, note = _diffusion_stay(queue, quantity.size or 0.0)
    return _Noted(normal(mean, variance), note)


@approximation("ua-point-mass")
def ua_point_mass(queue: TransientQueue, sojourn: Sojourn) -> Prediction:
    """The atom of a job that is done before anyone comes or goes, mixed with the diffusion's normal law."""
    mean, variance, note = _diffusion_stay(queue, sojourn.size or 0.0)
    found = queue.initial_jobs
    undisturbed = (1 + found) * (sojourn.size or 0.0)
    share = found / (1 + found) if queue.customer == "tagged" else float(found > 0)
    events = queue.arrival_rate.integral(undisturbed) + share * queue.service_rate.integral(undisturbed)
    if not variance:  # Then the fluid does not move either.
        return normal(mean, variance)
    atoms = {undisturbed: math.exp(-queue.acceleration * events)}
    return _Noted(Prediction(stats.norm(mean, math.sqrt(variance)), atoms=atoms), note)


@approximation("ua-quasi-stationary")
def ua_quasi_stationary(queue: TransientQueue, length: QueueLength) -> Prediction:
    """In underload, the steady state at the load of the moment."""
    return Geometric(_load_and_lag(queue, length.time or 0.0)[0])


@approximation("ua-quasi-stationary-corrected")
def ua_quasi_stationary_corrected(queue: TransientQueue, length: QueueLength) -> Prediction:
    """The same, with a correction for the queue's lag behind a changing load."""
    return Prediction(statistics=partial(corrected, *_load_and_lag(queue, length.time or 0.0)))


@approximation("stationary-average")
def stationary_average(queue: TransientQueue, quantity: Sojourn | QueueLength) -> Prediction:
    """Pretends that the queue is in steady state at the time-average load: a mean of size / (1 - load)."""
    come, go = queue.arrival_rate.mean, queue.service_rate.mean
    if come is None or go is None:
        raise Declined("a rate given as a function has no known long-run average")
    if come and come >= go:
        raise Declined(f"needs an average load below 1; the average rates are {come:.6g} in and {go:.6g} out")
    load = come and come / go
    return (
        Geometric(load) if isinstance(quantity, QueueLength) else Prediction(mean=(quantity.size or 0.0) / (1 - load))
    )


def _fluid_stay(queue: TransientQueue, size: float) -> float:
    come, go = queue.arrival_rate.constant, queue.service_rate.constant
    return (
        fluid_mean(queue, size)
        if come is None or go is None
        else at_constant_rates(come, go, queue.initial_jobs, size)[0]
    )


def _diffusion_stay(queue: TransientQueue, size: float) -> tuple[float, float, str]:
    """The mean, the variance and any caveat."""
    come, go = queue.arrival_rate.constant, queue.service_rate.constant
    if come is not None and go is not None:
        if come == go > 0 and not queue.initial_jobs:
            raise Declined(_NOT_NORMAL)
        mean, variance = at_constant_rates(come, go, queue.initial_jobs, size)
        return mean, variance / queue.acceleration, ""
    mean = fluid_mean(queue, size)
    path = fluid_path(queue, mean)
    if path.critical().any():
        raise Declined(_NOT_NORMAL)
    return mean, diffusion_variance(path) / queue.acceleration, _TOUCHING * path.touches_zero()


def _diffusion_length(queue: TransientQueue, time: float) -> Prediction:
    path = fluid_path(queue, time)
    # Only what has happened since the last underload matters.
    since = int(np.flatnonzero(path.draining()).max(initial=-1)) + 1
    path = replace(path, edges=path.edges[since:], levels=path.levels[since:])
    if path.critical().any():
        raise Declined(_NOT_NORMAL)
    if not path.levels[-1] and path.levels.any():
        raise Declined("the fluid runs out at this very time, where the limit is not normal")
    start = path.edges[np.flatnonzero(path.levels == 0).max(initial=0)]
    variance = queue.acceleration * float(total_flow(queue, time) - total_flow(queue, start))
    return _Noted(normal_count(queue.acceleration * float(path.levels[-1]), variance), _TOUCHING * path.touches_zero())


def _load_and_lag(queue: TransientQueue, time: float) -> tuple[float, float]:
    """ρ and ρ′/(ημ), where Theorem 2.1 applies."""
    if (state := regime(queue, time)) != "underloaded":
        raise Declined(f"needs underload, and the queue is {state} at this time: ρ* = {peak_load(queue, time):.4g}")
    come, go = queue.arrival_rate, queue.service_rate
    jumps = np.concatenate([[0.0], come.jumps(time * (1 + 1e-12)), go.jumps(time * (1 + 1e-12))])
    if jumps.max() >= time * (1 - 1e-12):
        raise Declined("the queue has had no time to settle: it starts, or a rate jumps, at this very time")
    if not (capacity := float(go(time))):
        raise Declined("the service rate is 0 at this time")
    load = float(come(time)) / capacity
    return load, (come.slope(time) - load * go.slope(time)) / (queue.acceleration * capacity**2)


class _Noted(Prediction):
    """A law with a caveat on every answer."""

    def __init__(self, law: Prediction, note: str) -> None:
        super().__init__()
        self._inner, self._note = law, note

    def answer(self, statistic: Statistic) -> Estimate:
        return replace(self._inner.answer(statistic), note=self._note)

    def cdf(self, points: Floats) -> Floats:
        return self._inner.cdf(points)

    def quantiles(self, levels: Floats) -> Floats:
        return self._inner.quantiles(levels)
