"""`psarena reproduce`."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from psarena.cli.options import format_option, plugin_option, say
from psarena.cli.running import jobs_option

if TYPE_CHECKING:
    import xarray as xr


@click.command()
@click.argument("paper", required=False)
@click.option("--out", type=Path, default="results/papers", show_default=True, metavar="DIR", help="Where to save.")
@click.option("--figure-format", "picture", type=click.Choice(["png", "svg", "pdf"]), default="png", show_default=True)
@click.option("--seed", type=int, help="Replaces the studies' seeds.")
@jobs_option
@plugin_option
@format_option
def reproduce(
    paper: str | None, out: Path, picture: str, seed: int | None, jobs: int | None, plugins: tuple[str, ...], style: str
) -> None:
    """Regenerate the tables and figures of a paper, or of all.

    PAPER is gaver-jacobs, hampshire, guillemin, yashkov or sigman, or another that `psarena list` shows. Tables are
    printed. They, the figures and the results of the studies behind them are saved in DIR/PAPER.
    """
    from psarena.cli.closing import exit_if_failed, sound_alarms
    from psarena.core.exhibits import Table
    from psarena.registry.loading import load_catalogue
    from psarena.report.tables import exhibits
    from psarena.report.words import notes
    from psarena.results.files import check_writable
    from psarena.results.storage import save
    from psarena.runner.plan import plan_study
    from psarena.runner.run import execute
    from psarena.scoring.datasets import cells_of
    from psarena.workers.resources import Resources

    with contextlib.redirect_stdout(sys.stderr):  # What a plugin prints is not part of the tables.
        catalogue = load_catalogue(plugins)
    papers = [catalogue.paper(paper)] if paper else list(catalogue.papers.values())
    tables: list[tuple[dict[str, str], Table]] = []
    runs: list[xr.Dataset] = []
    for each in papers:
        check_writable(out / each.name / f"{each.name}.nc")
    for each in papers:
        folder = out / each.name

        def run(study: str, reference: str | None = None, folder: Path = folder) -> "xr.Dataset":
            with contextlib.redirect_stdout(sys.stderr):
                plan = plan_study(catalogue.studies[study], seed, plugins, reference=reference)
                say(f"Running the study {study}" + (f" against {plan.referee.name}" if plan.referee else ""))
                runs.append(execute(plan, resources=Resources(jobs)))
            save(runs[-1], folder / ".".join(filter(None, [study, reference, "nc"])))
            for note in notes.failures(cells_of(runs[-1])):
                say(note)
            return runs[-1]

        for exhibit in each.exhibits(run):
            path = exhibits.save(exhibit, folder, picture)
            if not isinstance(exhibit, Table):
                say(f"Drew {path}")
            elif style in ("csv", "json"):
                tables.append(({"paper": each.name}, exhibit))
            else:
                exhibits.print_for_people(exhibit, style)
    if tables:
        exhibits.print_for_programs(tables, style)
    say(f"Saved the tables, figures and results in {out / papers[0].name if paper else out}")
    for results in runs:
        sound_alarms(cells_of(results))
    for results in runs:
        exit_if_failed(results)
