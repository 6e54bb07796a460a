"""Processor sharing with a sorted list of remaining sizes, O(n) an event: the compiled loops.

Source: K. Sigman, Processor sharing queues, lecture notes, 2013, sections 1.1 and 1.2. They share nothing with
`virtual_time`, which they check. `remaining[:n]` is in ascending order, and `jobs[:n]` says whose each is. Each job
carries its own age, so no clock grows large.
"""

import numpy as np

from psarena import Floats, compiled

# A departure that rounding puts this little after an arrival, relatively, is at the same instant.
_TIE = 1 + 1e-13


@compiled
def _arrive(remaining: Floats, jobs: np.ndarray, n: int, size: float, job: int) -> None:
    """Jobs that tie stay in order of arrival."""
    while n and remaining[n - 1] > size * _TIE:
        remaining[n], jobs[n] = remaining[n - 1], jobs[n - 1]
        n -= 1
    remaining[n], jobs[n] = size, job


@compiled
def _serve(
    remaining: Floats, jobs: np.ndarray, n: int, time: float, ages: Floats, dwell: Floats, exits: np.ndarray, last: int
) -> int:
    """Let `time` pass after the arrival of the job `last`, and return how many jobs are left."""
    slack = time * (_TIE - 1)
    while n:
        completes = remaining[0] * n <= time + slack
        work = max(remaining[0], 0.0) if completes else time / n
        for i in range(n):
            remaining[i] -= work
            ages[jobs[i]] += work * n
        dwell[n] += work * n
        if not completes:
            return n
        time = max(time - work * n, 0.0)
        n -= 1
        exits[jobs[0], 0], exits[jobs[0], 1] = last, n
        for i in range(n):
            remaining[i], jobs[i] = remaining[i + 1], jobs[i + 1]
    dwell[0] += time
    return 0


@compiled
def run(gaps: Floats, sizes: Floats) -> tuple[Floats, Floats, np.ndarray, np.ndarray]:
    """From empty to the end of the last gap; gaps[i] follows job i.

    Returns each job's time in the system, the time spent with each number of jobs, how many each arrival found (with
    one more entry: the number left at the end), and at each job's departure the last job to have come and the jobs
    left.
    """
    remaining, jobs = np.empty(sizes.size), np.empty(sizes.size, np.int64)
    ages, dwell, found = np.zeros(sizes.size), np.zeros(sizes.size + 1), np.zeros(sizes.size + 1, np.int64)
    exits = np.zeros((sizes.size, 2), np.int64)
    for job in range(sizes.size):
        _arrive(remaining, jobs, found[job], sizes[job], job)
        found[job + 1] = _serve(remaining, jobs, found[job] + 1, gaps[job], ages, dwell, exits, job)
    return ages, dwell, found, exits


@compiled
def tagged(gaps: Floats, sizes: Floats, chosen: np.ndarray, size: float) -> Floats:
    """The sojourn time that each of the `chosen` jobs would have, if it alone had this size.

    The result stops short at the first that is still there when the gaps run out.
    """
    remaining, jobs = np.empty(sizes.size), np.empty(sizes.size, np.int64)
    copy, marks = np.empty(sizes.size), np.empty(sizes.size, np.int64)
    ages, dwell, sojourns = np.zeros(2), np.zeros(sizes.size + 1), np.empty(chosen.size)
    exits = np.zeros((2, 2), np.int64)
    n = job = 0
    for index in range(chosen.size):
        while job < chosen[index]:
            _arrive(remaining, jobs, n, sizes[job], 0)
            n = _serve(remaining, jobs, n + 1, gaps[job], ages, dwell, exits, job)
            job += 1
        copy[:n], marks[:n], ages[1] = remaining[:n], 0, 0.0
        present, later = n, job
        while later == job or marks[:present].any():
            if later == sizes.size:
                return sojourns[:index]
            _arrive(copy, marks, present, size if later == job else sizes[later], int(later == job))
            present = _serve(copy, marks, present + 1, gaps[later], ages, dwell, exits, later)
            later += 1
        sojourns[index] = ages[1]
    return sojourns
