"""The last steps of the commands that have results: the leaderboard, its notes, the alarm and the exit code."""

from collections.abc import Sequence

import click
import xarray as xr

from psarena.cli.options import say
from psarena.report.tables.standings import print_paragraphs, print_standings
from psarena.report.words import notes
from psarena.report.words.verdict import caveats, verdict
from psarena.scoring.cells import Cells
from psarena.scoring.leaderboard import Standing
from psarena.scoring.referee import alarms


def show_leaderboard(
    cells: Cells, standings: Sequence[Standing], title: str, style: str, tolerance: float, by: Sequence[str] = ()
) -> None:
    """Only the terminal's table has words after it. Other formats keep standard output for the table alone."""
    if standings or style in ("csv", "json"):
        print_standings(standings, by, tolerance, style, title)
    if style == "table":
        overall = standings[-1] if standings else None
        advice = (
            notes.inherited(cells) + notes.hidden_misses(cells, tolerance)
            if by
            else [verdict(cells, overall, tolerance), " ".join(caveats(cells, tolerance))]
        )
        print_paragraphs([*notes.ties(standings), *filter(None, advice)])
    else:
        for note in notes.inherited(cells) + notes.ties(standings) + notes.hidden_misses(cells, tolerance):
            say(note)
    for note in notes.left_out(cells):
        say(note)


def sound_alarms(cells: Cells) -> None:
    for alarm in alarms(cells):
        say(f"WARNING: {alarm}", fg="red", bold=True)


def exit_if_failed(results: xr.Dataset) -> None:
    if (results["status"] == "failed").any() or (results["reference_status"] == "failed").any():
        raise click.exceptions.Exit(1)
