"""The options and the closing steps that several commands share."""

from typing import TYPE_CHECKING

import click

from psarena.report.tables import FORMATS, printable

if TYPE_CHECKING:
    import xarray as xr

format_option = click.option(
    "--format", "style", type=click.Choice(FORMATS), default="table", show_default=True, help="How to print the table."
)
plugin_option = click.option(
    "--plugin", "plugins", multiple=True, metavar="FILE", help="A Python file with more methods. May be repeated."
)


def say(message: str) -> None:
    """Results go to standard output; everything else goes here."""
    click.echo(printable(message), err=True)


def exit_if_failed(results: "xr.Dataset") -> None:
    if (results["status"] == "failed").any() or (results["reference_status"] == "failed").any():
        raise click.exceptions.Exit(1)
