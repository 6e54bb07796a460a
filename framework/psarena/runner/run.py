"""`run` and `ask`, and the path that every study takes."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import xarray as xr

from psarena.cache.cache import Cache
from psarena.cache.folder import CacheFolder
from psarena.cells.cell import Cell
from psarena.cells.outcome import Outcome
from psarena.cells.task import Task
from psarena.core.method import Approximation
from psarena.registry.loading import Plugins
from psarena.runner.assemble import Assembly
from psarena.runner.plan import Plan, plan_study
from psarena.runner.progress import watch
from psarena.scoring.datasets import cells_of
from psarena.scoring.referee_check import RefereeWarning, alarms
from psarena.study.study import DEFAULT_STATISTICS, Simulation, Study
from psarena.workers.compute import compute
from psarena.workers.resources import Resources

Known = Callable[[int], dict[int, Outcome]]
"""Given the position of a cell, it returns the outcomes that need not be computed there, by their steps."""


def run(
    study: str | os.PathLike[str] | Study,
    *,
    seed: int | None = None,
    plugins: Plugins = (),
    cache: bool = True,
    jobs: int | None = None,
    executor: Executor | None = None,
    timeout: float | None = None,
) -> xr.Dataset:
    """Run a study: a TOML file, the name of a bundled study, or a `Study`.

    It returns the dataset that docs/reference/results.md describes.

    seed: replaces the study's.
    plugins: decorated functions and Python files to add to the installed plugins, and registry files (.toml).
    cache: whether to use and add to the cache; docs/reference/cache.md describes it.
    jobs: the number of worker processes, by default one for each core. With 0 the work is done in this process.
    executor: a `concurrent.futures` executor to take the cells instead. docs/reference/workers.md has more on these.
    timeout: the seconds that a method may take in a cell.

    It warns if an exact method differs from the referee by more than noise.
    """
    resources = Resources(jobs, executor, timeout)
    plan = plan_study(study, seed, plugins)
    results = execute(plan, cache, resources)
    warn_if_referee_is_disputed(results)
    return results


def execute(
    plan: Plan, cache: bool = True, resources: Resources | None = None, known: Known | None = None
) -> xr.Dataset:
    """Take a planned study to its dataset: look each cell up, compute what is missing, and assemble."""
    folder = CacheFolder.chosen() if cache else None
    kept = Cache(plan, plan.study.model, folder)
    assembly = Assembly(plan)
    caveat = plan.referee_caveat()
    if plan.referee and caveat:
        warnings.warn(f"the referee {plan.referee.name} {caveat}", stacklevel=3)

    def missing() -> Iterator[Task]:
        # Lazily, so that the work starts at once, and only the cells in flight hold a histogram.
        for index, cell in enumerate(plan.cells):
            if not isinstance(cell, Cell):
                assembly.add_invalid(index, str(cell))
                continue
            found, task = kept.look_up(index, cell, known(index) if known else {})
            for step, outcome in found.items():
                assembly.add(index, step, outcome)
            if task.steps:
                yield task

    try:
        with watch(len(plan.cells), lambda: assembly.finished) as monitor:
            computed = compute(replace(plan, monitor=monitor), plan.cells, missing(), resources or Resources())
            with contextlib.closing(computed):
                for task, outcome in computed:
                    kept.store(task, outcome)
                    assembly.add(task.cell, task.steps[0], outcome)
    except KeyboardInterrupt:
        results = assembly.dataset().assign_attrs(interrupted=1)
        raise Interrupted(results, assembly.finished) from None
    return assembly.dataset()


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. `finished` counts the cells that were done, and in `results` the rest are pending."""

    def __init__(self, results: xr.Dataset, finished: int) -> None:
        super().__init__()
        self.results = results
        self.finished = finished


def warn_if_referee_is_disputed(results: xr.Dataset) -> None:
    """Warn of each method that claims to be exact, but differs from the referee by more than noise."""
    for alarm in alarms(cells_of(results)):
        warnings.warn(alarm, RefereeWarning, stacklevel=3)


def ask(
    model: str,
    *,
    quantity: str | None = None,
    statistics: Sequence[str] = DEFAULT_STATISTICS,
    methods: Sequence[str | Approximation] | None = None,
    reference: str | None = None,
    simulate: bool = True,
    seed: int = 0,
    precision: float = 0.01,
    max_samples: float = 10**9,
    plugins: Plugins = (),
    **parameters: Any,
) -> xr.Dataset:
    """Run a study of one cell, in this process. `parameters` are the model's, and the quantity's conditions.

    `methods=None` takes all that apply, and `methods=[]` runs the simulation alone.
    """
    study = Study(
        model=model,
        quantity=quantity,
        statistics=statistics,
        methods=methods,
        reference=reference,
        fixed=parameters,
        simulation=Simulation(seed=seed, precision=precision, max_samples=max_samples, enabled=simulate),  # type: ignore[arg-type]
    )
    plan = plan_study(study, None, plugins)
    results = execute(plan, resources=Resources(here=True))
    warn_if_referee_is_disputed(results)
    return results
