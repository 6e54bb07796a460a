"""The options that several commands share, and where they write."""

import math
from typing import Any

import click

from psarena.core.errors import InputError
from psarena.report.escaping import printable
from psarena.report.tables import FORMATS


def _share(context: click.Context, option: click.Parameter, text: str) -> float:
    try:
        number = float(text.strip().removesuffix("%"))
    except ValueError:
        number = math.nan
    if text.strip().endswith("%") and 0 < number < math.inf:
        return float(f"{number / 100:.12g}")
    if not 0 < number < 1:
        raise InputError(f"--{option.name} {text}: give a share below 1 or a percentage, as in 0.05 or 5%")
    return number


format_option = click.option(
    "--format", "style", type=click.Choice(FORMATS), default="table", show_default=True, help="How to print the table."
)
plugin_option = click.option(
    "--plugin", "plugins", multiple=True, metavar="FILE", help="A Python file with more methods. May be repeated."
)
tolerance_option = click.option(
    "--tolerance",
    default="5%",
    metavar="SHARE",
    callback=_share,
    show_default=True,
    help="The error that is good enough.",
)
where_option = click.option(
    "--where",
    multiple=True,
    metavar="CONDITION",
    help="Only these cells, as in load=0.5,0.8 or 'load>=0.8'. May be repeated.",
)


def say(message: str, **look: Any) -> None:
    """Results go to standard output; everything else goes here."""
    click.secho(printable(message), err=True, **look)
