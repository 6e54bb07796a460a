"""`psarena leaderboard` ranks the methods of saved results."""

from typing import TYPE_CHECKING

import click

from psarena.cli.options import (
    layout_options,
    missing_option,
    rank_by_option,
    tolerance_option,
    verbose_option,
    where_option,
)

if TYPE_CHECKING:
    from psarena.report.tables.paper import Layout


@click.command()
@click.argument("results", nargs=-1, required=True)
@click.option(
    "--by",
    multiple=True,
    metavar="DIMENSION",
    help="Rank within each of its values, or with `ground`, where the same methods answered. May be repeated.",
)
@where_option
@tolerance_option
@rank_by_option()
@missing_option()
@verbose_option()
@layout_options
def leaderboard(
    results: tuple[str, ...],
    by: tuple[str, ...],
    where: tuple[str, ...],
    tolerance: float,
    rank_by: str,
    missing: float,
    verbose: bool,
    layout: Layout,
) -> None:
    """Print the leaderboard of saved results.

    Each of RESULTS is a results.nc that `psarena run` wrote, or its folder. Several are ranked together.
    """
    from psarena.cli.closing import show_leaderboard, sound_alarms
    from psarena.report.tables.leaderboard import title_of
    from psarena.results.storage import load
    from psarena.scoring.datasets import cells_of
    from psarena.scoring.selection import names_the_study, select
    from psarena.scoring.standings import grouping, standings

    datasets = {path: load(path) for path in results}
    keys = grouping(by)
    whole = cells_of(datasets, apart=names_the_study(keys, where), missing=missing)
    cells = select(whole, where)
    ranked = standings(cells, tolerance, keys, rank_by)
    title = title_of(datasets, where)
    show_leaderboard(cells, ranked, title, layout, tolerance, verbose, by=keys)
    sound_alarms(whole)
