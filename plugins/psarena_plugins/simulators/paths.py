"""Single paths from an empty server: the two outputs of Sigman's notes, and the replay of given jobs."""

import math
from typing import Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from psarena import Declined, Floats, InputError, unknown_name
from psarena_plugins.queues import OpenQueue
from psarena_plugins.simulators.remaining_list.estimator import Tape


def sojourn_times(
    arrivals: ArrayLike, sizes: ArrayLike, algorithm: Literal["virtual-time", "remaining-list"] = "virtual-time"
) -> Floats:
    """Each job's sojourn time at a server of capacity 1 that starts empty. The jobs may come in any order."""
    from psarena_plugins.simulators.remaining_list.loops import run
    from psarena_plugins.simulators.virtual_time.replay import replay

    if algorithm not in ("virtual-time", "remaining-list"):
        raise unknown_name("algorithm", algorithm, ["virtual-time", "remaining-list"])
    times, work = np.asarray(arrivals, dtype=float), np.asarray(sizes, dtype=float)
    if times.ndim != 1 or times.shape != work.shape:
        raise InputError(f"arrivals has shape {times.shape} and sizes {work.shape}: give two lists of one length")
    if (bad := np.flatnonzero(~np.isfinite(times))).size:
        raise InputError(f"arrivals[{bad[0]}] = {times[bad[0]]}: it should be a finite number")
    if (bad := np.flatnonzero(~((work >= 0) & (work < np.inf)))).size:
        raise InputError(f"sizes[{bad[0]}] = {work[bad[0]]}: it should be a finite number of 0 or more")
    order = np.argsort(times, kind="stable")
    gaps = np.diff(times[order], append=np.inf)
    sojourns = np.empty(work.size)
    if algorithm == "virtual-time":
        sojourns[order] = replay(gaps, work[order])
    else:
        sojourns[order] = run(gaps, work[order])[0]
    return sojourns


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
