"""`psarena leaderboard`."""

import click

from psarena.cli.options import format_option, tolerance_option, where_option


@click.command()
@click.argument("results", nargs=-1, required=True)
@click.option("--by", multiple=True, metavar="DIMENSION", help="Rank within each of its values. May be repeated.")
@where_option
@tolerance_option
@format_option
def leaderboard(
    results: tuple[str, ...], by: tuple[str, ...], where: tuple[str, ...], tolerance: float, style: str
) -> None:
    """Print the leaderboard of saved results.

    Each of RESULTS is a results.nc that `psarena run` wrote, or its folder. Several are ranked together.
    """
    from psarena.cli.closing import show_leaderboard, sound_alarms
    from psarena.report.contents import selection
    from psarena.results.storage import load
    from psarena.scoring.cells import cells_of
    from psarena.scoring.leaderboard import grouping, standings
    from psarena.scoring.selection import names_the_study, select

    datasets = {path: load(path) for path in results}
    keys = grouping(by)
    whole = cells_of(datasets, apart=names_the_study(keys, where))
    cells = select(whole, where)
    title = datasets[results[0]].attrs.get("title", "") if len(datasets) == 1 else f"{len(datasets)} studies together"
    title = f"{title}{selection(where)}".strip()
    show_leaderboard(cells, standings(cells, tolerance, keys), title, style, tolerance, keys)
    sound_alarms(whole)
