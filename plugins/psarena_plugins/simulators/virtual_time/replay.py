"""Given jobs in virtual time: the compiled loop. `loops` explains the method."""

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.simulators.virtual_time.heap import ONE, pop, push


@compiled
def replay(gaps: Floats, sizes: Floats) -> Floats:
    """The sojourn time of each job, from empty until the last leaves. gaps[i] follows job i; the last is infinite."""
    keys, tags = np.empty(sizes.size + 2), np.empty(sizes.size + 2)
    sojourns = np.empty(sizes.size)
    n, now, attained = np.uint64(0), 0.0, 0.0
    for job in range(sizes.size):
        n += ONE
        push(keys, tags, n, attained + sizes[job], float(job))
        sojourns[job] = -now
        until = now + gaps[job]
        while n:
            leaves = now + max(keys[1] - attained, 0.0) * n
            if leaves > until:
                attained += (until - now) / n
                break
            now, attained = leaves, keys[1]
            sojourns[int(tags[1])] += now
            pop(keys, tags, n)
            n -= ONE
        now, attained = (until, attained) if n else (0.0, 0.0)
    return sojourns
