"""Two solvers of the forward equations: uniformisation, and an ODE solver.

Both work on one vector: the probabilities of 0 to `top` jobs, and then the expected number of arrivals turned away.
"""

import math
import warnings
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from psarena import Declined, Floats
from psarena_plugins.numerics.chains import poisson_steps, poisson_weights, rows
from psarena_plugins.queues import TransientQueue
from psarena_plugins.queues.rates import Steps

# States times evaluations of the equations: about ten seconds.
_MOST_WORK = 2e8
# States times steps of uniformisation: also about ten seconds.
_MOST_UNIFORMISED = 4e9
# The cost of one evaluation, in states, however few they are.
_OVERHEAD = 500
# The ODE solver returns the whole vector at each knot, so this bounds its memory.
_KNOTS_AT_ONCE = 256


@dataclass(frozen=True)
class Solution:
    """These are the probabilities up to the top level, and the expected number of arrivals turned away there."""

    masses: Floats
    turned_away: float


def uniformise(queue: TransientQueue, edges: Floats, top: int) -> Solution | None:
    """Solve for rates that are constant between the `edges`. Return None for others, or if it would take too long."""
    if not all(
        rate.constant is not None or isinstance(rate, Steps) for rate in (queue.arrival_rate, queue.service_rate)
    ):
        return None
    middles = (edges[:-1] + edges[1:]) / 2
    arrival_rates = queue.acceleration * queue.arrival_rate(middles)
    service_rates = queue.acceleration * queue.service_rate(middles)
    events = (arrival_rates + service_rates) * np.diff(edges)
    steps = edges.size * (poisson_steps(min(events.mean(), 1e300)) + 100)
    if not (top + 200) * steps <= _MOST_UNIFORMISED:
        return None
    from psarena_plugins.markov_reward.kernels import evolve

    # The kernel is more general than is needed here: it takes several complex vectors, and entries beyond the bands.
    vectors = np.zeros((1, top + 2), complex)
    vectors[0, queue.jobs_at_start] = 1.0
    no_far_entries = rows(sparse.csr_array((top + 2, top + 2)))
    no_turns = np.zeros(vectors.shape)
    log_scale = 0.0
    for interval in np.flatnonzero(events > 0):
        bands = _one_step(arrival_rates[interval], service_rates[interval], top)
        gained, _ = evolve(no_far_entries, 0, bands, no_turns, vectors, poisson_weights(events[interval]), 1)
        log_scale += gained
    vector = vectors[0].real * math.exp(log_scale)
    return Solution(vector[:-1], vector[-1])


def _one_step(arrival_rate: float, service_rate: float, top: int) -> Floats:
    """The chances of coming to each entry in one step: from the entry below, from itself, and from the one above."""
    total = arrival_rate + service_rate
    from_below = np.full(top + 2, arrival_rate)
    from_itself = np.zeros(top + 2)
    from_itself[0] += service_rate
    from_itself[top] += arrival_rate
    from_itself[-1] = total
    from_above = np.zeros(top + 2)
    from_above[:top] = service_rate
    return np.array([from_below / total, from_itself / total, from_above / total])


def integrate(queue: TransientQueue, edges: Floats, knots: Floats, top: int, tolerance: float) -> Solution:
    """Solve for any rates. They may jump at the `edges`, and each of those starts the solver afresh."""
    equations = _Equations(queue, top)
    # A lower bound on the evaluations, so that a hopeless case ends at once.
    _check_work(top, 5 * knots.size + 100 * edges.size + 20 * math.sqrt(top))
    vector = np.full(top + 2, 1e-100)  # Zeros would lead to subnormal numbers, which are slow.
    vector[queue.jobs_at_start] = 1.0
    for start, stop in pairwise(edges):
        # The solver may not step over a knot, or it could miss a whole swing of a rate.
        inner_knots = knots[np.searchsorted(knots, start, side="right") : np.searchsorted(knots, stop)]
        elapsed = np.unique(np.append(inner_knots, [start, stop]) - start)
        for first in range(0, elapsed.size - 1, _KNOTS_AT_ONCE):
            vector = equations.advance(vector, elapsed[first : first + _KNOTS_AT_ONCE + 1], start, stop, tolerance)
    return Solution(vector[:-1], vector[-1])


def _check_work(top: int, evaluations: float) -> None:
    most = _MOST_WORK // (top + _OVERHEAD)
    if evaluations > most:
        raise Declined(f"the equations of {top + 1:,} states would need more than {most:,.0f} evaluations, the limit")


class _Equations:
    """The forward equations between two edges, `start` and `stop`. Times are those `elapsed` since the start."""

    def __init__(self, queue: TransientQueue, top: int) -> None:
        self._queue = queue
        self._top = top
        self._evaluations = 0

    def advance(self, vector: Floats, elapsed: Floats, start: float, stop: float, tolerance: float) -> Floats:
        """Take the vector from the first of these times to the last, and stop at each on the way."""
        from scipy.integrate import ODEintWarning, odeint

        try:
            with warnings.catch_warnings(action="error", category=ODEintWarning):
                path = odeint(
                    self._derivative,
                    vector,
                    elapsed,
                    args=(start, stop),
                    Dfun=self._banded_jacobian,
                    ml=1,
                    mu=1,
                    rtol=tolerance,
                    atol=tolerance * 1e-4,
                    tcrit=elapsed[1:],
                    mxstep=10**7,
                )
        except ODEintWarning as warning:
            raise Declined(f"the integration failed near time {start + elapsed[0]:.6g}: {warning}") from None
        return np.asarray(path[-1])

    def _rates(self, elapsed: float, start: float, stop: float) -> tuple[float, float]:
        """They are read just inside the interval, so as to be on the right side of each jump."""
        margin = min(1e-14 * stop, (stop - start) / 2)
        time = min(max(start + elapsed, start + margin), stop - margin)
        queue = self._queue
        arrival_rate = queue.acceleration * float(queue.arrival_rate(time))
        service_rate = queue.acceleration * float(queue.service_rate(time))
        return arrival_rate, service_rate

    def _derivative(self, vector: Floats, elapsed: float, start: float, stop: float) -> Floats:
        top = self._top
        self._evaluations += 1
        _check_work(top, self._evaluations)
        arrival_rate, service_rate = self._rates(elapsed, start, stop)
        net_flow_up = arrival_rate * vector[:top] - service_rate * vector[1:-1]
        derivative = np.empty(top + 2)
        derivative[:top] = -net_flow_up
        derivative[top] = 0.0
        derivative[1:-1] += net_flow_up
        derivative[-1] = arrival_rate * vector[top]
        return derivative

    def _banded_jacobian(self, vector: Floats, elapsed: float, start: float, stop: float) -> Floats:
        """Its rows are the bands above, on and below the diagonal."""
        arrival_rate, service_rate = self._rates(elapsed, start, stop)
        bands = np.zeros((3, self._top + 2))
        bands[0, 1:-1] = service_rate
        bands[1, : self._top] -= arrival_rate
        bands[1, 1:-1] -= service_rate
        bands[2, :-1] = arrival_rate
        return bands
