"""Lets a plugin's command run a study as `psarena run` does, and show tables and figures of its own."""

# `inspect.signature` would evaluate public annotations whose names are imported only for type checkers.
from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from psarena.cli.options import (
    FORMATS_FOR_PROGRAMS,
    format_option,
    missing_option,
    plugin_option,
    rank_by_option,
    study_options,
    tolerance_option,
    verbose_option,
    with_options,
    worker_options,
)
from psarena.cli.running import REPORT_FILE, RESULTS_FILE, resources, run_into
from psarena.cli.streams import prints_to_stderr, say
from psarena.core.exhibits import Figure, Table

if TYPE_CHECKING:
    import xarray as xr

    from psarena.report.contents import Contents
    from psarena.runner.plan import Plan
    from psarena.study.study import Study


@dataclass(frozen=True)
class Details:
    """Wraps a table or results that a `study_command` yields, to have them printed only with `--verbose`."""

    item: Table | xr.Dataset


def study_command(function: Callable[..., Generator[Any, None, Table | None]]) -> Callable[..., None]:
    """Give a Click command the options of `psarena run`. It goes below the command's own decorators.

    The function is a generator, whose first parameter is `run`. `run(study, name)` runs a study on the workers and
    saves it, by default in results/NAME; `run(study)` only computes one. Yield the saved results to print their
    leaderboard, and each `Table` or `Figure` to add it to them and their report. Tables are printed too, unless
    they are `Details`. With `--format csv` or `json`, standard output has the leaderboard alone, or the table that
    the function returns.
    """

    @functools.wraps(function)
    def command(**options: Any) -> None:
        from psarena.registry.loading import load_catalogue, using

        # The options that are left afterwards are the plugin's own.
        host = _Host(
            out=options.pop("out"),
            seed=options.pop("seed"),
            cache=options.pop("cache"),
            jobs=options.pop("jobs"),
            scheduler=options.pop("scheduler"),
            timeout=options.pop("timeout"),
            plugins=options.pop("plugins"),
            tolerance=options.pop("tolerance"),
            rank_by=options.pop("_rank_by"),
            missing=options.pop("_missing"),
            verbose=options.pop("_verbose"),
            style=options.pop("style"),
        )
        with prints_to_stderr():
            catalogue = load_catalogue(host.plugins)
        with using(catalogue), contextlib.closing(function(host.run, **options)) as items:
            returned_table = host.show_all(items)
        host.finish(returned_table)

    return with_options(
        command,
        study_options,
        worker_options,
        plugin_option,
        tolerance_option,
        # Under private names, since a plugin's command may have a `verbose` of its own.
        rank_by_option("_rank_by"),
        missing_option("_missing"),
        verbose_option("_verbose"),
        format_option,
    )


def show_exhibits(title: str, exhibits: Sequence[Table | Figure], report: Path, style: str = "table") -> None:
    """Print the tables in a `--format`, and write every exhibit to an HTML report. It suits a command with no study."""
    from psarena.report.page.document import write_exhibits
    from psarena.report.tables.exhibits import print_for_people, print_for_programs

    tables = [each for each in exhibits if isinstance(each, Table)]
    if style in FORMATS_FOR_PROGRAMS:
        print_for_programs([({}, table) for table in tables], style)
    else:
        for table in tables:
            print_for_people(table, style)
    write_exhibits(title, exhibits, report)


@dataclass(frozen=True)
class _SavedRun:
    folder: Path
    results: xr.Dataset


