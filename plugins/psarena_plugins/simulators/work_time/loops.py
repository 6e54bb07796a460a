"""The closed model in work time: the compiled loops.

While the tagged job receives one unit of work, so does each other job, and the clock moves by their number. So with
j others present, class i sends a job at rate λᵢ(Nᵢ − jᵢ)(|j| + 1) and finishes one at rate μᵢjᵢ.
"""

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.queues.draws import STEP, exponential, uniform
from psarena_plugins.simulators.inlining import inlined


@compiled
def sojourns(
    counter: np.uint64, starts: np.ndarray, sizes: Floats, terminals: np.ndarray, think: Floats, serve: Floats
) -> Floats:
    """Return the sojourn time of a job of each size that finds the jobs of each row of `starts`, which it overwrites.

    `think` and `serve` are the rates λ and μ of each class.
    """
    times = np.zeros(sizes.size)
    cumulative = np.empty(2 * terminals.size)
    for run in range(sizes.size):
        if terminals.size == 1:
            time, counter = _in_one_class(counter, starts[run, 0], sizes[run], terminals[0], think[0], serve[0])
        else:
            time, counter = _in_several_classes(counter, starts[run], sizes[run], terminals, think, serve, cumulative)
        times[run] = time
    return times


@inlined
def _in_several_classes(
    counter: np.uint64,
    jobs: np.ndarray,
    work: float,
    terminals: np.ndarray,
    think: Floats,
    serve: Floats,
    cumulative: Floats,
) -> tuple[float, np.uint64]:
    """Make one run, and return the sojourn time and the counter.

    Event 2i is that class i sends a job, and 2i + 1 that it finishes one. `cumulative` is space to add up their rates.
    """
    classes = terminals.size
    concurrency = 1
    for i in range(classes):
        concurrency += jobs[i]
    time = 0.0
    while True:
        total_rate = 0.0
        for i in range(classes):
            total_rate += think[i] * (terminals[i] - jobs[i]) * concurrency
            cumulative[2 * i] = total_rate
            total_rate += serve[i] * jobs[i]
            cumulative[2 * i + 1] = total_rate
        counter += STEP + STEP
        draw = exponential(counter)
        if draw >= total_rate * work:
            return time + work * concurrency, counter
        work_done = draw / total_rate
        work -= work_done
        time += work_done * concurrency

        # Counting has no branch to mispredict. `mark` is below the total, so an event of rate 0 is never chosen.
        mark = uniform(counter - STEP) * total_rate
        event = 0
        for i in range(2 * classes - 1):
            event += cumulative[i] <= mark
        change = -1 if event & 1 else 1
        jobs[event >> 1] += change
        concurrency += change


@compiled
def _in_one_class(
    counter: np.uint64, jobs: int, work: float, terminals: int, think: float, serve: float
) -> tuple[float, np.uint64]:
    """Make one run with its state in registers, and return the sojourn time and the counter."""
    time = 0.0
    while True:
        sending_rate = think * (terminals - jobs) * (jobs + 1)
        total_rate = sending_rate + serve * jobs
        counter += STEP + STEP
        draw = exponential(counter)
        if draw >= total_rate * work:
            return time + work * (jobs + 1), counter
        work_done = draw / total_rate
        work -= work_done
        time += work_done * (jobs + 1)
        is_sent = uniform(counter - STEP) * total_rate < sending_rate
        jobs += 2 * is_sent - 1  # It is +1 or −1, with no branch to mispredict.
