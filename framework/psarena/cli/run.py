"""`psarena run` runs a study, saves its results and report, and prints the leaderboard."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from psarena.cli.options import (
    layout_options,
    missing_option,
    plugin_option,
    rank_by_option,
    study_options,
    tolerance_option,
    verbose_option,
    worker_options,
)
from psarena.cli.running import REPORT_FILE, RESULTS_FILE, resources, run_into
from psarena.cli.streams import prints_to_stderr, say

if TYPE_CHECKING:
    from psarena.report.tables.paper import Layout
    from psarena.runner.plan import Plan


@click.command()
@click.argument("study")
@study_options
@worker_options
@plugin_option
@tolerance_option
@rank_by_option()
@missing_option()
@verbose_option()
@layout_options
def run(
    study: str,
    out: Path | None,
    seed: int | None,
    cache: bool,
    jobs: int | None,
    scheduler: str | None,
    timeout: float | None,
    plugins: tuple[str, ...],
    tolerance: float,
    rank_by: str,
    missing: float,
    verbose: bool,
    layout: Layout,
) -> None:
    """Run a study, save its results and report, and print the leaderboard.

    STUDY is a TOML file, or the name of a bundled study such as `quickstart`.
    """
    from psarena.cli.closing import exit_if_failed, show_leaderboard, sound_alarms
    from psarena.report.contents import Contents
    from psarena.report.page.document import write_page
    from psarena.runner.plan import plan_study

    with prints_to_stderr():
        plan = plan_study(study, seed, plugins)
        _warn_if_wanted_methods_do_not_apply(plan)
    folder = out or Path("results", Path(study).stem)
    results = run_into(folder, plan, cache, resources(jobs, scheduler, timeout))

    contents = Contents.of(results, tolerance, rank_by=rank_by, missing=missing)
    write_page(contents, folder / REPORT_FILE)
    show_leaderboard(contents.cells, contents.standings, plan.study.title, layout, tolerance, verbose)
    say(f"Saved {folder / RESULTS_FILE} and {folder / REPORT_FILE}")
    sound_alarms(contents.cells)
    exit_if_failed(results)


def _warn_if_wanted_methods_do_not_apply(plan: Plan) -> None:
    """The user surely wants two sets of methods scored: those named for this run, and those of the study's plugin."""
    catalogue = plan.catalogue
    model = plan.question.model
    quantity = plan.question.quantity
    plugin_of_study = catalogue.owners.get(plan.file)
    of_that_plugin = [method for method in catalogue.methods().values() if catalogue.owners[method] == plugin_of_study]

    for wanted in (catalogue.named_methods(), of_that_plugin):
        if wanted and not any(method.applies(model, quantity) for method in wanted):
            names = ", ".join(method.name for method in wanted)
            say(f'Warning: {names} cannot take part: the study asks for "{quantity.name}" of the model "{model.name}"')
            return
