"""Processor sharing with a sorted list of remaining sizes, O(n) an event: the compiled loops.

Source: K. Sigman, Processor sharing queues, lecture notes, 2013, sections 1.1 and 1.2. They share nothing with
`virtual_time`, which they check. `remaining[:n]` is in ascending order, and `jobs[:n]` says whose each is. Each job
carries its own age, so no clock grows large.
"""

from typing import NamedTuple

import numpy as np

from psarena import Floats, compiled

# A departure that rounding puts this little after an arrival, relatively, is at the same instant.
_TIE = 1 + 1e-13
# In `tagged`, these stand for the jobs' numbers, since it has only to tell one job from the rest.
_OTHER = 0
_TAGGED = 1


class SamplePath(NamedTuple):
    """A sample path is what happened to some jobs, from an empty server to the end of the last gap."""

    ages: Floats
    """Each job's time in the system so far."""
    dwell: Floats
    """The time spent with each number of jobs."""
    found: np.ndarray
    """How many jobs each arrival found, with one more entry: the number left at the end."""
    exits: np.ndarray
    """A row for each job: at its departure, the last job to have come, and the number of jobs left."""

    def empties_after(self, jobs: int) -> bool:
        """Tell whether the server is ever empty once so many jobs have come."""
        return not self.found[jobs:].all()


@compiled
def _arrive(remaining: Floats, jobs: np.ndarray, n: int, size: float, job: int) -> None:
    """Insert a job into a list of n. Jobs that tie stay in order of arrival."""
    while n and remaining[n - 1] > size * _TIE:
        remaining[n] = remaining[n - 1]
        jobs[n] = jobs[n - 1]
        n -= 1
    remaining[n] = size
    jobs[n] = job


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
        exits[jobs[0], 0] = last
        exits[jobs[0], 1] = n
        for i in range(n):
            remaining[i] = remaining[i + 1]
            jobs[i] = jobs[i + 1]
    dwell[0] += time
    return 0


def run(gaps: Floats, sizes: Floats) -> SamplePath:
    """Serve these jobs from empty to the end of the last gap. gaps[i] follows job i."""
    return SamplePath(*_run(gaps, sizes))


@compiled
def _run(gaps: Floats, sizes: Floats) -> tuple[Floats, Floats, np.ndarray, np.ndarray]:
    remaining = np.empty(sizes.size)
    jobs = np.empty(sizes.size, np.int64)
    ages = np.zeros(sizes.size)
    dwell = np.zeros(sizes.size + 1)
    found = np.zeros(sizes.size + 1, np.int64)
    exits = np.zeros((sizes.size, 2), np.int64)
    for job in range(sizes.size):
        _arrive(remaining, jobs, found[job], sizes[job], job)
        found[job + 1] = _serve(remaining, jobs, found[job] + 1, gaps[job], ages, dwell, exits, job)
    return ages, dwell, found, exits


@compiled
def tagged(gaps: Floats, sizes: Floats, chosen: np.ndarray, size: float) -> Floats:
    """Return the sojourn time that each of the `chosen` jobs would have, if it alone had this size.

    The result stops short at the first that is still there when the gaps run out.
    """
    remaining = np.empty(sizes.size)
    jobs = np.empty(sizes.size, np.int64)
    copy_remaining = np.empty(sizes.size)
    copy_jobs = np.empty(sizes.size, np.int64)
    ages = np.zeros(2)
    sojourns = np.empty(chosen.size)
    # `_serve` writes to these two, but they are not read.
    dwell = np.zeros(sizes.size + 1)
    exits = np.zeros((2, 2), np.int64)
    n = job = 0
    for index in range(chosen.size):
        # The queue runs up to the chosen arrival.
        while job < chosen[index]:
            _arrive(remaining, jobs, n, sizes[job], _OTHER)
            n = _serve(remaining, jobs, n + 1, gaps[job], ages, dwell, exits, job)
            job += 1

        # A copy runs on from there, until the tagged job has left.
        copy_remaining[:n] = remaining[:n]
        copy_jobs[:n] = _OTHER
        ages[_TAGGED] = 0.0
        _arrive(copy_remaining, copy_jobs, n, size, _TAGGED)
        present = _serve(copy_remaining, copy_jobs, n + 1, gaps[job], ages, dwell, exits, job)
        later = job + 1
        while copy_jobs[:present].any():
            if later == sizes.size:
                return sojourns[:index]
            _arrive(copy_remaining, copy_jobs, present, sizes[later], _OTHER)
            present = _serve(copy_remaining, copy_jobs, present + 1, gaps[later], ages, dwell, exits, later)
            later += 1
        sojourns[index] = ages[_TAGGED]
    return sojourns
