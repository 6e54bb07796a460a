"""`psarena run`."""

import contextlib
import sys
from pathlib import Path

import click

from psarena.cli.options import exit_if_failed, format_option, plugin_option, say


@click.command()
@click.argument("study")
@click.option("--out", type=Path, metavar="DIR", help="Where to write results.nc.  [default: results/STUDY]")
@click.option("--seed", type=int, help="Replaces the study's seed.")
@plugin_option
@format_option
def run(study: str, out: Path | None, seed: int | None, plugins: tuple[str, ...], style: str) -> None:
    """Run a study, save its results and print the leaderboard.

    STUDY is a TOML file, or the name of a bundled study such as `quickstart`.
    """
    from psarena.report.views import leaderboard_notes, print_leaderboard
    from psarena.results.files import check_writable
    from psarena.results.storage import save
    from psarena.runner.api import plan_study
    from psarena.runner.execute import execute

    target = (out or Path("results", Path(study).stem)) / "results.nc"
    with contextlib.redirect_stdout(sys.stderr):  # What a plugin prints is not part of the table.
        plan = plan_study(study, seed, plugins)
        check_writable(target)
        results = execute(plan)
    save(results, target)
    print_leaderboard(results, style)
    for note in leaderboard_notes(results):
        say(note)
    say(f"Saved {target}")
    exit_if_failed(results)
