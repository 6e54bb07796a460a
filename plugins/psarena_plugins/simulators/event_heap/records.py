"""The engine's state, as arrays of records that compiled code can read and change.

Each server has its own `attained`: the service that a job of weight 1 would have had, had it been in service all along.
A job leaves when that reaches its key, which is its value at the start of service plus size / weight.

A job that is present has a *place*: its index in the arrays `jobs`, `nodes` and `timers`. Place 0 stands for no job.
An attempt that is yet to come has a place too.
"""

from typing import Any, NamedTuple

import numpy as np

from psarena import Floats, Quantity
from psarena_plugins.queues import Lost, Wait

Record = Any
"""An entry of one of these arrays. Compiled code reads its fields as attributes."""

# The values of `RULES.routing`.
RANDOM, ROUND_ROBIN, LEAST_JOBS, CHOICES = range(4)
# The values of `RULES.measure`: what is reported of each observed job.
SOJOURN, WAIT, LOST = range(3)
# The values of `RULES.on_timeout`.
CANCEL, IF_WAITING, KEEP_WORKING = range(3)

SPARE_PLACES = 3
"""So many places are kept beyond those that have been used: one event can take two."""

JOB = np.dtype(
    [
        ("arrival", float),
        ("start", float),  # When its service began. It is NaN while the job waits.
        ("size", float),
        ("weight", float),
        ("earlier", float),  # The time from its request's first attempt to this one.
        ("number", np.int64),  # What its result is marked with.
        ("server", np.uint32),
        ("next_free", np.uint32),  # Once the job has left, this links its place into the list of free ones.
        ("observed", np.uint16),
        ("has_deadline", np.uint16),
        ("retries_left", np.uint16),
    ],
    align=True,
)
SERVER = np.dtype(
    [
        ("attained", float),
        ("updated", float),  # When `attained` was last brought up to date: the last time that something happened here.
        ("weight", float),  # The sum over the jobs in service.
        ("pace", float),  # The time that a unit of `attained` takes.
        ("served", np.int64),  # The jobs in service.
        ("present", np.int64),  # Those, and the jobs that wait.
        ("heap", np.uint32),  # The jobs in service, by their keys.
        ("line", np.uint32),  # The jobs that wait, in order of arrival.
        ("rank", np.uint32),  # Its index in `System.order`.
    ],
    align=True,
)
# A match of the tournament: of the servers below it, the one whose job finishes next, and when.
MATCH = np.dtype([("time", float), ("server", np.uint32)], align=True)
STATE = np.dtype(
    [
        ("now", float),
        ("until", float),  # When the next arrival comes, if the loop was left between two.
        ("arrivals", np.int64),  # So far, retries included.
        ("requests", np.int64),  # The arrivals of the tape so far.
        ("spares_used", np.int64),
        ("present", np.int64),  # At all the servers.
        ("awaited", np.int64),  # The observed requests that are not yet settled.
        ("written", np.int64),  # The results so far.
        ("counter", np.int64),  # The random numbers of the routing come from this.
        ("deadlines", np.uint32),  # The heap of all the jobs that have one.
        ("retrying", np.uint32),  # The heap of the attempts that are yet to come, by their times.
        ("free", np.uint32),  # The first of the free places.
        ("used", np.uint32),  # The places that have ever been taken.
        ("in_gap", np.bool_),  # Whether the loop was left between two arrivals.
    ],
    align=True,
)
RULES = np.dtype(
    [
        # Beyond the slowdowns that are listed, that with n in service is constant + linear × n + square × n².
        ("constant", float),
        ("linear", float),
        ("square", float),
        ("limit", np.int64),
        ("room", np.int64),
        ("routing", np.int64),
        ("choices", np.int64),  # How many servers the routing compares.
        ("measure", np.int64),
        ("on_timeout", np.int64),
        ("retries", np.int64),
        ("listed", np.bool_),  # Whether so few jobs are in service that a sorted ring is quicker than a heap.
    ],
    align=True,
)
ARRIVAL = np.dtype(
    [
        ("gap", float),  # The time to the next arrival.
        ("size", float),
        ("weight", float),
        ("patience", float),
        ("drift", float),  # The part of the gap that a change of phase accounts for. Only the control variates use it.
        ("observed", np.uint32),
        ("probed", np.uint32),  # Whether a tagged job is tried in its place.
        ("server", np.uint32),  # The loop fills in where it was sent.
    ],
    align=True,
)
# The random numbers of retries. A loss takes the delay of the next spare, and an attempt the patience of the next.
SPARE = np.dtype([("delay", float), ("patience", float)], align=True)
RESULT = np.dtype([("value", float), ("number", np.int64)], align=True)


def measure_of(quantity: Quantity) -> int:
    """Return what is to be reported of each observed job."""
    if isinstance(quantity, Wait):
        return WAIT
    return LOST if isinstance(quantity, Lost) else SOJOURN


class System(NamedTuple):
    """A system is all that changes as jobs come and go, so a copy of it can run on by itself."""

    state: np.ndarray
    """One STATE."""
    servers: np.ndarray
    """A SERVER for each."""
    matches: np.ndarray
    """The MATCHes of the tournament. Entry 1 is the final, and the second half has an entry for each server."""
    order: np.ndarray
    """The servers' indices. For `least-jobs` they are in order of the jobs present."""
    edges: np.ndarray
    """For `least-jobs`, entry n is how many servers have n jobs or fewer."""
    jobs: np.ndarray
    """The JOB at each place."""
    nodes: np.ndarray
    """Each job's NODE in its server's heap or line."""
    timers: np.ndarray
    """Each job's NODE in the heap of deadlines, or in that of the attempts to come."""

    @property
    def is_full(self) -> bool:
        """Tell whether the arrays may have too few places for the next event."""
        return bool(self.state[0]["used"] + SPARE_PLACES >= self.jobs.size)

    def copy(self) -> System:
        """Return a system that shares no memory with this one."""
        return System(*(array.copy() for array in self))


class Setting(NamedTuple):
    """A setting is what a system and its copies share: the rules, the input and the output."""

    rules: np.ndarray
    """One RULES."""
    slowdowns: Floats
    """The slowdown with 1, 2, … jobs in service, as far as they are listed."""
    tape: np.ndarray
    """The ARRIVALs."""
    results: np.ndarray
    """The RESULTs."""
    dwell: Floats
    """Entry n adds up the time spent with n jobs present."""
    spares: np.ndarray
    """The SPAREs."""
    elsewhere: Floats
    """For a log, the time that each request spends away from the servers in every attempt. It may be empty."""
