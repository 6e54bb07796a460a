"""`psarena run`."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from psarena.cli.options import layout_options, plugin_option, rank_by_option, say, tolerance_option, verbose_option
from psarena.cli.running import resources, run_into, study_options, worker_options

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
@verbose_option()
@layout_options
def run(
    study: str,
    out: Path | None,
    seed: int | None,
    cache: bool,
    plugins: tuple[str, ...],
    tolerance: float,
    rank_by: str,
    verbose: bool,
    layout: "Layout",
    **workers: Any,
) -> None:
    """Run a study, save its results and report, and print the leaderboard.

    STUDY is a TOML file, or the name of a bundled study such as `quickstart`.
    """
    from psarena.cli.closing import exit_if_failed, show_leaderboard, sound_alarms
    from psarena.report.contents import Contents
    from psarena.report.page.document import write_page
    from psarena.runner.plan import plan_study

    folder = out or Path("results", Path(study).stem)
    target, page = folder / "results.nc", folder / "report.html"
    with contextlib.redirect_stdout(sys.stderr):  # What a plugin prints is not part of the table.
        plan = plan_study(study, seed, plugins)
        _warn_of_bystanders(plan)
    results = run_into(folder, plan, cache, resources(**workers))
    contents = Contents.of(results, tolerance, rank_by=rank_by)
    write_page(contents, page)
    show_leaderboard(contents.cells, contents.standings, plan.study.title, layout, tolerance, verbose)
    say(f"Saved {target} and {page}")
    sound_alarms(contents.cells)
    exit_if_failed(results)


def _warn_of_bystanders(plan: "Plan") -> None:
    """The methods that the user surely wants scored: those named for this run, and those that come with the study."""
    catalogue, question = plan.catalogue, plan.question
    home = catalogue.owners.get(plan.file)
    own = [method for method in catalogue.methods().values() if catalogue.owners[method] == home]
    for methods in (catalogue.named_methods(), own):
        if methods and not any(method.applies(question.model, question.quantity) for method in methods):
            asked = f'"{question.quantity.name}" of the model "{question.model.name}"'
            say(f"Warning: {', '.join(method.name for method in methods)} cannot take part: the study asks for {asked}")
            return
