"""Single paths from an empty server: the two outputs of Sigman's notes."""

import math

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats, InputError
from psarena_plugins.queues import OpenQueue
from psarena_plugins.simulators.remaining_list.tape import Tape


def time_average_number(queue: OpenQueue, horizon: float, rng: Generator | int | None = None) -> float:
    """Draw the average number of jobs over [0, horizon]. The first job arrives one gap after time 0."""
    from psarena_plugins.simulators.remaining_list.loops import run

    if not 0 < horizon < math.inf:
        raise InputError(f"horizon = {horizon}: it should be a finite number greater than 0")
    tape = Tape(queue, np.random.default_rng(rng))
    while tape.gaps.sum() < horizon:
        ample = math.ceil(1.05 * (horizon - tape.gaps.sum()) * queue.arrival_rate) + 16
        _extend(tape, f"horizon = {horizon}", ample)
    # Each gap is read as the one before its job, and cut at the horizon.
    arrivals = np.minimum(np.cumsum(tape.gaps), horizon)
    in_time = arrivals < horizon
    gaps_after = np.diff(arrivals, append=horizon)
    path = run(gaps_after[in_time], tape.sizes[in_time])
    return float(path.ages.sum() / horizon)


def first_sojourn_times(queue: OpenQueue, count: int, rng: Generator | int | None = None) -> Floats:
    """Draw the sojourn times of the first `count` jobs to arrive. Later arrivals still slow them."""
    from psarena_plugins.simulators.remaining_list.loops import run

    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"count = {count}: it should be a whole number of 1 or more")
    tape = Tape(queue, np.random.default_rng(rng))
    _extend(tape, f"count = {count}", count + 64)
    while True:
        path = run(tape.gaps, tape.sizes)
        ages = path.ages[:count]
        if path.empties_after(count):
            return ages
        # They have also all left if waiting for ever after the last arrival would add to none of their ages.
        endless = run(np.append(tape.gaps[:-1], np.inf), tape.sizes)
        if np.array_equal(endless.ages[:count], ages):
            return ages
        _extend(tape, f"count = {count}", tape.sizes.size - count)


def _extend(tape: Tape, cause: str, count: int) -> None:
    try:
        tape.extend(count)
    except Declined:
        raise InputError(
            f"{cause}: the path would have more than {tape.LONGEST:,} arrivals; ask for a shorter one"
        ) from None
