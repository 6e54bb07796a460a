"""Defines the options that several commands share."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from psarena.core.errors import InputError
from psarena.report.tables.formats import FORMATS
from psarena.scoring.losses import LARGEST_FACTOR, MISSING_FACTOR

Command = Callable[..., Any]
Option = Callable[[Command], Command]

# The formats that a program reads. With one of them, standard output has a single table and nothing else.
FORMATS_FOR_PROGRAMS = ("csv", "json")
# The key under which Click's context keeps the files of `--registry`, which may stand before or after the command.
_REGISTRIES = "psarena.registries"


def with_options(command: Command, *options: Option) -> Command:
    """Give the command these options, as if they stood above it as decorators in this order."""
    for option in reversed(options):
        command = option(command)
    return command


def _read_share(context: click.Context, option: click.Parameter, text: str) -> float:
    """Read 0.05 or 5%. Only a percentage may be 100% or more, since a bare 5 is most likely meant as 5%."""
    is_percentage = text.strip().endswith("%")
    try:
        number = float(text.strip().removesuffix("%"))
    except ValueError:
        number = math.nan
    if is_percentage and 0 < number < math.inf:
        # Rounded, so that 7% is the same number as 0.07.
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
    callback=_read_share,
    show_default=True,
    help="The error that is good enough.",
)
where_option = click.option(
    "--where",
    multiple=True,
    metavar="CONDITION",
    help="Only these cells, as in load=0.5,0.8 or 'load>=0.8'. May be repeated.",
)
jobs_option = click.option("--jobs", type=int, metavar="N", help="Worker processes.  [default: one for each core]")
timeout_option = click.option(
    "--timeout", type=float, metavar="SECONDS", help="The most that a method may take in a cell."
)


def rank_by_option(name: str = "rank_by") -> Command:
    """Return the option `--rank-by`, which reaches the command as the argument `name`."""
    return click.option(
        "--rank-by",
        name,
        type=click.Choice(["typical", "median", "worst"]),
        default="typical",
        show_default=True,
        help="The error that decides the rank.",
    )


def _check_factor(context: click.Context, option: click.Parameter, factor: float) -> float:
    """Refuse a bad factor at once, and not after a study has run."""
    if not 1 <= factor <= LARGEST_FACTOR:
        raise InputError(f"--missing {factor:g}: give a factor from 1 to 1e6; a missing answer usually costs 2")
    return factor


def missing_option(name: str = "missing") -> Command:
    """Return the option `--missing`, which reaches the command as the argument `name`."""
    return click.option(
        "--missing",
        name,
        type=float,
        default=MISSING_FACTOR,
        metavar="FACTOR",
        callback=_check_factor,
        help=f"How far off an unanswered question counts in the rank.  [default: {MISSING_FACTOR:g}]",
    )


def verbose_option(name: str = "verbose") -> Command:
    """Return the option `--verbose`, which reaches the command as the argument `name`."""
    return click.option("--verbose", name, is_flag=True, help="Also print the details, and the reasons.")


def study_options(command: Command) -> Command:
    """Give the command `--out`, `--seed` and `--cache`."""
    about_out = "Where to write results.nc and report.html.  [default: results/NAME]"
    return with_options(
        command,
        click.option("--out", type=Path, metavar="DIR", help=about_out),
        click.option("--seed", type=int, help="Replaces the study's seed."),
        click.option("--cache/--no-cache", default=True, help="Whether to reuse and keep computed cells."),
    )


def worker_options(command: Command) -> Command:
    """Give the command `--jobs`, `--scheduler` and `--timeout`."""
    scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to take the cells.")
    return with_options(command, jobs_option, scheduler_option, timeout_option)


def layout_options(command: Command) -> Command:
    """Give the command `--format`, `--columns`, `--caption` and `--label`, which reach it together as `layout`."""

    @functools.wraps(command)
    def with_layout(style: str, caption: str | None, label: str | None, columns: tuple[str, ...], **others: Any) -> Any:
        from psarena.report.tables.paper import Layout

        return command(layout=Layout(style, caption, label, columns), **others)

    return with_options(
        with_layout,
        format_option,
        click.option("--columns", multiple=True, metavar="A,B", help="Only these columns."),
        click.option("--caption", metavar="TEXT", help="For LaTeX.  [default: the study's title]"),
        click.option("--label", metavar="TEXT", help="For LaTeX, as in tab:errors."),
    )


def registries(context: click.Context) -> tuple[str, ...]:
    """Return the files that `--registry` has named so far."""
    return tuple(context.meta.get(_REGISTRIES, ()))


def _remember_registries(context: click.Context, option: click.Parameter, files: tuple[str, ...]) -> None:
    for file in files:
        if not file.lower().endswith(".toml"):
            raise InputError(f'--registry "{file}": give a .toml file; a Python file goes with --plugin')
    context.meta[_REGISTRIES] = (*registries(context), *files)


registry_option = click.option(
    "--registry",
    multiple=True,
    metavar="FILE",
    callback=_remember_registries,
    expose_value=False,
    is_eager=True,
    help="A TOML file that adds or disables plugins.",
)


def _add_registries(context: click.Context, option: click.Parameter, files: tuple[str, ...]) -> tuple[str, ...]:
    return (*registries(context), *files)


def plugin_option(command: Command) -> Command:
    """Give the command `--plugin` and `--registry`, whose files reach it together as `plugins`."""
    python_files_option = click.option(
        "--plugin",
        "plugins",
        multiple=True,
        metavar="FILE",
        callback=_add_registries,
        help="A Python file with more methods. May be repeated.",
    )
    return with_options(command, python_files_option, registry_option)
