"""The closed model in work time: the compiled loop.

While the tagged job receives one unit of work, so does each other job, and the clock moves by their number. So with
j others present, class i sends a job at rate λᵢ(Nᵢ − jᵢ)(|j| + 1) and finishes one at rate μᵢjᵢ.
"""

import numpy as np
from numpy.random import Generator

from psarena import Floats, compiled


@compiled
def sojourns(
    rng: Generator, starts: np.ndarray, sizes: Floats, terminals: np.ndarray, think: Floats, serve: Floats
) -> Floats:
    """The sojourn time of a job of each size that finds the jobs of each row of `starts`, which it overwrites."""
    classes = terminals.size
    times, upto = np.zeros(sizes.size), np.empty(2 * classes)
    for run in range(sizes.size):
        jobs, work, time = starts[run], sizes[run], 0.0
        sharing = jobs.sum() + 1
        while True:
            total = 0.0
            for i in range(classes):
                upto[2 * i] = total = total + think[i] * (terminals[i] - jobs[i]) * sharing
                upto[2 * i + 1] = total = total + serve[i] * jobs[i]
            wait = rng.standard_exponential()
            if wait >= total * work:
                times[run] = time + work * sharing
                break
            wait /= total
            work -= wait
            time += wait * sharing
            # Counting has no branch to mispredict. `mark` is below the total, so an event of rate 0 is never chosen.
            mark, event = rng.random() * total, 0
            for i in range(2 * classes - 1):
                event += upto[i] <= mark
            change = 1 - 2 * (event & 1)
            jobs[event >> 1] += change
            sharing += change
    return times
