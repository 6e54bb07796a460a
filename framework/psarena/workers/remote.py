"""Workers behind a `concurrent.futures` executor, such as a Dask cluster's.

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
from typing import Any

from psarena.cells.lineup import Lineup
from psarena.cells.outcome import Outcome
from psarena.cells.task import Task
from psarena.core.errors import WorkerError, describe
from psarena.estimation.stopping import Monitor
from psarena.workers.cluster import is_cancelled
from psarena.workers.job import packed_job, with_parcels
from psarena.workers.pool import Pool
from psarena.workers.process import spawned

# An executor does not say how many workers it has. These are enough for a thousand.
_MOST_IN_FLIGHT, _MOST_A_CALL = 2048, 64

_threads_own = threading.local()


_Reply = tuple[list[tuple[Task, Outcome]], list[str]]
"""The outcomes of some tasks, and their warnings."""


def on_executor(
    lineup: Lineup, cells: Sequence[Any], tasks: Iterator[Task], executor: Executor, timeout: float | None
) -> Iterator[tuple[Task, Outcome]]:
    job, tasks = packed_job(lineup, cells), with_parcels(cells, tasks)
    at_once = min(1 + len(cells) // _MOST_IN_FLIGHT, _MOST_A_CALL)
    finished = queue.SimpleQueue[Future[_Reply]]()
    flying: set[Future[_Reply]] = set()
    try:
        while True:
            room = len(flying) < _MOST_IN_FLIGHT and finished.empty()
            if room and (some := list(itertools.islice(tasks, at_once))):
                flying.add(future := executor.submit(compute, job, len(lineup.goal.statistics), timeout, some))
                future.add_done_callback(finished.put)
                continue
            if not flying:
                return
            lineup.monitor.advance(0)
            try:
                flying.remove(future := finished.get(timeout=0.5))
            except queue.Empty:
                continue
            outcomes, warnings = _result(future)
            for warning in warnings:
                lineup.monitor.warn(warning)
            yield from outcomes
    except BrokenExecutor as error:
        raise _lost(error) from None
    finally:
        for future in flying:
            future.cancel()


def _result(future: Future[_Reply]) -> _Reply:
    try:
        return future.result()
    except WorkerError:
        raise
    except (Exception, CancelledError) as error:
        raise _lost(error) from None


def _lost(error: BaseException) -> WorkerError:
    advice = "; its workers need the same psarena and plugins" * isinstance(error, ImportError | AttributeError)
    return WorkerError(f"the executor failed or was lost ({describe(error)}){advice}")


class _Kept:
    """The worker of one thread for one run. It is stopped when the thread ends, or meets another run."""

    def __init__(self, job: bytes, statistics: int, timeout: float | None) -> None:
        self.job, self.pool = job, Pool(functools.partial(spawned, job, timeout), 1, statistics, timeout)
        weakref.finalize(self, self.pool.close)


def compute(job: bytes, statistics: int, timeout: float | None, tasks: list[Task]) -> _Reply:
    """Runs on the executor."""
    kept = vars(_threads_own).pop("kept", None)
    if kept is None or kept.job != job:
        kept = _Kept(job, statistics, timeout)
    warnings: list[str] = []
    try:
        done = list(kept.pool.run(iter(tasks), Monitor(_stop_if_abandoned, warnings.append)))
    except BaseException:
        kept.pool.close()
        raise
    _threads_own.kept = kept
    return [(replace(task, referee=None, parcel=b""), outcome) for task, outcome in done], warnings


def _stop_if_abandoned(_: float) -> None:
    if is_cancelled():
        raise WorkerError("the run was interrupted")
