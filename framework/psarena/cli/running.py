"""Runs a planned study on the workers that the options chose, and saves what was done."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from psarena.cli.streams import prints_to_stderr, say
from psarena.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from psarena.runner.plan import Plan
    from psarena.workers.resources import Resources

RESULTS_FILE = "results.nc"
REPORT_FILE = "report.html"


@contextlib.contextmanager
def resources(jobs: int | None, scheduler: str | None, timeout: float | None) -> Iterator[Resources]:
    """Provide the workers that the options ask for. A scheduler stays connected until the context ends."""
    from psarena.workers.cluster import dask_executor
    from psarena.workers.resources import Resources

    if scheduler is None:
        yield Resources(jobs=jobs, timeout=timeout)
        return
    if jobs is not None:
        raise InputError("--jobs is for local workers, and a scheduler has its own: give one of them")
    with dask_executor(scheduler, say) as executor:
        yield Resources(executor=executor, timeout=timeout)


def run_into(
    folder: Path, plan: Plan, cache: bool, workers: contextlib.AbstractContextManager[Resources]
) -> xr.Dataset:
    """Run the plan, and save results.nc in the folder. After Ctrl-C that file holds what was finished."""
    from psarena.results.files import check_writable
    from psarena.results.storage import least_bytes, save
    from psarena.runner.run import Interrupted, execute

    target = folder / RESULTS_FILE
    check_writable(folder / REPORT_FILE)
    check_writable(target, least_bytes(len(plan.cells)))
    try:
        with workers as chosen, prints_to_stderr():
            results = execute(plan, cache, chosen)
    except Interrupted as interruption:
        _set_aside_finished_results(folder)
        save(interruption.results, target)
        say(f"Saved {interruption.finished:,} of {len(plan.cells):,} cells in {target}. Run it again to finish.")
        raise
    save(results, target)
    return results


def _set_aside_finished_results(folder: Path) -> None:
    """Rename the files of an earlier run that was finished, so that an interrupted run does not replace them."""
    from psarena.results.storage import was_interrupted

    earlier = folder / RESULTS_FILE
    if not earlier.is_file() or was_interrupted(earlier):
        return
    for name in (RESULTS_FILE, REPORT_FILE):
        file = folder / name
        if file.is_file():
            file.replace(folder / f"previous-{name}")
    renamed = folder / f"previous-{RESULTS_FILE}"
    say(f"The earlier results are now {renamed}.")
