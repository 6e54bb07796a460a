"""`psarena leaderboard`."""

import click

from psarena.cli.options import format_option, say


@click.command()
@click.argument("results")
@format_option
def leaderboard(results: str, style: str) -> None:
    """Print the leaderboard of saved results.

    RESULTS is a results.nc that `psarena run` wrote, or its folder.
    """
    from psarena.report.views import leaderboard_notes, print_leaderboard
    from psarena.results.storage import load

    dataset = load(results)
    print_leaderboard(dataset, style)
    for note in leaderboard_notes(dataset):
        say(note)
