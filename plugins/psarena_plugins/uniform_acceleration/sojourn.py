"""The fluid and diffusion limits of the sojourn time, before acceleration (Theorem 4.1).

The mean T₀ solves x = ∫₀^T₀ dt/(1 + q). With e(r) the end of the overload period that holds r, cut at T₀,

    variance = (1 + q(T₀))² ∫₀^T₀ (λ(r) + μ(r)) (∫ from r to e(r) of dt/(1 + q)²)² dr.
"""

import math

import numpy as np
from scipy.optimize import brentq

from psarena import Declined, Floats, InputError
from psarena_plugins.numerics.legendre import antiderivative, basis, gauss
from psarena_plugins.queues import TransientQueue
from psarena_plugins.uniform_acceleration.fluid import Path, fluid_path

_NODES, _WEIGHTS = gauss(10)
# Takes the values at the nodes to the integral from each node to the cell's end.
_TO_THE_END = _WEIGHTS - basis(_NODES, 11) @ antiderivative(10) @ (basis(_NODES, 10) * _WEIGHTS[:, None]).T
_LONGEST = 1e24


def fluid_mean(queue: TransientQueue, size: float) -> float:
    horizon, growth = size, 2.0
    while horizon < _LONGEST * size:
        try:
            path = fluid_path(queue, horizon * growth).graded()
        except InputError:  # A function may cease to be a rate after the job is done.
            if (growth := math.sqrt(growth)) < 1.001:
                raise
            continue
        horizon *= growth
        work = np.append(0.0, np.cumsum(np.diff(path.edges) * (_shares(path)[1] @ _WEIGHTS)))
        if work[-1] > size:
            break
    else:
        raise Declined(f"the job stays more than {_LONGEST:.0e} times its size, or for ever")
    cell = np.searchsorted(work, size, side="right") - 1
    start, width = path.edges[cell], path.edges[cell + 1] - path.edges[cell]

    def excess(span: float) -> float:
        shares: Floats = 1 / (1 + path.at(np.asarray(cell), start + span * _NODES))
        return float(work[cell] - size + span * np.dot(_WEIGHTS, shares))

    return float(start + (brentq(excess, 0, width, xtol=1e-15 * size) if excess(width) > 0 else width))


def diffusion_variance(path: Path) -> float:
    """`path` runs until the fluid mean."""
    path = path.graded()
    times, shares = _shares(path)
    widths, squares = np.diff(path.edges) * path.busy, shares**2
    # Summed from the end, where the terms of a growing queue are smallest.
    remaining = np.append(np.cumsum((widths * (squares @ _WEIGHTS))[::-1])[::-1], 0.0)
    ends = np.append(np.flatnonzero(path.levels[:-1] == 0), widths.size)
    later = remaining[1:] - remaining[ends[np.searchsorted(ends, np.arange(widths.size), side="right")]]
    exposure = (1 + path.levels[-1]) * (later[:, None] + widths[:, None] * (squares @ _TO_THE_END.T))
    noise = path.queue.arrival_rate(times) + path.queue.service_rate(times)
    return float(widths @ (noise * exposure**2) @ _WEIGHTS)


def _shares(path: Path) -> tuple[Floats, Floats]:
    """The Gauss nodes of each cell, and the job's share of the server there."""
    times = path.edges[:-1, None] + np.diff(path.edges)[:, None] * _NODES
    return times, 1 / (1 + path.at(np.arange(times.shape[0])[:, None], times))


def at_constant_rates(come: float, go: float, initial: float, size: float) -> tuple[float, float]:
    """The mean and the variance in closed form. The fluid runs out once the job has had ln(1 + q₀)/(μ − λ)."""
    drift, log_start = come - go, math.log1p(initial)
    if drift < 0 and size * -drift >= log_start:
        return size + (initial - log_start) / -drift, 2 * (come + go) * (log_start / -drift) ** 3 * _sinh_rest(
            -log_start
        ) * (1 + initial)
    if (growth := drift * size) > 300:
        raise Declined(f"the job stays about 1e{growth / math.log(10):.0f} times its size")
    mean = (1 + initial) * size * (math.expm1(growth) / growth if growth else 1.0)
    return mean, 2 * (1 + initial) * (come + go) * size**3 * _sinh_rest(growth)


def _sinh_rest(y: float) -> float:
    """exp(y)(sinh y − y)/y³, which cancels badly as written when y is small."""
    if abs(y) > 0.5:
        return math.exp(y) * (math.sinh(y) - y) / y**3
    return math.exp(y) * sum(y ** (2 * k) / math.factorial(2 * k + 3) for k in range(8))
