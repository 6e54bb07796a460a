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
_STEP = 0.005


def sojourn_times(periods: Periods, sizes: Floats) -> Floats:
    """Of the log's sizes, evenly spread over their periods."""
    unit = float(sizes.mean()) or 1.0
    edges, work = periods.edges / unit, np.append(0, np.cumsum(sizes / unit))[periods.firsts]
    # A last period with no arrivals, long enough for all to leave.
    drained = edges[-1] + 2 * (work[-1] + sizes.max() / unit) + 50
    times, attained = _path(np.append(edges, drained), np.append(np.diff(work) / np.diff(edges), 0))
    arrivals = periods.place(np.linspace(0.5, sizes.size - 0.5, sizes.size)) / unit
    departures = np.interp(np.interp(arrivals, times, attained) + sizes / unit, attained, times)
    return np.asarray(np.maximum((departures - arrivals) * unit, sizes) * (sizes > 0))


@compiled
def _path(edges: Floats, loads: Floats) -> tuple[Floats, Floats]:
    """Times, and the service that a job present throughout has had by then. The steps are implicit, and so stable."""
    now, jobs, times, attained = edges[0], 0.0, [edges[0]], [0.0]
    for period in range(loads.size):
        load, left = loads[period], edges[period + 1] - edges[period]
        while left > 0:
            step = min(_STEP * (1 + jobs) / max(abs(load - jobs / (1 + jobs)), 1e-300), left)
            # The positive root of q = known − step·q/(1 + q), in the form that does not cancel.
            known = jobs + step * load
            half = (1 + step - known) / 2
            root = math.sqrt(half * half + known)
            later = known / (half + root) if half > 0 else root - half
            left -= step
            now = edges[period + 1] - left
            times.append(now)
            attained.append(attained[-1] + step / (1 + later))
            jobs = later
    return np.array(times), np.array(attained)
