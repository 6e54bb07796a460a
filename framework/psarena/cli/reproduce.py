"""`psarena reproduce` runs the studies of a paper, and makes its tables and figures anew."""

import functools
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import click

from psarena.cli.options import FORMATS_FOR_PROGRAMS, format_option, jobs_option, plugin_option
from psarena.cli.streams import prints_to_stderr, say

if TYPE_CHECKING:
    import xarray as xr

    from psarena.registry.catalogue import Catalogue


@click.command()
@click.argument("paper", required=False)
@click.option("--out", type=Path, default="results/papers", show_default=True, metavar="DIR", help="Where to save.")
@click.option("--figure-format", type=click.Choice(["png", "svg", "pdf"]), default="png", show_default=True)
@click.option("--seed", type=int, help="Replaces the studies' seeds.")
@jobs_option
@plugin_option
@format_option
def reproduce(
    paper: str | None,
    out: Path,
    figure_format: str,
    seed: int | None,
    jobs: int | None,
    plugins: tuple[str, ...],
    style: str,
) -> None:
    """Regenerate the tables and figures of a paper, or of all.

    PAPER is gaver-jacobs, hampshire, guillemin, yashkov or sigman, or another that `psarena list` shows. Tables are
    printed. They, the figures and the results of the studies behind them are saved in DIR/PAPER.
    """
    from psarena.cli.closing import exit_if_failed, sound_alarms
    from psarena.core.exhibits import Table
    from psarena.registry.loading import load_catalogue
    from psarena.report.tables import exhibits
    from psarena.results.files import check_writable
    from psarena.scoring.datasets import cells_of

    with prints_to_stderr():
        catalogue = load_catalogue(plugins)
    papers = [catalogue.paper(paper)] if paper else list(catalogue.papers.values())
    for each in papers:
        check_writable(out / each.name / f"{each.name}.nc")

    runner = _StudyRunner(catalogue, plugins, seed, jobs)
    # A program gets the tables of all papers as one, at the end.
    tables_for_programs: list[tuple[dict[str, str], Table]] = []
    for each in papers:
        folder = out / each.name
        for exhibit in each.exhibits(functools.partial(runner.run, folder)):
            path = exhibits.save(exhibit, folder, figure_format)
            if not isinstance(exhibit, Table):
                say(f"Drew {path}")
            elif style in FORMATS_FOR_PROGRAMS:
                tables_for_programs.append(({"paper": each.name}, exhibit))
            else:
                exhibits.print_for_people(exhibit, style)
    if tables_for_programs:
        exhibits.print_for_programs(tables_for_programs, style)

    saved_in = out / papers[0].name if paper else out
    say(f"Saved the tables, figures and results in {saved_in}")
    for results in runner.finished:
        sound_alarms(cells_of(results))
    for results in runner.finished:
        exit_if_failed(results)


@dataclass
class _StudyRunner:
    """Runs the studies that papers ask for, and keeps their results."""

    catalogue: Catalogue
    plugins: tuple[str, ...]
    seed: int | None
    jobs: int | None
    finished: list[xr.Dataset] = field(default_factory=list)

    def run(self, folder: Path, study: str, reference: str | None = None) -> xr.Dataset:
        """Run a bundled study, with another referee if one is named, and save its results in the folder."""
        from psarena.report.words import notes
        from psarena.results.storage import save
        from psarena.runner.plan import plan_study
        from psarena.runner.run import execute
        from psarena.scoring.datasets import cells_of
        from psarena.workers.resources import Resources

        with prints_to_stderr():
            plan = plan_study(self.catalogue.studies[study], self.seed, self.plugins, reference=reference)
            against = f" against {plan.referee.name}" if plan.referee else ""
            say(f"Running the study {study}{against}")
            results = execute(plan, resources=Resources(self.jobs))
        self.finished.append(results)

        name = f"{study}.{reference}.nc" if reference else f"{study}.nc"
        save(results, folder / name)
        for note in notes.failures(cells_of(results)):
            say(note)
        return results
