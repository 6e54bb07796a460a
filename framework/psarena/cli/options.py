"""The options that several commands share, and where they write."""

import functools
import math
from collections.abc import Callable
from typing import Any

import click

from psarena.core.errors import InputError
from psarena.report.tables.formats import FORMATS
from psarena.report.words.escaping import printable

_REGISTRIES = "psarena.registries"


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


def rank_by_option(name: str = "rank_by") -> Callable[..., Any]:
    choices, about = click.Choice(["typical", "median", "worst"]), "The error that decides the rank."
    return click.option("--rank-by", name, type=choices, default="typical", show_default=True, help=about)


def verbose_option(name: str = "verbose") -> Callable[..., Any]:
    return click.option("--verbose", name, is_flag=True, help="Also print the details, and the reasons.")


def layout_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The format and what goes with it, which reach the command together as `layout`."""

    @functools.wraps(command)
    def with_layout(style: str, caption: str | None, label: str | None, columns: tuple[str, ...], **others: Any) -> Any:
        from psarena.report.tables.paper import Layout

        return command(layout=Layout(style, caption, label, columns), **others)

    columns = click.option("--columns", multiple=True, metavar="A,B", help="Only these columns.")
    caption = click.option("--caption", metavar="TEXT", help="For LaTeX.  [default: the study's title]")
    label = click.option("--label", metavar="TEXT", help="For LaTeX, as in tab:errors.")
    return format_option(columns(caption(label(with_layout))))


def _remember(context: click.Context, option: click.Parameter, files: tuple[str, ...]) -> None:
    for file in files:
        if not file.lower().endswith(".toml"):
            raise InputError(f'--registry "{file}": give a .toml file; a Python file goes with --plugin')
    context.meta[_REGISTRIES] = (*registries(context), *files)


def registries(context: click.Context) -> tuple[str, ...]:
    return tuple(context.meta.get(_REGISTRIES, ()))


registry_option = click.option(
    "--registry",
    multiple=True,
    metavar="FILE",
    callback=_remember,
    expose_value=False,
    is_eager=True,
    help="A TOML file that adds or disables plugins.",
)


def plugin_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """`--plugin` and `--registry`, which reach the command together as `plugins`."""
    return click.option(
        "--plugin",
        "plugins",
        multiple=True,
        metavar="FILE",
        callback=lambda context, _, files: (*registries(context), *files),
        help="A Python file with more methods. May be repeated.",
    )(registry_option(command))


def say(message: str, **look: Any) -> None:
    """Results go to standard output; everything else goes here."""
    click.secho(printable(message), err=True, **look)
