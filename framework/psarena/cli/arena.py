"""`psarena arena` ranks methods on the stored systems of the tracks, and `psarena make-track` stores them."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

import click

from psarena.cli.options import (
    FORMATS_FOR_PROGRAMS,
    jobs_option,
    layout_options,
    missing_option,
    plugin_option,
    rank_by_option,
    study_options,
    tolerance_option,
    verbose_option,
    worker_options,
)
from psarena.cli.running import REPORT_FILE, RESULTS_FILE, resources
from psarena.cli.streams import prints_to_stderr, say
from psarena.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from psarena.core.track import Track
    from psarena.registry.catalogue import Catalogue
    from psarena.report.contents import Contents
    from psarena.report.tables.paper import Layout


@click.command()
@click.argument("tracks", nargs=-1, metavar="[TRACK]...")
@click.option("--method", "methods", multiple=True, help="May be repeated.  [default: all that apply]")
@click.option("--split", type=click.Choice(["test", "train"]), default="test", show_default=True)
@click.option("--fresh", type=int, metavar="SEED", help="Draw new systems from this seed, and simulate them.")
@click.option("--points", type=int, metavar="N", help="How many fresh systems.  [default: 100]")
@study_options
@worker_options
@plugin_option
@tolerance_option
@rank_by_option()
@missing_option()
@verbose_option()
@layout_options
def arena(
    tracks: tuple[str, ...],
    methods: tuple[str, ...],
    split: str,
    fresh: int | None,
    points: int | None,
    out: Path | None,
    seed: int | None,
    cache: bool,
    jobs: int | None,
    scheduler: str | None,
    timeout: float | None,
    plugins: tuple[str, ...],
    tolerance: float,
    rank_by: str,
    missing: float,
    verbose: bool,
    layout: Layout,
) -> None:
    """Rank methods on a standard test, with no simulation.

    `psarena list tracks` names the tracks. With no TRACK it runs all, or with --plugin those that the plugin's methods
    apply to. With --no-cache the rivals' stored answers are computed again.

    \b
    Example:
      psarena arena server --plugin mine.py
    """
    from psarena.cli.closing import exit_if_failed, show_leaderboard, sound_alarms
    from psarena.registry.loading import load_catalogue
    from psarena.report.contents import Contents
    from psarena.report.page.document import write_page
    from psarena.results.files import check_writable
    from psarena.results.storage import save
    from psarena.runner.plan import Settings
    from psarena.tracks.entry import entered

    with prints_to_stderr():
        catalogue = load_catalogue(plugins)
    folders = _folders(_chosen(tracks, methods, catalogue), out, split, fresh)
    for folder in folders.values():
        check_writable(folder / RESULTS_FILE)

    # A program reads one table, so several tracks then share it.
    shares_a_table = layout.style in FORMATS_FOR_PROGRAMS and len(folders) > 1
    every_results: dict[str, xr.Dataset] = {}
    for track, folder in folders.items():
        with resources(jobs, scheduler, timeout) as workers, prints_to_stderr():
            settings = Settings(catalogue, seed, cache, workers)
            results = entered(track, methods or None, settings, split, fresh, points).scored(settings)
        save(results, folder / RESULTS_FILE)
        contents = Contents.of(results, tolerance, rank_by=rank_by, missing=missing)
        write_page(contents, folder / REPORT_FILE)
        if not shares_a_table:
            if every_results:
                print()
            show_leaderboard(contents.cells, contents.standings, contents.title, layout, tolerance, verbose)
            _print_newcomers_weaknesses(contents, catalogue, layout)
        say(f"Saved {folder / RESULTS_FILE} and {folder / REPORT_FILE}")
        sound_alarms(contents.cells)
        every_results[track.name] = results

    if shares_a_table:
        _print_together(every_results, layout, tolerance, rank_by, missing)
    for results in every_results.values():
        exit_if_failed(results)


def _chosen(names: tuple[str, ...], methods: tuple[str, ...], catalogue: Catalogue) -> list[Track]:
    """Return the tracks that are named. With none, return all that the user's methods can take part in."""
    from psarena.cells.variants import unswept

    wanted = [unswept(name, catalogue.approximations) for name in methods] or catalogue.named_methods()

    def has_a_wanted_method(track: Track) -> bool:
        question = catalogue.question(track.model, track.quantity)
        applying = [method.applies(*question.kind) for method in wanted]
        return all(applying) if methods else any(applying) or not wanted

    listed = ", ".join(method.name for method in wanted)
    if not names:
        tracks = list(filter(has_a_wanted_method, catalogue.newest_tracks().values()))
        if not tracks:
            raise InputError(f"no track asks a question that is for {listed}: see psarena list tracks")
        return tracks
    tracks = list(dict.fromkeys(map(catalogue.track, names)))
    for track in tracks:
        if not methods and not has_a_wanted_method(track):
            question = f'"{track.quantity}" of the model "{track.model}"'
            say(f"Warning: {listed} cannot take part: the track {track.name} asks for {question}")
    return tracks


