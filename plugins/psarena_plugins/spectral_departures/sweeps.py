"""Recursion on the tagged job's chain: the compiled loop. It adds only positive terms.

With m others present, the next event is an arrival with probability ρ/(1 + ρ). Otherwise one of the m + 1 jobs leaves.
"""

import numpy as np

from psarena import Floats, compiled

ROOM = 1100
"""One step can reach this far above the highest state before its mass underflows."""
_TINY = 1e-305


@compiled
def advance(
    mass: Floats, span: np.ndarray, load: float, arrivals: bool, departures: bool, ends: Floats, left: Floats
) -> tuple[int, int]:
    """Move `mass`, which lies within `span`, from one counted event to the next, once for each entry of the outputs.

    `ends` gets the chance that the job left in between, and `left` that it did not. Returns the steps made, which are
    fewer if `mass` needs more room, and the states visited.
    """
    up, down = load / (1 + load), 1 / (1 + load)
    low, high, visited = span[0], span[1], 0
    for step in range(ends.size):
        if high + ROOM >= mass.size:
            return step, visited
        gone = total = carried = 0.0
        if not departures:  # Any number of departures, then one arrival.
            m = high
            while m >= 0 and (m >= low or carried > _TINY):
                visits = mass[m] + carried
                share = down / (m + 1)
                gone, carried, mass[m + 1] = gone + visits * share, visits * (down - share), visits * up
                total += visits * up
                m -= 1
            mass[m + 1], low, high = 0.0, m + 2, high + 1
        else:  # One departure, after any number of arrivals; or a single event.
            m, before = low, 0.0
            while m <= high + 2 or (carried > _TINY and not arrivals):
                visits = mass[m] if arrivals else mass[m] + carried
                share = down / (m + 1)
                if m:
                    mass[m - 1] = visits * (down - share) + before
                    total += mass[m - 1]
                gone, before, carried = gone + visits * share, carried * arrivals, visits * up
                m += 1
            mass[m - 1], low, high = 0.0, max(low - 1, 0), m - 2
        while low <= high and mass[low] < _TINY:
            mass[low], low = 0.0, low + 1
        while low <= high and mass[high] < _TINY:
            mass[high], high = 0.0, high - 1
        ends[step], left[step], visited = gone, total, visited + high - low + 8
        span[0], span[1] = low, high
        if low > high:
            ends[step + 1 :], left[step + 1 :] = 0.0, 0.0
            break
    return ends.size, visited
