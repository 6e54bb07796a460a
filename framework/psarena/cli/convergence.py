"""`psarena convergence`."""

import click

from psarena.cli.options import format_option, say, where_option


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
    from psarena.report.tables.standings import against
    from psarena.report.words import notes
    from psarena.results.storage import load
    from psarena.scoring.convergence import COLUMNS, fits, others
    from psarena.scoring.datasets import cells_of
    from psarena.scoring.selection import select

    whole = cells_of(load(results))
    cells = select(whole, where)
    held, rows = others(cells, along), [fit.row for fit in fits(cells, along)]
    title = f"Slope of the relative error against {along} on log axes, with its 95% interval"
    referees = against([cells.referee], [cells.exact_values] * bool(cells.exact_values))
    # Only a terminal's table has a title.
    columns = [*orders.columns_of(held), *[text_column("referee")] * (style != "table")]
    write(rows, [*held, *COLUMNS], columns, style, f"{title} ({referees})")
    for note in notes.left_out(cells) + ["No inexact method has a scored answer."] * (not rows):
        say(note)
    sound_alarms(whole)
