"""Runs the cells of a plan, with a progress bar where standard error is a terminal."""

import contextlib
import functools
from collections.abc import Callable, Iterator

import xarray as xr
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from threadpoolctl import ThreadpoolController

from psarena.cache.entries import Entries
from psarena.cache.folder import CacheFolder
from psarena.runner.assemble import Assembly
from psarena.runner.evaluate import evaluate
from psarena.runner.plan import Cell, Plan


def execute(plan: Plan, cache: bool = True) -> xr.Dataset:
    assembly, total = Assembly(plan), len(plan.cells)
    kept = Entries(plan, CacheFolder.chosen() if cache else None)
    with one_thread(), progress_bar(total) as show:
        for index, cell in enumerate(plan.cells):

            def advance(share: float, index: int = index) -> None:
                show(index + 0.99 * min(share, 1), f"cell {index + 1:,} of {total:,}")

            advance(0)
            if isinstance(cell, Cell):
                assembly.add(index, *evaluate(plan, cell, kept, advance))
            else:
                assembly.add_invalid(index, str(cell))
    return assembly.dataset()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The matrices are small. On a busy machine, threads that wait for each other make them many times slower."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (SciPy brings a library of its own, which must be loaded to be found)

    return ThreadpoolController()


@contextlib.contextmanager
def progress_bar(total: int) -> Iterator[Callable[[float, str], None]]:
    """Gives a function of the work done and a description."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    shown = console.is_terminal or console.is_jupyter
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=not shown) as progress:
        task = progress.add_task("", total=total)
        yield lambda done, description: progress.update(task, completed=done, description=description)
