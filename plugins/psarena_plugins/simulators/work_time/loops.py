"""The closed model in work time: the compiled loops.

While the tagged job receives one unit of work, so does each other job, and the clock moves by their number. So with
j others present, class i sends a job at rate λᵢ(Nᵢ − jᵢ)(|j| + 1) and finishes one at rate μᵢjᵢ.
"""

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.queues.draws import STEP, exponential, uniform


@compiled
def sojourns(
    counter: np.uint64, starts: np.ndarray, sizes: Floats, terminals: np.ndarray, think: Floats, serve: Floats
) -> Floats:
    """The sojourn time of a job of each size that finds the jobs of each row of `starts`, which it overwrites."""
    classes = terminals.size
    times, upto = np.zeros(sizes.size), np.empty(2 * classes)
    for run in range(sizes.size):
        jobs, work, time = starts[run], sizes[run], 0.0
        if classes == 1:
            times[run], counter = _in_one_class(counter, jobs[0], work, terminals[0], think[0], serve[0])
            continue
        sharing = jobs.sum() + 1
        while True:
            total = 0.0
            for i in range(classes):
                upto[2 * i] = total = total + think[i] * (terminals[i] - jobs[i]) * sharing
                upto[2 * i + 1] = total = total + serve[i] * jobs[i]
            counter += STEP + STEP
            wait = exponential(counter)
            if wait >= total * work:
                times[run] = time + work * sharing
                break
            wait /= total
            work -= wait
            time += wait * sharing
            # Counting has no branch to mispredict. `mark` is below the total, so an event of rate 0 is never chosen.
            mark, event = uniform(counter - STEP) * total, 0
            for i in range(2 * classes - 1):
                event += upto[i] <= mark
            change = 1 - 2 * (event & 1)
            jobs[event >> 1] += change
            sharing += change
    return times


@compiled
def _in_one_class(
    counter: np.uint64, jobs: int, work: float, terminals: int, think: float, serve: float
) -> tuple[float, np.uint64]:
    """One run with its state in registers. Returns the counter too."""
    time = 0.0
    while True:
        up = think * (terminals - jobs) * (jobs + 1)
        total = up + serve * jobs
        counter += STEP + STEP
        wait = exponential(counter)
        if wait >= total * work:
            return time + work * (jobs + 1), counter
        wait /= total
        work -= wait
        time += wait * (jobs + 1)
        jobs += 2 * (uniform(counter - STEP) * total < up) - 1
