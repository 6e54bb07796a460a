"""The last steps of the commands that have results: the leaderboard, its notes, the alarm and the exit code."""

from collections.abc import Sequence

import click
import xarray as xr

from psarena.cli.options import say
from psarena.report.tables.paper import Layout
from psarena.report.tables.standings import print_paragraphs, print_standings
from psarena.report.words import notes
from psarena.report.words.verdict import caveats, verdict
from psarena.scoring.cells import Cells
from psarena.scoring.referee import alarms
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
    """Only the terminal's table has words after it. Other formats keep standard output for the table alone."""
    if standings or layout.style in ("csv", "json"):
        print_standings(standings, by, tolerance, layout, title, verbose)
    ties, doubts = notes.ties(standings) * verbose, " ".join(caveats(cells, tolerance))
    if layout.style == "table":
        advice = "" if by else verdict(cells, standings[-1] if standings else None, tolerance)
        print_paragraphs([*ties, advice, doubts])
    for note in [*ties, doubts] * (layout.style != "table") + (notes.left_out if verbose else notes.mishaps)(cells):
        if note:
            say(note)


def sound_alarms(cells: Cells) -> None:
    for alarm in alarms(cells):
        say(f"WARNING: {alarm}", fg="red", bold=True)


def exit_if_failed(results: xr.Dataset) -> None:
    if (results["status"] == "failed").any() or (results["reference_status"] == "failed").any():
        raise click.exceptions.Exit(1)
