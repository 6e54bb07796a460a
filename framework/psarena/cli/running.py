"""What the commands that run a study share: the options for workers, and saving what was done."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from psarena.cli.options import say

if TYPE_CHECKING:
    import xarray as xr

    from psarena.runner.plan import Plan
    from psarena.workers.resources import Resources

jobs_option = click.option("--jobs", type=int, metavar="N", help="Worker processes.  [default: one for each core]")
timeout_option = click.option(
    "--timeout", type=float, metavar="SECONDS", help="The most that a method may take in a cell."
)


def study_options(command: Callable[..., Any]) -> Callable[..., Any]:
    where = "Where to write results.nc and report.html.  [default: results/NAME]"
    out = click.option("--out", type=Path, metavar="DIR", help=where)
    seed = click.option("--seed", type=int, help="Replaces the study's seed.")
    cache = click.option("--cache/--no-cache", default=True, help="Whether to reuse and keep computed cells.")
    return out(seed(cache(command)))


def worker_options(command: Callable[..., Any]) -> Callable[..., Any]:
    scheduler = click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to take the cells.")
    return jobs_option(scheduler(timeout_option(command)))


@contextlib.contextmanager
def resources(jobs: int | None, scheduler: str | None, timeout: float | None) -> Iterator["Resources"]:
    from psarena.core.errors import InputError
    from psarena.workers.cluster import dask_executor
    from psarena.workers.resources import Resources

    if scheduler is None:
        yield Resources(jobs, None, timeout)
    elif jobs is not None:
        raise InputError("--jobs is for local workers, and a scheduler has its own: give one of them")
    else:
        with dask_executor(scheduler, say) as executor:
            yield Resources(None, executor, timeout)


def run_into(
    folder: Path, plan: "Plan", cache: bool, workers: contextlib.AbstractContextManager["Resources"]
) -> "xr.Dataset":
    """Run the plan, and save results.nc. After Ctrl-C it holds what was finished."""
    from psarena.results.files import check_writable
    from psarena.results.storage import least_bytes, save, was_interrupted
    from psarena.runner.run import Interrupted, execute

    target, page = folder / "results.nc", folder / "report.html"
    check_writable(page)
    check_writable(target, least_bytes(len(plan.cells)))
    try:
        with (
            workers as chosen,
            contextlib.redirect_stdout(sys.stderr),
        ):  # What a plugin prints is not part of the table.
            results = execute(plan, cache, chosen)
    except Interrupted as interruption:
        if target.is_file() and not was_interrupted(target):
            for file in filter(Path.is_file, (target, page)):
                file.replace(folder / f"previous-{file.name}")
            say(f"The earlier results are now {folder / f'previous-{target.name}'}.")
        save(interruption.results, target)
        say(f"Saved {interruption.finished:,} of {len(plan.cells):,} cells in {target}. Run it again to finish.")
        raise
    save(results, target)
    return results
