"""`psarena table` prints the values of saved results, cell by cell."""

from typing import TYPE_CHECKING

import click

from psarena.cli.options import layout_options, where_option

if TYPE_CHECKING:
    from psarena.report.tables.paper import Layout


@click.command()
@click.argument("results", nargs=-1, required=True)
@click.option("--stat", "--statistic", "statistics", multiple=True, help="May be repeated.  [default: all]")
@click.option("--method", "methods", multiple=True, help="May be repeated.  [default: the approximations, by rank]")
@where_option
@layout_options
def table(
    results: tuple[str, ...],
    statistics: tuple[str, ...],
    methods: tuple[str, ...],
    where: tuple[str, ...],
    layout: Layout,
) -> None:
    """Print each cell's reference beside each method's value and error.

    Each of RESULTS is a results.nc that `psarena run` wrote, or its folder. --columns chooses among the parameters,
    reference, interval, value and error.
    """
    from psarena.report.tables.values import Values
    from psarena.results.storage import load

    datasets = {path: load(path) for path in results}
    Values.of(datasets, statistics, methods, where, layout).print()
