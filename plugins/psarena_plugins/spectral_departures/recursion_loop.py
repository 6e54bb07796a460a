"""The compiled loop of the recursion on the tagged job's chain. It adds only positive terms.

With m others present, the next event is an arrival with probability ρ/(1 + ρ). Otherwise one of the m + 1 jobs leaves.
`mass[m]` is the chance that the tagged job is still there with m others. It is zero for m outside `low` to `high`.
"""

import numpy as np

from psarena import Floats, compiled

ROOM = 1100
"""One step can reach this far above the highest state before its mass underflows."""

# A mass below this is about to underflow, and is dropped.
_TINY = 1e-305
# A step takes as long as so many visits to a state, however few it makes.
_OVERHEAD_OF_A_STEP = 8


@compiled
def advance(
    mass: Floats, span: np.ndarray, load: float, arrivals: bool, departures: bool, pmf: Floats, tail: Floats
) -> tuple[int, int]:
    """Move `mass`, which lies within `span`, from one counted event to the next, once for each entry of the outputs.

    `arrivals` and `departures` say which events count. `pmf` gets the chance that the job left in between, and `tail`
    that it did not. Return the steps made, which are fewer if `mass` needs more room, and the states visited.
    """
    up = load / (1 + load)
    down = 1 / (1 + load)
    low = span[0]
    high = span[1]
    visited = 0
    for step in range(pmf.size):
        if high + ROOM >= mass.size:
            return step, visited
        if departures:
            gone, staying, low, high = _sweep_up(mass, low, high, up, down, arrivals)
        else:
            gone, staying, low, high = _sweep_down(mass, low, high, up, down)
        pmf[step] = gone
        tail[step] = staying

        while low <= high and mass[low] < _TINY:
            mass[low] = 0.0
            low += 1
        while low <= high and mass[high] < _TINY:
            mass[high] = 0.0
            high -= 1
        span[0] = low
        span[1] = high
        visited += high - low + _OVERHEAD_OF_A_STEP

        if low > high:  # No mass is left.
            pmf[step + 1 :] = 0.0
            tail[step + 1 :] = 0.0
            break
    return pmf.size, visited


@compiled
def _sweep_down(mass: Floats, low: int, high: int, up: float, down: float) -> tuple[float, float, int, int]:
    """Pass any number of departures, and then one arrival.

    Return the chances that the tagged job left and that it stays, and the new `low` and `high`.
    """
    gone = 0.0
    staying = 0.0
    from_above = 0.0
    m = high
    while m >= 0 and (m >= low or from_above > _TINY):
        visits = mass[m] + from_above
        own_departure = down / (m + 1)
        gone += visits * own_departure
        from_above = visits * (down - own_departure)
        mass[m + 1] = visits * up
        staying += visits * up
        m -= 1
    mass[m + 1] = 0.0
    return gone, staying, m + 2, high + 1


@compiled
def _sweep_up(
    mass: Floats, low: int, high: int, up: float, down: float, arrivals: bool
) -> tuple[float, float, int, int]:
    """Pass any number of arrivals, and then one departure; or a single event of either kind, if `arrivals` count too.

    Return the chances that the tagged job left and that it stays, and the new `low` and `high`.
    """
    gone = 0.0
    staying = 0.0
    # What an arrival takes from the state m − 1 to m. If it counts, it is written a turn later, with the rest of m.
    from_below = 0.0
    counted_from_below = 0.0
    m = low
    while m <= high + 2 or (from_below > _TINY and not arrivals):
        visits = mass[m] if arrivals else mass[m] + from_below
        own_departure = down / (m + 1)
        if m > 0:
            mass[m - 1] = visits * (down - own_departure) + counted_from_below
            staying += mass[m - 1]
        gone += visits * own_departure
        counted_from_below = from_below if arrivals else 0.0
        from_below = visits * up
        m += 1
    mass[m - 1] = 0.0
    return gone, staying, max(low - 1, 0), m - 2
