"""`psarena calibrate`."""

import warnings
from pathlib import Path
from typing import Any

import click

import psarena
from psarena import InputError
from psarena_plugins.logs.log import Log
from psarena_plugins.logs.options import Options
from psarena_plugins.logs.sources import load_log
from psarena_plugins.traces.calibration.calibrating import fit_server, reading_for_a_fit
from psarena_plugins.traces.command_line import as_options, given, keys_as_options, options_of, source


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="LOG...")
@click.option(
    "--size-column",
    "columns",
    multiple=True,
    metavar="NAME",
    help="A measure of work. May be repeated.  [default: all with such names]",
)
@options_of(Options, less=["size_column", "size_from_duration"])
@click.option("--delay", type=float, metavar="SECONDS", help="The time spent elsewhere, or 0.  [default: fitted]")
@click.option("--out", type=Path, default="server.toml", show_default=True, metavar="FILE", help="The server file.")
@click.option("--report", type=Path, metavar="FILE", help="The HTML report.  [default: beside the server file]")
@click.option("--format", "style", type=click.Choice(["table", "csv", "json", "markdown", "latex"]), default="table")
def calibrate(
    files: tuple[str, ...],
    columns: tuple[str, ...],
    delay: float | None,
    out: Path,
    report: Path | None,
    style: str,
    **options: Any,
) -> None:
    """Fit a server to measured response times.

    Each LOG is of the same server, and has each request's time, duration and some measure of its work. It finds the
    speed curve, the limit, the work's formula and the time spent elsewhere, and writes them to a file for
    `psarena trace --server`.
    """
    from psarena_plugins.traces.calibration.exhibits import exhibits

    if out.suffix.lower() != ".toml" or (report and report.suffix.lower() not in (".html", ".htm")):
        raise InputError("--out takes a name that ends in .toml, and --report one that ends in .html")
    report = report or out.with_suffix(".html")
    logs: dict[str, Log] = {}
    with keys_as_options():
        reading = reading_for_a_fit(columns, given(options))
        for file in dict.fromkeys(files):
            found, name = source(file, reading)
            logs[file if name in logs else name] = load_log(found, reading)
        calibration, assessment = fit_server(logs, reading, delay)
    if style in ("csv", "json"):  # The other formats open with the doubts.
        for doubt in assessment.doubts:
            warnings.warn(as_options(doubt.text), stacklevel=1)
    calibration.save(out)
    title = f"A server fitted to {', '.join(logs)}"
    psarena.show_exhibits(title, list(exhibits(calibration, assessment)), report, style)
    click.echo(f"Saved {out} and {report}", err=True)