@dataclass
class _Host:
    """Holds the shared options of one call of a plugin's command, and does the running and printing for it."""

    out: Path | None
    seed: int | None
    cache: bool
    jobs: int | None
    scheduler: str | None
    timeout: float | None
    plugins: tuple[str, ...]
    tolerance: float
    rank_by: str
    missing: float
    verbose: bool
    style: str
    exhibits: list[Table | Figure] = field(default_factory=list, init=False)
    saved: _SavedRun | None = field(default=None, init=False)

    def run(self, study: Study, name: str | None = None) -> xr.Dataset:
        """Run a study. One with a name goes to the workers, and is saved."""
        from psarena.runner.plan import plan_study

        with prints_to_stderr():
            plan = plan_study(study, self.seed, self.plugins)
            if name is None:
                return self._run_without_saving(plan)
        folder = self.out or Path("results", name)
        workers = resources(self.jobs, self.scheduler, self.timeout)
        results = run_into(folder, plan, self.cache, workers)
        self.saved = _SavedRun(folder, results)
        (folder / REPORT_FILE).unlink(missing_ok=True)  # It is of the results that were just replaced.
        return results

    def _run_without_saving(self, plan: Plan) -> xr.Dataset:
        from psarena.runner.run import execute
        from psarena.workers.resources import Resources

        jobs = 1 if self._needs_a_worker() else 0
        return execute(plan, self.cache, Resources(jobs, timeout=self.timeout))

    def _needs_a_worker(self) -> bool:
        """Only a worker can be stopped, or survive a user's method that crashes. Without one it is quicker."""
        from psarena.workers.cores import chosen_jobs

        if self.timeout is not None:
            return True
        return bool(self.plugins) and chosen_jobs(self.jobs) != 0

    @property
    def _for_programs(self) -> bool:
        return self.style in FORMATS_FOR_PROGRAMS

    def show_all(self, items: Generator[Any, None, Table | None]) -> Table | None:
        """Show each item that the plugin's command yields, and return the table that it returns."""
        try:
            while True:
                self._show(next(items))
        except StopIteration as end:
            returned_table: Table | None = end.value
            return returned_table

    def _show(self, yielded: Table | Figure | xr.Dataset | Details) -> None:
        item = yielded.item if isinstance(yielded, Details) else yielded
        if isinstance(item, Table | Figure):
            self.exhibits.append(item)
        if isinstance(item, Figure):
            return
        if isinstance(yielded, Details) and not self.verbose:
            return
        if isinstance(item, Table):
            self._print_table(item)
        elif not self._for_programs:
            self._print_leaderboard(self._contents(item))
            print()

    def _print_table(self, table: Table) -> None:
        from psarena.report.tables.exhibits import print_for_people

        if self._for_programs:
            # Standard output is kept for the one table that `finish` prints.
            with prints_to_stderr():
                print_for_people(table, "table")
        else:
            print_for_people(table, self.style)

    def _contents(self, results: xr.Dataset) -> Contents:
        from psarena.report.contents import Contents

        return Contents.of(results, self.tolerance, rank_by=self.rank_by, missing=self.missing)

    def _print_leaderboard(self, contents: Contents) -> None:
        from psarena.cli.closing import show_leaderboard
        from psarena.report.tables.paper import Layout

        layout = Layout(self.style)
        show_leaderboard(contents.cells, contents.standings, contents.title, layout, self.tolerance, self.verbose)

    def finish(self, returned_table: Table | None) -> None:
        """Print the table that a program reads, and save the results with their exhibits and report."""
        from psarena.cli.closing import exit_if_failed, sound_alarms
        from psarena.report.page.document import write_page
        from psarena.report.tables.formats import write
        from psarena.results.exhibits import with_exhibits
        from psarena.results.storage import save

        if self._for_programs and returned_table:
            rows = returned_table.rows
            keys = list(rows[0]) if rows else []
            write(rows, keys, [], self.style)
        if self.saved is None:
            return

        results = with_exhibits(self.saved.results, self.exhibits)
        contents = self._contents(results)
        if self._for_programs and not returned_table:
            self._print_leaderboard(contents)
        results_file = self.saved.folder / RESULTS_FILE
        report_file = self.saved.folder / REPORT_FILE
        save(results, results_file)
        write_page(contents, report_file)
        say(f"Saved {results_file} and {report_file}")
        sound_alarms(contents.cells)
        exit_if_failed(results)
