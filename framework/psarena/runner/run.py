"""`run` and `ask`, and the path that every study takes."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from psarena.cache.cache import Cache
from psarena.cache.folder import CacheFolder
from psarena.cells.cell import Cell
from psarena.cells.lineup import REFEREE
from psarena.cells.outcome import Outcome
from psarena.cells.task import Task
from psarena.core.method import Approximation
from psarena.estimation.goal import Monitor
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
    plan: Plan,
    cache: bool = True,
    resources: Resources | None = None,
    known: Known | None = None,
    monitor: Monitor | None = None,
) -> xr.Dataset:
    """Take a planned study to its dataset: look each cell up, compute what is missing, and assemble.

    Unless a `monitor` is given, a progress bar is shown.
    """
    caveat = plan.referee_caveat()
    if plan.referee and caveat:
        warnings.warn(f"the referee {plan.referee.name} {caveat}", stacklevel=3)
    kept = Cache(plan, plan.study.model, CacheFolder.chosen() if cache else None)
    assembly = Assembly(plan)
    watching = contextlib.nullcontext(monitor) if monitor else watch(len(plan.cells), lambda: assembly.finished)
    try:
        with watching as watcher:
            execution = _Execution(replace(plan, monitor=watcher), kept, resources or Resources(), known)
            execution.share_runs()
            execution.fill(assembly)
    except KeyboardInterrupt:
        results = assembly.dataset().assign_attrs(interrupted=1)
        raise Interrupted(results, assembly.finished) from None
    return assembly.dataset()


@dataclass
class _Execution:
    """shared: the referee's outcome in each cell that a shared run has served, until the cell's turn comes."""

    plan: Plan
    kept: Cache
    resources: Resources
    known: Known | None
    shared: dict[int, Outcome] = field(default_factory=dict)

    def share_runs(self) -> None:
        """Run the referee once for each family of siblings in which any cell lacks it."""
        families = {family[0]: family for family in self.plan.families if any(map(self._lacks_referee, family))}
        tasks = (Task(first, (REFEREE,)) for first in families)
        with contextlib.closing(compute(self.plan, self.plan.cells, tasks, self.resources)) as computed:
            for task, outcome in computed:
                # An outcome with no siblings is an exact method's, or a refusal. The others then ask for themselves.
                served = [replace(each, reached=outcome.reached, reads=outcome.reads) for each in outcome.siblings]
                for index, own in zip(families[task.cell], served or [outcome], strict=False):
                    self.kept.store(replace(self._look_up(index)[1], steps=(REFEREE,)), own)
                    self.shared[index] = own

    def fill(self, assembly: Assembly) -> None:
        """Add the outcomes of all the cells to the assembly."""
        missing = self._missing(assembly)
        with contextlib.closing(compute(self.plan, self.plan.cells, missing, self.resources)) as computed:
            for task, outcome in computed:
                self.kept.store(task, outcome)
                assembly.add(task.cell, task.steps[0], outcome)

    def _missing(self, assembly: Assembly) -> Iterator[Task]:
        """Lazily, so that the work starts at once, and only the cells in flight hold a histogram."""
        for index, cell in enumerate(self.plan.cells):
            if not isinstance(cell, Cell):
                assembly.add_invalid(index, str(cell))
                continue
            found, task = self._look_up(index)
            self.shared.pop(index, None)
            for step, outcome in found.items():
                assembly.add(index, step, outcome)
            if task.steps:
                yield task

    def _look_up(self, index: int) -> tuple[dict[int, Outcome], Task]:
        cell = self.plan.cells[index]
        assert isinstance(cell, Cell)
        known = self.known(index) if self.known else {}
        if index in self.shared:
            known[REFEREE] = self.shared[index]
        return self.kept.look_up(index, cell, known)

    def _lacks_referee(self, index: int) -> bool:
        found, _ = self._look_up(index)
        return REFEREE not in found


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
