"""`psarena report` writes the web page of saved results, and its charts as files."""

from pathlib import Path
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
from psarena.cli.running import REPORT_FILE
from psarena.cli.streams import say
from psarena.core.errors import InputError

if TYPE_CHECKING:
    from psarena.report.tables.paper import Layout


@click.command()
@click.argument("results")
@click.option("--out", type=Path, metavar="FILE", help="Where to write the page.  [default: beside RESULTS]")
@click.option("--figures", type=Path, metavar="DIR", help="Also write each chart to a file in this folder.")
@click.option(
    "--figure",
    "figure_names",
    multiple=True,
    metavar="NAME",
    help="For --figures: only those whose names start so, as in error-p99 or law. May be repeated.",
)
@click.option(
    "--figure-format",
    "figure_formats",
    type=click.Choice(["pdf", "svg", "png"], case_sensitive=False),
    multiple=True,
    help="For --figures. May be repeated.  [default: png]",
)
@click.option("--along", multiple=True, metavar="DIMENSION", help="Fit orders of convergence, as for 1-load.")
@where_option
@tolerance_option
@rank_by_option()
@missing_option()
@verbose_option()
@layout_options
def report(
    results: str,
    out: Path | None,
    figures: Path | None,
    figure_names: tuple[str, ...],
    figure_formats: tuple[str, ...],
    along: tuple[str, ...],
    where: tuple[str, ...],
    tolerance: float,
    rank_by: str,
    missing: float,
    verbose: bool,
    layout: Layout,
) -> None:
    """Write the report of saved results, and print its leaderboard.

    RESULTS is a results.nc that `psarena run` wrote, or its folder. The report is one HTML file that works offline.
    """
    from psarena.cli.closing import show_leaderboard, sound_alarms
    from psarena.report.contents import Contents
    from psarena.report.page.document import write_page
    from psarena.report.pictures import named_charts, write_pictures
    from psarena.results.files import check_writable
    from psarena.results.storage import load

    if not figures and (figure_formats or figure_names):
        flag = "--figure-format" if figure_formats else "--figure"
        raise InputError(f"{flag} needs a folder to write to: add --figures DIR")
    contents = Contents.of(load(results), tolerance, where, along, rank_by, missing)
    charts = named_charts(contents, figure_names) if figures else {}

    page = _page_at(out) if out else _page_beside(Path(results), is_selection=bool(where))
    check_writable(page)
    if figures:
        check_writable(figures / "chart")
    write_page(contents, page)
    pictures = write_pictures(charts, figures, figure_formats or ["png"]) if figures else []

    show_leaderboard(contents.cells, contents.standings, contents.title, layout, tolerance, verbose)
    say(f"Saved {page}")
    if len(pictures) == 1:
        say(f"Saved {pictures[0]}")
    elif figures:
        say(f"Saved {len(pictures)} files in {figures}")
    sound_alarms(contents.whole)


def _page_at(out: Path) -> Path:
    """Return the page that `--out` means, which may name the file or its folder."""
    if out.is_dir() or not out.suffix:
        return out / REPORT_FILE
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f'--out "{out}": the report is a web page, so give a folder or a name that ends in .html')
    return out


def _page_beside(results: Path, is_selection: bool) -> Path:
    """Return the default page. That of a selection has its own name, so as not to replace the report of the whole."""
    ending = "-selection.html" if is_selection else ".html"
    if results.is_dir():
        return results / f"report{ending}"
    stem = "report" if results.stem == "results" else results.stem
    return results.with_name(f"{stem}{ending}")
