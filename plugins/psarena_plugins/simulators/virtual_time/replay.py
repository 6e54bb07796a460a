"""Given jobs in virtual time: the compiled loop. `loops` explains the method."""

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.simulators.virtual_time.heap import ONE, pop, push


@compiled
def replay(gaps: Floats, sizes: Floats) -> Floats:
    """Return each job's sojourn time, from empty until the last leaves. gaps[i] follows job i; the last is infinite."""
    keys = np.empty(sizes.size + 2)
    tags = np.empty(sizes.size + 2)  # A job's tag is its index.
    sojourns = np.empty(sizes.size)
    n = np.uint64(0)
    now = attained = 0.0
    for job in range(sizes.size):
        n += ONE
        push(keys, tags, n, attained + sizes[job], float(job))
        sojourns[job] = -now  # The time of its departure is added later.
        next_arrival = now + gaps[job]
        while n:
            next_departure = now + max(keys[1] - attained, 0.0) * n
            if next_departure > next_arrival:
                attained += (next_arrival - now) / n
                now = next_arrival
                break
            now = next_departure
            attained = keys[1]
            sojourns[int(tags[1])] += now
            pop(keys, tags, n)
            n -= ONE
        if not n:
            now = attained = 0.0
    return sojourns
