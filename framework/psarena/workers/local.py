"""Workers on this machine."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator

from psarena.core.method import Estimator
from psarena.runner.evaluate import Lineup
from psarena.runner.plan import Plan
from psarena.runner.task import Done, Task
from psarena.workers.pool import Pool
from psarena.workers.process import can_fork, forked, spawned


def on_this_machine(
    plan: Plan, tasks: Iterator[Task], jobs: int, timeout: float | None, advance: Callable[[float], None]
) -> Iterator[Done]:
    if (first := next(tasks, None)) is None:
        return
    tasks = itertools.chain([first], tasks)
    if can_fork():
        if isinstance(plan.referee, Estimator) and first.referee is None:
            from psarena.estimation.kernel import warm_up

            warm_up()  # Once here, and not again in each worker of each run.
        start = functools.partial(forked, lambda: (Lineup.of(plan), lambda task: plan.valid_cell(task.cell)), timeout)
    else:
        from psarena.workers.job import packed_job, with_parcels

        start, tasks = functools.partial(spawned, packed_job(plan), timeout), with_parcels(plan, tasks)
    with contextlib.closing(Pool(start, jobs, len(plan.goal.statistics), timeout)) as pool:
        yield from pool.run(tasks, advance)
