"""`psarena report`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from psarena.cli.options import layout_options, rank_by_option, say, tolerance_option, verbose_option, where_option

if TYPE_CHECKING:
    from psarena.report.tables.paper import Layout


@click.command()
@click.argument("results")
@click.option("--out", type=Path, metavar="FILE", help="Where to write the page.  [default: beside RESULTS]")
@click.option("--figures", type=Path, metavar="DIR", help="Also write each chart to a file in this folder.")
@click.option(
    "--figure",
    "names",
    multiple=True,
    metavar="NAME",
    help="For --figures: only those whose names start so, as in error-p99 or law. May be repeated.",
)
@click.option(
    "--figure-format",
    "kinds",
    type=click.Choice(["pdf", "svg", "png"], case_sensitive=False),
    multiple=True,
    help="For --figures. May be repeated.  [default: png]",
)
@click.option("--along", multiple=True, metavar="DIMENSION", help="Fit orders of convergence, as for 1-load.")
@where_option
@tolerance_option
@rank_by_option()
@verbose_option()
@layout_options
def report(
    results: str,
    out: Path | None,
    figures: Path | None,
    names: tuple[str, ...],
    kinds: tuple[str, ...],
    along: tuple[str, ...],
    where: tuple[str, ...],
    tolerance: float,
    rank_by: str,
    verbose: bool,
    layout: "Layout",
) -> None:
    """Write the report of saved results, and print its leaderboard.

    RESULTS is a results.nc that `psarena run` wrote, or its folder. The report is one HTML file that works offline.
    """
    from psarena.cli.closing import show_leaderboard, sound_alarms
    from psarena.core.errors import InputError
    from psarena.report.contents import Contents
    from psarena.report.page.document import write_page
    from psarena.report.pictures import named_charts, write_pictures
    from psarena.results.files import check_writable
    from psarena.results.storage import load

    if (kinds or names) and not figures:
        raise InputError(f"--figure{'-format' * bool(kinds)} needs a folder to write to: add --figures DIR")
    contents = Contents.of(load(results), tolerance, where, along, rank_by)
    charts = named_charts(contents, names) if figures else {}
    page = _page(Path(results), out, "-selection" * bool(where))
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f'--out "{out}": the report is a web page, so give a folder or a name that ends in .html')
    for path in [page, *([figures / "chart"] if figures else [])]:
        check_writable(path)
    write_page(contents, page)
    pictures = write_pictures(charts, figures, kinds or ["png"]) if figures else []
    show_leaderboard(contents.cells, contents.standings, contents.title, layout, tolerance, verbose)
    say(f"Saved {page}")
    if figures:
        say(f"Saved {pictures[0] if len(pictures) == 1 else f'{len(pictures)} files in {figures}'}")
    sound_alarms(contents.whole)


def _page(results: Path, out: Path | None, suffix: str) -> Path:
    """The report of a selection does not replace that of the whole, unless it is told to."""
    if out is not None:
        return out / "report.html" if out.is_dir() or not out.suffix else out
    if results.is_dir():
        return results / f"report{suffix}.html"
    return results.with_name(f"{'report' if results.stem == 'results' else results.stem}{suffix}.html")
