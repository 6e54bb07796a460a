"""The transient queue length from the chain's forward equations, for any rates.

Arrivals are turned away at a top level, and counted. Their expected number bounds the error of every probability, and
of the mean, so the level is raised until that is negligible. Rates that only jump are solved by uniformisation. Others
go to an ODE solver, whose error is estimated from two tolerances.
"""

import math

import numpy as np

from psarena import Declined, Floats, Prediction
from psarena_plugins.markov_reward.forward_solvers import integrate, uniformise
from psarena_plugins.numerics.pointwise import Tabulated
from psarena_plugins.queues import TransientQueue

MOST_STATES = 100_000


def queue_length(queue: TransientQueue, time: float) -> Prediction:
    arrivals = queue.acceleration * float(queue.arrival_rate.integral(time))
    if not arrivals and not (queue.jobs_at_start and queue.service_rate.integral(time)):
        return Prediction(atoms={queue.jobs_at_start: 1.0})
    knots = np.union1d(queue.arrival_rate.knots(time), queue.service_rate.knots(time))
    edges = np.union1d(np.append(queue.arrival_rate.jumps(time), queue.service_rate.jumps(time)), [0, time])
    top = _likely_top(queue, np.union1d(knots, np.linspace(0, time, 1025))) if arrivals else queue.jobs_at_start
    while top < MOST_STATES:
        exact = uniformise(queue, edges, int(top))
        rough = integrate(queue, edges, knots, int(top), 1e-10) if exact is None else exact
        # With N turned away, the second moment is off by 2·top·E N + E N² at most, and E N² ≤ (1 + 2·arrivals) E N.
        turned_away = abs(rough[-1]) if arrivals else 0.0
        if turned_away > 1e-13 or turned_away * (2 * top + 1 + 2 * arrivals) > 1e-9 * min(arrivals, 1):
            top *= 2
        elif exact is not None:
            return Tabulated(exact[:-1] / exact[:-1].sum(), turned_away + 1e-22 * edges.size)
        else:
            return _Integrated(integrate(queue, edges, knots, int(top), 1e-12)[:-1], rough[:-1], turned_away)
    raise Declined(f"the queue may grow past {MOST_STATES:,} jobs, the limit on states")


class _Integrated(Tabulated):
    def __init__(self, masses: Floats, rough: Floats, turned_away: float) -> None:
        error = float(max(np.abs(np.cumsum(masses - rough)).max(), np.abs(masses - rough).max(), 1e-12)) + turned_away
        if error > 1e-5:
            raise Declined(f"the integration reaches only {error:.0e}")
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