def _folders(tracks: list[Track], out: Path | None, split: str, fresh: int | None) -> dict[Track, Path]:
    """Give each track a folder. Other systems than the test's get another, so that they replace nothing."""
    if out and len(tracks) == 1:
        return {tracks[0]: out}
    suffix = f"-fresh-{fresh}" if fresh is not None else "" if split == "test" else f"-{split}"
    return {track: (out or Path("results")) / f"{track.name}{suffix}" for track in tracks}


def _print_newcomers_weaknesses(contents: Contents, catalogue: Catalogue, layout: Layout) -> None:
    from psarena.report.tables.leaderboard import print_paragraphs
    from psarena.report.tables.weaknesses import in_words, weaknesses

    if layout.style != "table" or not contents.overall:
        return
    found = weaknesses(contents.overall)
    for method in catalogue.named_methods():
        print_paragraphs([in_words([each for each in found if each.method == contents.cells.marked(method.name)])])


def _print_together(
    results: dict[str, xr.Dataset], layout: Layout, tolerance: float, rank_by: str, missing: float
) -> None:
    from psarena.report.tables.leaderboard import print_standings
    from psarena.scoring.datasets import cells_of
    from psarena.scoring.standings import standings

    found = []
    for name, of_track in results.items():
        for standing in standings(cells_of(of_track, missing=missing), tolerance, rank_by=rank_by):
            found.append(dataclasses.replace(standing, rows=[row | {"track": name} for row in standing.rows]))
    print_standings(found, ["track"], tolerance, layout, title="", verbose=False)


@click.command("make-track")
@click.argument("track")
@click.option("--train", type=click.IntRange(1), default=1000, show_default=True, help="How many training systems.")
@click.option("--test", type=click.IntRange(1), default=500, show_default=True, help="How many test systems.")
@click.option("--method", "methods", multiple=True, help="Store only this method's answers again. May be repeated.")
@click.option("--out", type=Path, metavar="DIR", help="Where to make the files.  [default: the track's own folder]")
@jobs_option
@plugin_option
def make_track(
    track: str,
    train: int,
    test: int,
    methods: tuple[str, ...],
    out: Path | None,
    jobs: int | None,
    plugins: tuple[str, ...],
) -> None:
    """Make a track's files from its definition.

    Systems that are stored already stay as they are, and only the methods' answers are stored again. To remake them
    too, give an empty folder as --out. If it is cut off, run it again: what was finished is in the cache.
    """
    from psarena.registry.loading import load_catalogue
    from psarena.results.files import check_writable
    from psarena.runner.plan import Settings
    from psarena.tracks.files import path_of
    from psarena.tracks.making import make_answers, make_systems
    from psarena.workers.resources import Resources

    with prints_to_stderr():
        settings = Settings(load_catalogue(plugins), resources=Resources(jobs))
        chosen = settings.catalogue.track(track)
        if out:
            chosen = dataclasses.replace(chosen, folder=out)
        check_writable(path_of(chosen, "answers"))
        if not path_of(chosen, "systems").exists():
            make_systems(chosen, {"train": train, "test": test}, settings, say)
            say(f"Saved {path_of(chosen, 'systems')}")
        make_answers(chosen, settings, methods)
    say(f"Saved {path_of(chosen, 'answers')}")
