"""Runs the cells of a plan: in worker processes, on an executor, or in this process."""

import contextlib
import math
import signal
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import xarray as xr

from psarena.cache.entries import Entries
from psarena.cache.folder import CacheFolder
from psarena.core.errors import InputError
from psarena.runner.cores import chosen_jobs, one_thread
from psarena.runner.evaluate import Lineup, evaluate
from psarena.runner.ledger import Ledger
from psarena.runner.plan import Plan
from psarena.runner.progress import progress_bar
from psarena.runner.task import Done, Task
from psarena.study.notation import is_number

Progress = Callable[[float], None]
"""Takes how much of the cells in flight is done, in cells."""


@dataclass(frozen=True)
class Resources:
    """The arguments of `run`. With `here`, the `jobs` are threads of this process."""

    jobs: int | None = None
    executor: Executor | None = None
    timeout: float | None = None
    here: bool = False

    def __post_init__(self) -> None:
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError(f"executor is a {type(self.executor).__name__}: give a concurrent.futures executor")
        if self.executor is not None and self.jobs is not None:
            raise InputError("jobs is for local workers, and a scheduler or an executor has its own: give one of them")
        jobs = chosen_jobs(self.jobs)
        if self.timeout is None:
            return
        if not (is_number(self.timeout) and 0 < self.timeout < 1e8):
            raise InputError(f"timeout = {self.timeout}: give a number of seconds greater than 0, and below 1e8")
        if self.executor is None and not jobs:
            raise InputError("a timeout needs a worker process to stop: set jobs to 1 or more")
        if self.executor is None and not hasattr(signal, "setitimer"):
            raise InputError("a timeout needs POSIX timers, which this system lacks")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C. In `results`, what was not finished is pending."""

    def __init__(self, results: xr.Dataset, finished: int) -> None:
        super().__init__()
        self.results, self.finished = results, finished


def execute(plan: Plan, cache: bool = True, resources: Resources | None = None) -> xr.Dataset:
    ledger, total = Ledger(plan, Entries(plan, CacheFolder.chosen() if cache else None)), len(plan.cells)
    try:
        with one_thread(), progress_bar(total) as show:
            under_way = 0.0

            def advance(cells: float = math.nan) -> None:
                nonlocal under_way
                under_way = under_way if math.isnan(cells) else cells
                show(ledger.finished + 0.99 * under_way, f"{ledger.finished:,} of {total:,} cells")

            with contextlib.closing(_outcomes(plan, ledger.tasks(), resources or Resources(), advance)) as outcomes:
                for done in outcomes:
                    ledger.record(done)
                    advance()
    except KeyboardInterrupt:
        raise Interrupted(ledger.assembly.dataset().assign_attrs(interrupted=1), ledger.finished) from None
    return ledger.assembly.dataset()


def _outcomes(plan: Plan, tasks: Iterator[Task], resources: Resources, advance: Progress) -> Generator[Done]:
    jobs = chosen_jobs(resources.jobs)
    if resources.executor is not None:
        from psarena.workers.remote import on_executor

        yield from on_executor(plan, tasks, resources.executor, resources.timeout, advance)
    elif jobs and not resources.here:
        from psarena.workers.local import on_this_machine

        yield from on_this_machine(plan, tasks, jobs, resources.timeout, advance)
    else:
        lineup = Lineup.of(plan)
        lineup = replace(lineup, setting=replace(lineup.setting, on_progress=advance, threads=lambda: max(jobs, 1)))
        for task in tasks:
            for step, outcome in zip(task.steps, evaluate(lineup, plan.valid_cell(task.cell), task), strict=True):
                yield Done(task.cell, step, outcome)
            advance(0)
