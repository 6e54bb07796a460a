"""Computes tasks where the user asked: in worker processes, on an executor, or in this process."""

import contextlib
import functools
import itertools
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from typing import Any

from psarena.cells.evaluate import evaluate
from psarena.cells.lineup import Lineup
from psarena.cells.outcome import Outcome
from psarena.cells.task import Task
from psarena.core.method import Estimator
from psarena.core.provenance.reads import Reads
from psarena.workers.cores import chosen_jobs, one_thread
from psarena.workers.job import Unsendable, packed_job, with_pickled_cells
from psarena.workers.pool import Pool
from psarena.workers.process import Inbox, Process, can_fork, forked, spawned
from psarena.workers.resources import Resources


def compute(
    lineup: Lineup, cells: Sequence[Any], tasks: Iterator[Task], resources: Resources
) -> Generator[tuple[Task, Outcome]]:
    """Yield the outcome of each step as it comes. A task's `cell` is a position in `cells`."""
    first = next(tasks, None)
    if first is None:
        return
    tasks = itertools.chain([first], tasks)
    jobs = chosen_jobs(resources.jobs)
    timeout = resources.timeout

    if resources.executor is not None:
        from psarena.workers.remote import on_executor

        yield from on_executor(lineup, cells, tasks, resources.executor, timeout)
        return
    if resources.here or not jobs:
        yield from _in_this_process(lineup, cells, tasks, threads=max(jobs, 1))
        return

    if can_fork():
        start_worker = _forker(lineup, cells, first, timeout)
    else:
        try:
            job = packed_job(lineup, cells)
        except Unsendable as error:
            workers_were_asked_for = resources.jobs is not None or timeout is not None
            if workers_were_asked_for:
                raise
            warnings.warn(f"{error.cause}, so it is computed in this process", stacklevel=2)
            yield from _in_this_process(lineup, cells, tasks, threads=jobs)
            return
        start_worker = functools.partial(spawned, job, timeout)
        tasks = with_pickled_cells(cells, tasks)

    pool = Pool(start_worker, jobs, len(lineup.goal.statistics), timeout)
    with one_thread(), contextlib.closing(pool):
        yield from pool.run(tasks, lineup.monitor)


def _forker(lineup: Lineup, cells: Sequence[Any], first: Task, timeout: float | None) -> Callable[[Inbox], Process]:
    """Return a function that forks a worker, which then has the lineup and the cells in its own memory."""
    will_simulate = isinstance(lineup.referee, Estimator) and first.referee is None
    if will_simulate:
        from psarena.estimation.kernel import warm_up

        warm_up()  # Once here, and not again in each worker of each run.

    def cell_of(task: Task) -> Any:
        return cells[task.cell]

    return functools.partial(forked, lambda: (lineup, cell_of), timeout)


def _in_this_process(
    lineup: Lineup, cells: Sequence[Any], tasks: Iterator[Task], threads: int
) -> Iterator[tuple[Task, Outcome]]:
    monitor = replace(lineup.monitor, threads=lambda: threads)
    lineup = replace(lineup, monitor=monitor)
    reads = Reads()
    with one_thread():
        for task in tasks:
            yield from evaluate(lineup, cells[task.cell], task, reads)
            monitor.advance(0)  # The cell now counts as finished, and nothing of the next is done.
