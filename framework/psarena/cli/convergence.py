"""`psarena convergence` prints how fast each method's error falls along a dimension of saved results."""

import click

from psarena.cli.options import format_option, where_option
from psarena.cli.streams import say


@click.command()
@click.argument("results")
@click.option("--along", required=True, metavar="DIMENSION", help="Such as terminals, acceleration or 1-load.")
@where_option
@format_option
def convergence(results: str, along: str, where: tuple[str, ...], style: str) -> None:
    """Fit each method's order of convergence along a dimension.

    RESULTS is a results.nc that `psarena run` wrote, or its folder. A slope of -2 means that the relative error falls
    as one over the dimension squared.
    """
    from psarena.cli.closing import sound_alarms
    from psarena.report.tables import orders
    from psarena.report.tables.formats import text_column, write
    from psarena.report.tables.leaderboard import against
    from psarena.report.words import notes
    from psarena.results.storage import load
    from psarena.scoring.convergence import COLUMNS, fits, others
    from psarena.scoring.datasets import cells_of
    from psarena.scoring.selection import select

    whole = cells_of(load(results))
    cells = select(whole, where)
    held_fixed = others(cells, along)
    rows = [fit.row for fit in fits(cells, along)]

    exact_values = [cells.exact_values] if cells.exact_values else []
    referees = against([cells.referee], exact_values)
    title = f"Slope of the relative error against {along} on log axes, with its 95% interval ({referees})"
    columns = orders.columns_of(held_fixed)
    if style != "table":
        # Only a terminal's table has the title, which names the referee.
        columns.append(text_column("referee"))
    write(rows, [*held_fixed, *COLUMNS], columns, style, title)

    for note in notes.left_out(cells):
        say(note)
    if not rows:
        say("No inexact method has a scored answer.")
    sound_alarms(whole)
