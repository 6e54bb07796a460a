"""The transient queue length from the chain's forward equations, for any rates.

Arrivals are turned away at a top level, and counted. Their expected number bounds the error of every probability, and
of the mean, so the level is raised until that is negligible. Rates that only jump are solved by uniformisation. Others
go to an ODE solver, whose error is estimated from two tolerances.
"""

import numpy as np

from psarena import Declined, Floats, Prediction
from psarena_plugins.markov_reward.forward_solvers import Solution, integrate, uniformise
from psarena_plugins.numerics.pointwise import Tabulated
from psarena_plugins.queues import TransientQueue

# The highest top level that is tried.
MOST_STATES = 100_000
# The ODE solver's two tolerances.
_ROUGH_TOLERANCE = 1e-10
_FINE_TOLERANCE = 1e-12


def queue_length(queue: TransientQueue, time: float) -> Prediction:
    """Return the number of jobs present at this time."""
    arrivals = queue.acceleration * float(queue.arrival_rate.integral(time))
    some_may_leave = queue.jobs_at_start and queue.service_rate.integral(time)
    if not arrivals and not some_may_leave:
        return Prediction(atoms={queue.jobs_at_start: 1.0})

    # The rates are smooth between knots. The solvers start afresh at each edge, where a rate may jump.
    knots = np.union1d(queue.arrival_rate.knots(time), queue.service_rate.knots(time))
    jumps = np.append(queue.arrival_rate.jumps(time), queue.service_rate.jumps(time))
    edges = np.union1d(jumps, [0, time])
    top = _likely_top(queue, np.union1d(knots, np.linspace(0, time, 1025))) if arrivals else queue.jobs_at_start
    while top < MOST_STATES:
        # This is None if the rates do more than jump, or if uniformisation would take too long.
        exact = uniformise(queue, edges, int(top))
        solution = exact or integrate(queue, edges, knots, int(top), _ROUGH_TOLERANCE)
        turned_away = abs(solution.turned_away) if arrivals else 0.0
        if _is_too_low(top, turned_away, arrivals):
            top *= 2
        elif exact:
            # The second term allows for the Poisson weights that uniformisation leaves out between two edges.
            return Tabulated(exact.masses / exact.masses.sum(), error=turned_away + 1e-22 * edges.size)
        else:
            fine = integrate(queue, edges, knots, int(top), _FINE_TOLERANCE)
            return _Integrated(fine, solution, turned_away)
    raise Declined(f"the queue may grow past {MOST_STATES:,} jobs, the limit on states")


def _is_too_low(top: float, turned_away: float, arrivals: float) -> bool:
    """With N turned away, the second moment is off by 2·top·E N + E N² at most, and E N² ≤ (1 + 2·arrivals) E N."""
    second_moment_error = turned_away * (2 * top + 1 + 2 * arrivals)
    return turned_away > 1e-13 or second_moment_error > 1e-9 * min(arrivals, 1)


class _Integrated(Tabulated):
    """The ODE solver's result at the fine tolerance, with that at the rough one as a check."""

    def __init__(self, fine: Solution, rough: Solution, turned_away: float) -> None:
        differences = fine.masses - rough.masses
        in_a_cdf = np.abs(np.cumsum(differences)).max()
        in_a_mass = np.abs(differences).max()
        error = float(max(in_a_cdf, in_a_mass, _FINE_TOLERANCE)) + turned_away
        if error > 1e-5:
            raise Declined(f"the integration reaches only {error:.0e}")
        super().__init__(fine.masses / fine.masses.sum(), error)
        self._rough = Tabulated(rough.masses / rough.masses.sum(), error)

    def mean(self) -> float:
        return _agreed(super().mean(), self._rough.mean(), "mean")

    def variance(self) -> float:
        return _agreed(super().variance(), self._rough.variance(), "variance")

    def search_scale(self) -> tuple[float, float]:
        """A quantile can be found even where the moments are declined."""
        return self._rough.search_scale()


def _agreed(fine: float, rough: float, name: str) -> float:
    # Written with `not`, so that a NaN declines too.
    if not abs(fine - rough) <= 1e-4 * fine:
        larger = max(abs(fine), abs(rough))
        raise Declined(f"the {name} is about {larger:.0e} at most, too small for the integration to resolve")
    return fine


def _likely_top(queue: TransientQueue, times: Floats) -> float:
    """A first guess: the fluid, and the noise since it was last empty."""
    arrivals = queue.acceleration * queue.arrival_rate.integral(times)
    services = queue.acceleration * queue.service_rate.integral(times)
    unreflected = queue.jobs_at_start + arrivals - services
    # Service that finds the queue empty is lost, so add back the deepest fall below 0.
    lowest_so_far = np.minimum(np.minimum.accumulate(unreflected), 0)
    fluid = unreflected - lowest_so_far

    events = arrivals + services
    is_empty = np.diff(lowest_so_far, prepend=0) < 0
    events_when_last_empty = np.maximum.accumulate(np.where(is_empty, events, 0))
    # Arrivals and services are Poisson counts, so the variance is the expected number of events.
    sd = np.sqrt(np.maximum(events - events_when_last_empty, 0))
    if_nobody_left = queue.jobs_at_start + arrivals + 9 * np.sqrt(arrivals)
    # The margins need only be generous, since a top that proves too low is doubled.
    return float(np.minimum(fluid + 8.5 * sd, if_nobody_left).max()) + 128
