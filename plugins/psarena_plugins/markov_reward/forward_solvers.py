"""Solvers of the forward equations. Each gives the probabilities up to a top level, then the arrivals turned away."""

import math
import warnings
from itertools import pairwise

import numpy as np
from scipy import sparse

from psarena import Declined, Floats
from psarena_plugins.numerics.chains import poisson_steps, poisson_weights, rows
from psarena_plugins.queues import TransientQueue
from psarena_plugins.queues.rates import Steps

# States times evaluations of the equations, or times steps of uniformisation: either is about ten seconds.
_MOST_WORK, _MOST_UNIFORMISED = 2e8, 4e9
_OVERHEAD = 500  # The cost of one evaluation, in states, however few they are.


def uniformise(queue: TransientQueue, edges: Floats, top: int) -> Floats | None:
    """For rates that are constant between the `edges`; None for others, or if it would take too long."""
    rates = queue.arrival_rate, queue.service_rate
    if not all(rate.constant is not None or isinstance(rate, Steps) for rate in rates):
        return None
    comes, goes = (queue.acceleration * rate((edges[:-1] + edges[1:]) / 2) for rate in rates)
    events = (comes + goes) * np.diff(edges)
    if not (top + 200) * (edges.size * (poisson_steps(min(events.mean(), 1e300)) + 100)) <= _MOST_UNIFORMISED:
        return None
    from psarena_plugins.markov_reward.kernels import evolve

    p, log_scale, nothing = np.zeros((1, top + 2), complex), 0.0, rows(sparse.csr_array((top + 2, top + 2)))
    p[0, queue.jobs_at_start] = 1.0
    for come, go, expected in zip(comes[events > 0], goes[events > 0], events[events > 0], strict=True):
        bands = np.zeros((3, top + 2))
        bands[0], bands[2, :top] = come, go
        bands[1, 0] += go
        bands[1, top] += come
        bands[1, -1] = come + go
        log_scale += evolve(nothing, 0, bands / (come + go), np.zeros(p.shape), p, poisson_weights(expected), 1)[0]
    return np.asarray(p[0].real * math.exp(log_scale))


def _check_work(top: int, evaluations: float) -> None:
    if evaluations > (most := _MOST_WORK // (top + _OVERHEAD)):
        raise Declined(f"the equations of {top + 1:,} states would need more than {most:,.0f} evaluations, the limit")


def integrate(queue: TransientQueue, edges: Floats, knots: Floats, top: int, tolerance: float) -> Floats:
    """The probabilities up to `top`, then the arrivals turned away. Each jump of a rate starts the solver afresh."""
    from scipy.integrate import ODEintWarning, odeint

    evaluations = 0

    def rates(elapsed: float, start: float, stop: float) -> tuple[float, float]:
        """Read just inside the stretch, on the right side of each jump."""
        margin = min(1e-14 * stop, (stop - start) / 2)
        time = min(max(start + elapsed, start + margin), stop - margin)
        return queue.acceleration * float(queue.arrival_rate(time)), queue.acceleration * float(
            queue.service_rate(time)
        )

    def change(p: Floats, elapsed: float, start: float, stop: float) -> Floats:
        nonlocal evaluations
        _check_work(top, evaluations := evaluations + 1)
        come, go = rates(elapsed, start, stop)
        flow = come * p[:top] - go * p[1:-1]
        result = np.empty(top + 2)
        result[:top], result[top], result[-1] = -flow, 0.0, come * p[top]
        result[1:-1] += flow
        return result

    def bands(p: Floats, elapsed: float, start: float, stop: float) -> Floats:
        come, go = rates(elapsed, start, stop)
        matrix = np.zeros((3, top + 2))
        matrix[0, 1:-1], matrix[2, :-1] = go, come
        matrix[1, :top] -= come
        matrix[1, 1:-1] -= go
        return matrix

    # A lower bound on the evaluations, so that a hopeless case ends at once.
    _check_work(top, 5 * knots.size + 100 * edges.size + 20 * math.sqrt(top))
    p = np.full(top + 2, 1e-100)  # Zeros would lead to subnormal numbers, which are slow.
    p[queue.jobs_at_start] = 1.0
    for start, stop in pairwise(edges):
        # The solver may not step over a knot, or it could miss a whole swing of a rate.
        inner = knots[np.searchsorted(knots, start, side="right") : np.searchsorted(knots, stop)]
        stops = np.unique(np.append(inner, [start, stop]) - start)
        for first in range(0, stops.size - 1, 256):
            times = stops[first : first + 257]
            options = {
                "ml": 1,
                "mu": 1,
                "rtol": tolerance,
                "atol": tolerance * 1e-4,
                "tcrit": times[1:],
                "mxstep": 10**7,
            }
            try:
                with warnings.catch_warnings(action="error", category=ODEintWarning):
                    p = odeint(change, p, times, (start, stop), bands, **options)[-1]
            except ODEintWarning as warning:
                raise Declined(f"the integration failed near time {start + times[0]:.6g}: {warning}") from None
    return p
