"""Ends a command that has results: prints the leaderboard, its notes and any alarm, and sets the exit code."""

from collections.abc import Sequence

import click
import xarray as xr

from psarena.cli.options import FORMATS_FOR_PROGRAMS
from psarena.cli.streams import say
from psarena.report.tables.leaderboard import print_lines, print_paragraphs, print_standings
from psarena.report.tables.paper import Layout
from psarena.report.words import notes
from psarena.report.words.ties import ties as tie_notes
from psarena.report.words.verdict import caveats, verdict
from psarena.scoring.cells import Cells
from psarena.scoring.grounds import GROUND
from psarena.scoring.referee_check import alarms
from psarena.scoring.standings import Standing


def show_leaderboard(
    cells: Cells,
    standings: Sequence[Standing],
    title: str,
    layout: Layout,
    tolerance: float,
    verbose: bool,
    by: Sequence[str] = (),
) -> None:
    """Print the leaderboard with its verdict, caveats and notes.

    Only the terminal's table has words after it. Other formats keep standard output for the table alone.
    """
    # A program expects a table even if it is empty.
    if standings or layout.style in FORMATS_FOR_PROGRAMS:
        print_standings(standings, by, tolerance, layout, title, verbose)
    if GROUND in by and not standings:
        say("There are no grounds: no approximation answered a question that is scored.")

    ties = tie_notes(standings) if verbose else []
    caveat_text = " ".join(caveats(cells, tolerance))
    if layout.style == "table":
        overall = standings[-1] if standings else None
        print_paragraphs(ties)
        if not by:
            print_lines(verdict(cells, overall, tolerance).split("\n"))
        print_paragraphs([caveat_text])
    else:
        _say_each([*ties, caveat_text])
    _say_each(notes.left_out(cells) if verbose else notes.invalid_and_failed(cells))


def _say_each(messages: Sequence[str]) -> None:
    for message in messages:
        if message:
            say(message)


def sound_alarms(cells: Cells) -> None:
    """Warn of each method that claims to be exact, but disagrees with the referee."""
    for alarm in alarms(cells):
        say(f"WARNING: {alarm}", fg="red", bold=True)


def exit_if_failed(results: xr.Dataset) -> None:
    """Exit with code 1 if an approximation or the referee failed in any cell."""
    approximation_failed = (results["status"] == "failed").any()
    referee_failed = (results["reference_status"] == "failed").any()
    if approximation_failed or referee_failed:
        raise click.exceptions.Exit(1)
