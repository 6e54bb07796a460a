"""Computes tasks behind a `concurrent.futures` executor, such as a Dask cluster's.

Each of the executor's threads keeps a worker process of its own. So a hang or a crash is contained as it is locally,
and the user's plugins are never imported into a process that outlives the run.
"""

import functools
import itertools
import queue
import threading
import weakref
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from dataclasses import replace
from typing import Any, NamedTuple

from psarena.cells.lineup import Lineup
from psarena.cells.outcome import Outcome
from psarena.cells.task import Task
from psarena.core.errors import WorkerError, describe
from psarena.estimation.goal import Monitor
from psarena.workers.cluster import is_cancelled
from psarena.workers.job import packed_job, with_pickled_cells
from psarena.workers.pool import Pool
from psarena.workers.process import spawned

# An executor does not say how many workers it has. So many calls at a time are enough for a thousand.
_MOST_IN_FLIGHT = 2048
# In a study with more cells than that, a call takes several tasks, up to so many.
_MOST_A_CALL = 64
# While no call finishes, the monitor is still told of progress after so many seconds.
_POLL_SECONDS = 0.5

# On the executor, each thread keeps its `_ThreadWorker` here between calls.
_this_thread = threading.local()


class _Reply(NamedTuple):
    outcomes: list[tuple[Task, Outcome]]
    warnings: list[str]


def on_executor(
    lineup: Lineup, cells: Sequence[Any], tasks: Iterator[Task], executor: Executor, timeout: float | None
) -> Iterator[tuple[Task, Outcome]]:
    """Hand the tasks to the executor, and yield the outcome of each step as its call finishes."""
    job = packed_job(lineup, cells)
    tasks = with_pickled_cells(cells, tasks)
    statistics = len(lineup.goal.statistics)
    tasks_per_call = min(1 + len(cells) // _MOST_IN_FLIGHT, _MOST_A_CALL)
    finished = queue.SimpleQueue[Future[_Reply]]()
    in_flight: set[Future[_Reply]] = set()

    def submit_while_there_is_room() -> None:
        # A call that has finished is attended to first.
        while len(in_flight) < _MOST_IN_FLIGHT and finished.empty():
            some_tasks = list(itertools.islice(tasks, tasks_per_call))
            if not some_tasks:
                return
            future = executor.submit(compute, job, statistics, timeout, some_tasks)
            in_flight.add(future)
            future.add_done_callback(finished.put)

    try:
        while True:
            submit_while_there_is_room()
            if not in_flight:
                return
            lineup.monitor.advance(0)
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            in_flight.remove(future)
            reply = _reply_of(future)
            for warning in reply.warnings:
                lineup.monitor.warn(warning)
            yield from reply.outcomes
    except BrokenExecutor as error:
        raise _lost(error) from None
    finally:
        for future in in_flight:
            future.cancel()


def _reply_of(future: Future[_Reply]) -> _Reply:
    try:
        return future.result()
    except WorkerError:
        raise
    except (Exception, CancelledError) as error:
        raise _lost(error) from None


def _lost(error: BaseException) -> WorkerError:
    message = f"the executor failed or was lost ({describe(error)})"
    if isinstance(error, ImportError | AttributeError):
        message += "; its workers need the same psarena and plugins"
    return WorkerError(message)


class _ThreadWorker:
    """The worker of one thread for one run. It is stopped when the thread ends, or meets another run."""

    def __init__(self, job: bytes, statistics: int, timeout: float | None) -> None:
        self.job = job
        start = functools.partial(spawned, job, timeout)
        self.pool = Pool(start, size=1, statistics=statistics, timeout=timeout)
        weakref.finalize(self, self.pool.close)


def compute(job: bytes, statistics: int, timeout: float | None, tasks: list[Task]) -> _Reply:
    """Compute some tasks in this thread's worker process. This is the function that runs on the executor."""
    worker = getattr(_this_thread, "worker", None)
    _this_thread.worker = None  # It is kept again only if all goes well.
    if worker is None or worker.job != job:
        worker = _ThreadWorker(job, statistics, timeout)

    warnings: list[str] = []
    monitor = Monitor(advance=_stop_if_abandoned, warn=warnings.append)
    try:
        done = list(worker.pool.run(iter(tasks), monitor))
    except BaseException:
        worker.pool.close()
        raise
    _this_thread.worker = worker

    # The bulky parts of a task need not travel back.
    outcomes = [(replace(task, referee=None, pickled_cell=b""), outcome) for task, outcome in done]
    return _Reply(outcomes, warnings)


def _stop_if_abandoned(_: float) -> None:
    if is_cancelled():
        raise WorkerError("the run was interrupted")
