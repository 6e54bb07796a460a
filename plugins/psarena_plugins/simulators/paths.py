"""Single paths from an empty server: the two outputs of Sigman's notes."""

import math

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats, InputError
from psarena_plugins.queues import OpenQueue
from psarena_plugins.simulators.remaining_list.estimator import Tape


def time_average_number(queue: OpenQueue, horizon: float, rng: Generator | int | None = None) -> float:
    """One draw of the average number of jobs over [0, horizon]. The first job arrives one gap after time 0."""
    from psarena_plugins.simulators.remaining_list.loops import run

    if not 0 < horizon < math.inf:
        raise InputError(f"horizon = {horizon}: it should be a finite number greater than 0")
    tape = Tape(queue, np.random.default_rng(rng))
    while tape.gaps.sum() < horizon:
        _extend(tape, f"horizon = {horizon}", math.ceil(1.05 * (horizon - tape.gaps.sum()) * queue.arrival_rate) + 16)
    # Each gap is read as the one before its job, and cut at the horizon.
    arrivals = np.minimum(np.cumsum(tape.gaps), horizon)
    ages = run(np.diff(arrivals, append=horizon)[arrivals < horizon], tape.sizes[arrivals < horizon])[0]
    return float(ages.sum() / horizon)


def first_sojourn_times(queue: OpenQueue, count: int, rng: Generator | int | None = None) -> Floats:
    """One draw of the sojourn times of the first `count` jobs to arrive. Later arrivals still slow them."""
    from psarena_plugins.simulators.remaining_list.loops import run

    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"count = {count}: it should be a whole number of 1 or more")
    tape = Tape(queue, np.random.default_rng(rng))
    _extend(tape, f"count = {count}", count + 64)
    while True:
        ages, _, found, _ = run(tape.gaps, tape.sizes)
        # They have all left if waiting for ever after the last arrival would add to none of their ages.
        if not found[count:].all() or np.array_equal(
            run(np.append(tape.gaps[:-1], np.inf), tape.sizes)[0][:count], ages[:count]
        ):
            return ages[:count]
        _extend(tape, f"count = {count}", tape.sizes.size - count)


def _extend(tape: Tape, cause: str, count: int) -> None:
    try:
        tape.extend(count)
    except Declined:
        raise InputError(
            f"{cause}: the path would have more than {tape.LONGEST:,} arrivals; ask for a shorter one"
        ) from None
