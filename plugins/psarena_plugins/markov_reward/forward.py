"""The transient queue length from the chain's forward equations, for any rates.

Arrivals are turned away at a top level, and counted. Their expected number bounds the error of every probability, and of
the mean, so the level is raised until that is negligible. The error of integration is estimated from two tolerances.
"""

import math
import warnings

import numpy as np

from psarena import Declined, Floats, Prediction
from psarena_plugins.numerics.pointwise import Tabulated
from psarena_plugins.queues import TransientQueue

MOST_STATES = 100_000
_MOST_WORK = 3e8
"""States times evaluations of the equations: about ten seconds."""
_OVERHEAD = 500  # The cost of one evaluation, in states, however few they are.


def queue_length(queue: TransientQueue, time: float) -> Prediction:
    arrivals = queue.acceleration * float(queue.arrival_rate.integral(time))
    if not arrivals and not (queue.jobs_at_start and queue.service_rate.integral(time)):
        return Prediction(atoms={queue.jobs_at_start: 1.0})
    knots = np.union1d(queue.arrival_rate.knots(time), queue.service_rate.knots(time))
    edges = np.union1d(np.append(queue.arrival_rate.jumps(time), queue.service_rate.jumps(time)), [0, time])
    top = _likely_top(queue, np.union1d(knots, np.linspace(0, time, 1025))) if arrivals else queue.jobs_at_start
    while True:
        if not top < MOST_STATES:
            raise Declined(f"the queue may grow past {MOST_STATES:,} jobs, the limit on states")
        # A lower bound on the evaluations, so that a hopeless case ends at once.
        _check_work(int(top), 5 * knots.size + 100 * edges.size + 20 * math.sqrt(top))
        rough = _integrate(queue, edges, knots, int(top), 1e-10)
        # The second moment is off by at most 2 × top × E N + E N², for N turned away, and E N² ≤ E N × (1 + 2 × arrivals).
        if abs(rough[-1]) <= 1e-13 and abs(rough[-1]) * (2 * top + 1 + 2 * arrivals) <= 1e-9 * min(arrivals, 1):
            break
        top *= 2
    fine = _integrate(queue, edges, knots, int(top), 1e-12)
    gaps = (fine - rough)[:-1]
    error = max(np.abs(np.cumsum(gaps)).max(), np.abs(gaps).max(), 1e-12) + abs(fine[-1])
    if error > 1e-5:
        raise Declined(f"the integration reaches only {error:.0e}")
    return _Solved(fine[:-1], rough[:-1], float(error))


class _Solved(Tabulated):
    def __init__(self, masses: Floats, rough: Floats, error: float) -> None:
        super().__init__(masses / masses.sum(), error)
        self._rough = Tabulated(rough / rough.sum(), error)

    def mean(self) -> float:
        return _agreed(super().mean(), self._rough.mean(), "mean")

    def variance(self) -> float:
        return _agreed(super().variance(), self._rough.variance(), "variance")

    def _scale(self) -> tuple[float, float]:
        return self._rough.mean(), math.sqrt(self._rough.variance())


def _agreed(fine: float, rough: float, name: str) -> float:
    if not abs(fine - rough) <= 1e-4 * fine:
        raise Declined(
            f"the {name} is about {max(abs(fine), abs(rough)):.0e} at most, too small for the integration to resolve"
        )
    return fine


def _likely_top(queue: TransientQueue, times: Floats) -> float:
    """A first guess: the fluid, and the noise since it was last empty."""
    come, go = (queue.acceleration * rate.integral(times) for rate in (queue.arrival_rate, queue.service_rate))
    free = queue.jobs_at_start + come - go
    floor = np.minimum(np.minimum.accumulate(free), 0)
    emptied = np.maximum.accumulate(np.where(np.diff(floor, prepend=0) < 0, come + go, 0))
    spread = np.sqrt(np.maximum(come + go - emptied, 0))
    return float(np.minimum(free - floor + 8.5 * spread, queue.jobs_at_start + come + 9 * np.sqrt(come)).max()) + 128


def _check_work(top: int, evaluations: float) -> None:
    if (top + _OVERHEAD) * evaluations > _MOST_WORK:
        raise Declined(
            f"the equations of {top + 1:,} states would need more than {_MOST_WORK / (top + _OVERHEAD):,.0f} evaluations, the limit"
        )


def _integrate(queue: TransientQueue, edges: Floats, knots: Floats, top: int, tolerance: float) -> Floats:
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

    p = np.zeros(top + 2)
    p[queue.jobs_at_start] = 1.0
    for start, stop in zip(edges[:-1], edges[1:], strict=True):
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
