"""Computes tasks where the user asked: in worker processes, on an executor, or in this process."""

import contextlib
import functools
import itertools
import warnings
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from typing import Any

from psarena.cells.evaluate import evaluate
from psarena.cells.lineup import Lineup
from psarena.cells.outcome import Outcome
from psarena.cells.task import Task
from psarena.core.method import Estimator
from psarena.core.provenance.reads import Reads
from psarena.workers.cores import chosen_jobs, one_thread
from psarena.workers.job import Unsendable, packed_job, with_parcels
from psarena.workers.pool import Pool
from psarena.workers.process import can_fork, forked, spawned
from psarena.workers.resources import Resources


def compute(
    lineup: Lineup, cells: Sequence[Any], tasks: Iterator[Task], resources: Resources
) -> Generator[tuple[Task, Outcome]]:
    """Yield the outcome of each step as it comes. A task's `cell` is a position in `cells`."""
    if (first := next(tasks, None)) is None:
        return
    tasks, jobs, timeout = itertools.chain([first], tasks), chosen_jobs(resources.jobs), resources.timeout
    if resources.executor is not None:
        from psarena.workers.remote import on_executor

        yield from on_executor(lineup, cells, tasks, resources.executor, timeout)
        return
    if resources.here or not jobs:
        yield from _here(lineup, cells, tasks, max(jobs, 1))
        return
    if can_fork():
        if isinstance(lineup.referee, Estimator) and first.referee is None:
            from psarena.estimation.kernel import warm_up

            warm_up()  # Once here, and not again in each worker of each run.
        start = functools.partial(forked, lambda: (lineup, lambda task: cells[task.cell]), timeout)
    else:
        try:
            start, tasks = functools.partial(spawned, packed_job(lineup, cells), timeout), with_parcels(cells, tasks)
        except Unsendable as error:
            if resources.jobs is not None or timeout is not None:
                raise
            warnings.warn(f"{error.cause}, so it is computed in this process", stacklevel=2)
            yield from _here(lineup, cells, tasks, jobs)
            return
    with one_thread(), contextlib.closing(Pool(start, jobs, len(lineup.goal.statistics), timeout)) as pool:
        yield from pool.run(tasks, lineup.monitor)


def _here(lineup: Lineup, cells: Sequence[Any], tasks: Iterator[Task], threads: int) -> Iterator[tuple[Task, Outcome]]:
    lineup, reads = replace(lineup, monitor=replace(lineup.monitor, threads=lambda: threads)), Reads()
    with one_thread():
        for task in tasks:
            yield from evaluate(lineup, cells[task.cell], task, reads)
            lineup.monitor.advance(0)
