"""The fluid and diffusion limits of the sojourn time of a job of size x, before acceleration (Theorem 4.1).

The mean T₀ solves x = ∫₀^T₀ dt/(1 + q). With e(r) the end of the overload period that holds r, cut at T₀,

    variance = (1 + q(T₀))² ∫₀^T₀ (λ(r) + μ(r)) (∫ from r to e(r) of dt/(1 + q)²)² dr.
"""

import math

import numpy as np
from scipy.optimize import brentq

from psarena import Declined, Floats, InputError
from psarena_plugins.numerics.legendre import antiderivative, basis, gauss
from psarena_plugins.queues import TransientQueue
from psarena_plugins.uniform_acceleration.fluid import FluidPath, fluid_path

# Each cell is integrated by a Gauss rule with so many nodes.
_POINTS = 10
_NODES, _WEIGHTS = gauss(_POINTS)
# These take a function's values at the nodes to its Legendre coefficients, and to its integral from each node on.
_TO_COEFFICIENTS = (basis(_NODES, _POINTS) * _WEIGHTS[:, None]).T
_TO_THE_END = _WEIGHTS - basis(_NODES, _POINTS + 1) @ antiderivative(_POINTS) @ _TO_COEFFICIENTS
# The search for the mean gives up at this slowdown.
_LARGEST_SLOWDOWN = 1e24


def fluid_mean(queue: TransientQueue, size: float) -> float:
    """Return T₀, the time at which a job that shares the server with the fluid has received its size."""
    path, received = _path_until_done(queue, size)
    cell = np.searchsorted(received, size, side="right") - 1
    start = path.edges[cell]
    width = path.widths[cell]

    def excess(span: float) -> float:
        """The service beyond its size that the job has received, `span` into the cell."""
        shares: Floats = 1 / (1 + path.at(np.asarray(cell), start + span * _NODES))
        return float(received[cell] - size + span * np.dot(_WEIGHTS, shares))

    if excess(width) > 0:
        return float(start + brentq(excess, 0, width, xtol=1e-15 * size))
    return float(start + width)


def _path_until_done(queue: TransientQueue, size: float) -> tuple[FluidPath, Floats]:
    """A path that outlasts the job, and the service that the job has received by each of its edges."""
    horizon = size
    growth = 2.0
    while horizon < _LARGEST_SLOWDOWN * size:
        try:
            path = fluid_path(queue, horizon * growth).refined()
        except InputError:
            # A function may cease to be a rate after the job is done, so look less far ahead.
            growth = math.sqrt(growth)
            if growth < 1.001:
                raise
            continue
        horizon *= growth
        received_by_cell = path.widths * (_shares(path) @ _WEIGHTS)
        received = np.append(0.0, np.cumsum(received_by_cell))
        if received[-1] > size:
            return path, received
    raise Declined(f"the job stays more than {_LARGEST_SLOWDOWN:.0e} times its size, or for ever")


def diffusion_variance(path: FluidPath) -> float:
    """Return the variance of the sojourn time, given the path until the fluid mean."""
    path = path.refined()
    widths = np.where(path.busy, path.widths, 0.0)
    squared_shares = _shares(path) ** 2

    # The inner integral from each edge to T₀. It is summed from the end, where a growing queue's terms are smallest.
    by_cell = widths * (squared_shares @ _WEIGHTS)
    from_edge = np.append(np.cumsum(by_cell[::-1])[::-1], 0.0)
    # For each cell, the edge at which its overload period ends.
    possible_ends = np.append(np.flatnonzero(path.levels[:-1] == 0), widths.size)
    period_ends = possible_ends[np.searchsorted(possible_ends, np.arange(widths.size), side="right")]
    after_cell = from_edge[1:] - from_edge[period_ends]
    within_cell = widths[:, None] * (squared_shares @ _TO_THE_END.T)

    # This is how much one more job, at each node, delays the end of the stay.
    sensitivity = (1 + path.levels[-1]) * (after_cell[:, None] + within_cell)
    times = _nodes(path)
    event_rates = path.queue.arrival_rate(times) + path.queue.service_rate(times)
    return float(widths @ (event_rates * sensitivity**2) @ _WEIGHTS)


def _nodes(path: FluidPath) -> Floats:
    """The times of the Gauss rule, indexed [cell, node]."""
    return np.asarray(path.edges[:-1, None] + path.widths[:, None] * _NODES)


def _shares(path: FluidPath) -> Floats:
    """The job's share of the server, indexed [cell, node]."""
    cells = np.arange(path.edges.size - 1)[:, None]
    return 1 / (1 + path.at(cells, _nodes(path)))


def at_constant_rates(arrival_rate: float, service_rate: float, initial: float, size: float) -> tuple[float, float]:
    """Return the mean and the variance in closed form, for a fluid that starts at `initial`."""
    drift = arrival_rate - service_rate
    event_rate = arrival_rate + service_rate
    log_start = math.log1p(initial)

    # A falling fluid runs out once the job has received ln(1 + q₀)/(μ − λ). From then on the job is alone.
    if drift < 0 and size * -drift >= log_start:
        received_by_then = log_start / -drift
        mean = size + (initial - log_start) / -drift
        variance = 2 * event_rate * received_by_then**3 * _sinh_remainder(-log_start) * (1 + initial)
        return mean, variance

    log_growth = drift * size
    if log_growth > 300:  # The variance has the square of the growth, and would soon overflow.
        raise Declined(f"the job stays about 1e{log_growth / math.log(10):.0f} times its size")
    average_growth = math.expm1(log_growth) / log_growth if log_growth else 1.0
    mean = (1 + initial) * size * average_growth
    variance = 2 * (1 + initial) * event_rate * size**3 * _sinh_remainder(log_growth)
    return mean, variance


def _sinh_remainder(y: float) -> float:
    """exp(y)(sinh y − y)/y³, which cancels badly as written when y is small."""
    if abs(y) > 0.5:
        return math.exp(y) * (math.sinh(y) - y) / y**3
    return math.exp(y) * sum(y ** (2 * k) / math.factorial(2 * k + 3) for k in range(8))
