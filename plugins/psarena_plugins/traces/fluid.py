"""The fluid limit of a queue whose load changes from period to period. Importing this module imports numba.

With q the jobs present, and time in mean sizes, q′ = ρ(t) − q/(1 + q). This joins the two regimes of uniform
acceleration (Hampshire, Harchol-Balter and Massey, 2006): below a load of 1 it settles at ρ/(1 − ρ), and in overload it
grows at the rate ρ − 1. A job is served at the rate 1/(1 + q).
"""

import math

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.traces.periods import Periods

# The most that 1 + q changes in a step, relatively.
_LARGEST_CHANGE = 0.005


def sojourn_times(periods: Periods, sizes: Floats) -> Floats:
    """Return the sojourn time of each of the log's sizes, when they arrive evenly spread over their periods."""
    unit = float(sizes.mean()) or 1.0
    edges = periods.edges / unit
    work_by_edge = np.append(0, np.cumsum(sizes / unit))[periods.firsts]
    loads = np.diff(work_by_edge) / np.diff(edges)

    # A last period with no arrivals, long enough for all to leave.
    drained = edges[-1] + 2 * (work_by_edge[-1] + sizes.max() / unit) + 50
    times, attained = _attained_service(np.append(edges, drained), np.append(loads, 0))

    arrivals = periods.place(np.linspace(0.5, sizes.size - 0.5, sizes.size)) / unit
    attained_on_leaving = np.interp(arrivals, times, attained) + sizes / unit
    departures = np.interp(attained_on_leaving, attained, times)
    # Rounding must neither let a job beat its size, nor delay one that has no size.
    sojourns = np.maximum((departures - arrivals) * unit, sizes)
    return np.where(sizes > 0, sojourns, 0.0)


@compiled
def _attained_service(edges: Floats, loads: Floats) -> tuple[Floats, Floats]:
    """Times, and the service that a job present throughout has had by then. The steps are implicit, and so stable."""
    jobs = 0.0
    times = [edges[0]]
    attained = [0.0]
    for period in range(loads.size):
        load = loads[period]
        time_left = edges[period + 1] - edges[period]
        while time_left > 0:
            drift = max(abs(load - jobs / (1 + jobs)), 1e-300)
            step = min(_LARGEST_CHANGE * (1 + jobs) / drift, time_left)

            # The new q is the positive root of q = known − step·q/(1 + q), in the form that does not cancel.
            known = jobs + step * load
            half = (1 + step - known) / 2
            root = math.sqrt(half * half + known)
            jobs = known / (half + root) if half > 0 else root - half

            time_left -= step
            times.append(edges[period + 1] - time_left)
            attained.append(attained[-1] + step / (1 + jobs))
    return np.array(times), np.array(attained)
