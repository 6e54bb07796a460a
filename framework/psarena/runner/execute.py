"""Runs the cells of a plan, with a progress bar where standard error is a terminal."""

import functools

import xarray as xr
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from threadpoolctl import ThreadpoolController

from psarena.runner.assemble import Assembly
from psarena.runner.evaluate import evaluate
from psarena.runner.plan import Cell, Plan


def execute(plan: Plan) -> xr.Dataset:
    # The matrices are small. On a busy machine, threads that wait for each other make them many times slower.
    with _thread_pools().limit(limits=1, user_api="blas"):
        return _execute(plan)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (SciPy brings a library of its own, which must be loaded to be found)

    return ThreadpoolController()


def _execute(plan: Plan) -> xr.Dataset:
    assembly = Assembly(plan)
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    shown = console.is_terminal or console.is_jupyter
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=not shown) as progress:
        total = len(plan.cells)
        task = progress.add_task("", total=total)
        for index, cell in enumerate(plan.cells):
            progress.update(task, completed=index, description=f"cell {index + 1:,} of {total:,}")

            def advance(share: float, index: int = index) -> None:
                progress.update(task, completed=index + 0.99 * min(share, 1))

            if isinstance(cell, Cell):
                assembly.add(index, *evaluate(plan, cell, advance))
            else:
                assembly.add_invalid(index, str(cell))
    return assembly.dataset()
