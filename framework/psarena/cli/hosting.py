"""`study_command`, with which a plugin's command runs a study as `psarena run` does."""

import contextlib
import functools
import sys
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from psarena.cli.options import format_option, plugin_option, rank_by_option, say, tolerance_option, verbose_option
from psarena.cli.running import resources, run_into, study_options, worker_options
from psarena.core.exhibits import Figure, Table

if TYPE_CHECKING:
    import xarray as xr

    from psarena.report.contents import Contents
    from psarena.study.study import Study


def study_command(function: Callable[..., Generator[Any, None, Table | None]]) -> Callable[..., None]:
    """Give a Click command the options of `psarena run`. It goes below the command's own decorators.

    The function is a generator, whose first parameter is `run`. `run(study, name)` runs a study on the workers and
    saves it, by default in results/NAME; `run(study)` only computes one. Yield the saved results to print their
    leaderboard, and each `Table` or `Figure` to add it to them and their report. Tables are printed too. With
    `--format csv` or `json`, standard output has the leaderboard alone, or the table that the function returns.
    """

    @functools.wraps(function)
    def command(**options: Any) -> None:
        from psarena.registry.loading import load_catalogue, using

        host = _Host(
            **{key: options.pop(key) for key in ("out", "seed", "cache", "plugins", "tolerance", "style")},
            rank_by=options.pop("_rank_by"),
            verbose=options.pop("_verbose"),
            workers={key: options.pop(key) for key in ("jobs", "scheduler", "timeout")},
        )
        with contextlib.redirect_stdout(sys.stderr):
            catalogue = load_catalogue(host.plugins)
        with using(catalogue), contextlib.closing(function(host.run, **options)) as steps:
            try:
                while True:
                    host.show(next(steps))
            except StopIteration as end:
                answer = end.value
        host.finish(answer)

    # Under private names, since a plugin's command may have a `verbose` of its own.
    shown = rank_by_option("_rank_by")(verbose_option("_verbose")(format_option(command)))
    return study_options(worker_options(plugin_option(tolerance_option(shown))))


def show_exhibits(title: str, exhibits: Sequence[Table | Figure], report: Path, style: str = "table") -> None:
    """For a command that runs no study: print the tables in a `--format`, and write all to an HTML report."""
    from psarena.report.page.document import write_exhibits
    from psarena.report.tables.exhibits import print_for_people, print_for_programs

    tables = [each for each in exhibits if isinstance(each, Table)]
    if style in ("csv", "json"):
        print_for_programs([({}, table) for table in tables], style)
    for table in tables if style not in ("csv", "json") else ():
        print_for_people(table, style)
    write_exhibits(title, exhibits, report)


@dataclass
class _Host:
    out: Path | None
    seed: int | None
    cache: bool
    plugins: tuple[str, ...]
    tolerance: float
    style: str
    rank_by: str
    verbose: bool
    workers: dict[str, Any] = field(kw_only=True)
    exhibits: list[Table | Figure] = field(default_factory=list, init=False)
    saved: "tuple[Path, xr.Dataset] | None" = field(default=None, init=False)

    def run(self, study: "Study", name: str | None = None) -> "xr.Dataset":
        from psarena.runner.plan import plan_study
        from psarena.runner.run import execute
        from psarena.workers.cores import chosen_jobs
        from psarena.workers.resources import Resources

        with contextlib.redirect_stdout(sys.stderr):  # What a plugin prints is not part of the tables.
            plan = plan_study(study, self.seed, self.plugins)
            if name is None:
                # Only a worker can be stopped, or survive a user's method that crashes. Without one it is quicker.
                timeout = self.workers["timeout"]
                apart = timeout is not None or (self.plugins and chosen_jobs(self.workers["jobs"]))
                return execute(plan, self.cache, Resources(int(bool(apart)), timeout=timeout))
        folder = self.out or Path("results", name)
        self.saved = folder, run_into(folder, plan, self.cache, resources(**self.workers))
        (folder / "report.html").unlink(missing_ok=True)  # It is of the results that were just replaced.
        return self.saved[1]

    @property
    def _for_programs(self) -> bool:
        return self.style in ("csv", "json")

    def show(self, item: "Table | Figure | xr.Dataset") -> None:
        from psarena.report.contents import Contents
        from psarena.report.tables.exhibits import print_for_people

        if isinstance(item, Table | Figure):
            self.exhibits.append(item)
        if isinstance(item, Table):
            with contextlib.redirect_stdout(sys.stderr if self._for_programs else sys.stdout):
                print_for_people(item, "table" if self._for_programs else self.style)
        elif not isinstance(item, Figure) and not self._for_programs:
            self._rank(Contents.of(item, self.tolerance, rank_by=self.rank_by))
            print("\n")

    def _rank(self, contents: "Contents") -> None:
        from psarena.cli.closing import show_leaderboard
        from psarena.report.tables.paper import Layout

        layout = Layout(self.style)
        show_leaderboard(contents.cells, contents.standings, contents.title, layout, self.tolerance, self.verbose)

    def finish(self, answer: Table | None) -> None:
        from psarena.cli.closing import exit_if_failed, sound_alarms
        from psarena.report.contents import Contents
        from psarena.report.page.document import write_page
        from psarena.report.tables.formats import write
        from psarena.results.exhibits import with_exhibits
        from psarena.results.storage import save

        if answer and self._for_programs:
            write(answer.rows, list(answer.rows[0]) if answer.rows else [], [], self.style)
        if self.saved is None:
            return
        folder, results = self.saved
        results = with_exhibits(results, self.exhibits)
        contents = Contents.of(results, self.tolerance, rank_by=self.rank_by)
        if not answer and self._for_programs:
            self._rank(contents)
        save(results, folder / "results.nc")
        write_page(contents, folder / "report.html")
        say(f"Saved {folder / 'results.nc'} and {folder / 'report.html'}")
        sound_alarms(contents.cells)
        exit_if_failed(results)
