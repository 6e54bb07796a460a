"""`psarena trace`."""

import itertools
import warnings
from collections.abc import Callable, Generator, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import psarena
from psarena import Figure, InputError, Statistic, Study, Table
from psarena_plugins.logs.options import Options
from psarena_plugins.traces import findings, traffic
from psarena_plugins.traces.capacity import FINDS, Target, cautions_at, check_searchable, starting_keys
from psarena_plugins.traces.doubts import GRAVE
from psarena_plugins.traces.model import LogWarning, Trace, reading
from psarena_plugins.traces.options import (
    as_options,
    given,
    keys_as_options,
    options_of,
    source,
    with_options,
    write_whole,
)
from psarena_plugins.traces.replaying import jobs_of
from psarena_plugins.traces.server_file import read_server
from psarena_plugins.traces.serving import ServerKeys

if TYPE_CHECKING:
    import xarray as xr

_LOADS = (0.3, 0.5, 0.7, 0.9)


@click.command(context_settings={"default_map": {"tolerance": "25%"}})
@click.argument("file")
@options_of(Options)
@options_of(ServerKeys)
@click.option("--server", type=Path, metavar="FILE", help="The server from a TOML file, as `psarena calibrate` writes.")
@click.option("--logged-on", type=Path, metavar="FILE", help="The server that wrote the log, to recover the sizes.")
@click.option("--logged-cores", type=float, metavar="N", help="The same, by its cores alone.  [default: 1]")
@click.option(
    "--traffic", "speedups", type=float, multiple=True, metavar="X", help="Requests X times as fast. May be repeated."
)
@click.option("--load", type=float, multiple=True, help="May be repeated.  [default: 0.3, 0.5, 0.7, 0.9]")
@click.option("--capacity", type=float, multiple=True, help="Multiplies the speed, instead of loads. May be repeated.")
@click.option(
    "--target", "targets", multiple=True, metavar="STAT=TIME", help="Find the least capacity, as for p99=2.5."
)
@click.option("--find", type=click.Choice(FINDS), help="What --target solves for.  [default: capacity]")
@click.option("--per-job", "jobs_file", type=Path, metavar="FILE", help="Write each request's sojourn time as CSV.")
@click.option(
    "--holdout",
    type=float,
    is_flag=False,
    flag_value=0.5,
    metavar="[SHARE]",
    help="Fit on the first part, and score on this share, or on half.",
)
@click.option("--stat", "statistics", multiple=True, help="May be repeated.  [default: mean, p50, p99]")
@click.option("--method", "methods", multiple=True, help="May be repeated.  [default: all that apply]")
@click.option("--synthetic-requests", type=float, metavar="N", help="What a simulated model draws.  [default: 1e6]")
@click.option("--jitter", is_flag=True, help="Spread equal stamps at random over the clock's tick, by --seed.")
@psarena.study_command
def trace(
    run: Callable[..., "xr.Dataset"],
    file: str,
    load: tuple[float, ...],
    capacity: tuple[float, ...],
    speedups: tuple[float, ...],
    targets: tuple[str, ...],
    find: str | None,
    jobs_file: Path | None,
    statistics: tuple[str, ...],
    methods: tuple[str, ...],
    **options: Any,
) -> Generator["Table | Figure | xr.Dataset", None, Table | None]:
    """Replay a request log, and rank the models fitted to it.

    FILE is the log of a web server, a proxy or a load tester, or CSV, JSON, Parquet or xlsx, and may be packed. Give -
    for standard input, or `synthetic` for a generated example.
    """
    if load and capacity:
        raise InputError("--load and --capacity each set the other: give one of them")
    if jobs_file == Path("-"):
        raise InputError("--per-job needs the name of a file, since the tables go to standard output")
    if find and not targets:
        raise InputError("--find says what --target solves for: add one, as in --target p99=2.5")
    find, seed = find or "capacity", click.get_current_context().params["seed"] or 0
    keys: dict[str, Any] = given(options) | ({"jitter_seed": abs(seed)} if options["jitter"] else {})
    keys |= starting_keys(find, keys) if find == "servers" else {}
    warnings.simplefilter("ignore", LogWarning)  # They are given once, below, with the keys as options.
    with keys_as_options():
        wanted = [Target.parse(text) for text in targets]
        labels = [Statistic.parse(text).label.lower() for text in statistics or ("mean", "p50", "p99")]
        keys["file"], name = source(file, reading(keys, read_server("server", keys.get("server"))))
        usual = Trace(**keys, capacity=1)._usual_capacity
        if find != "capacity" and not (usual or load or capacity):
            raise InputError(
                f"--find {find} needs to know how fast the server is, since these sizes are not in seconds: "
                "give --capacity or --load, or --size-from-duration"
            )
        key, values = ("load", load or _LOADS) if load or not (capacity or usual) else ("capacity", capacity or [usual])
        grid: dict[str, list[Any]] = {key: list(dict.fromkeys(values))} | (
            {"traffic": list(dict.fromkeys(speedups))} if speedups else {}
        )
        traces = [Trace(**keys | dict(zip(grid, each, strict=True))) for each in itertools.product(*grid.values())]
        for target in wanted:
            target.floor(traces[0]._replayed)
            check_searchable(traces[0], find)

    # A search needs only the traffics, or only the capacities.
    count = len(grid.get("traffic", [1]))
    searched = traces[:count] if find == "capacity" else traces[::count] if find == "traffic" else traces
    table = findings.needs(searched, wanted, find) if find != "capacity" else None
    answers = zip(itertools.product(searched, wanted), table.rows, strict=True) if table else ()
    doubts = [text for (each, _), row in answers if row[find] > 0 for text in cautions_at(each, find, row[find])]
    doubts = list(dict.fromkeys([*(text for each in traces[::-1] for text in each._cautions()), *doubts]))
    if grave := [text for text in doubts if text.startswith(GRAVE)]:
        yield Table("caution", "Caution", [], note=grave[0])
    yield with_options(traffic.account(log := traces[0]._recorded))
    _warn(grave[:1] + [text for text in doubts if text not in grave])
    if jobs_file:
        _write_jobs(jobs_file, traces, [key for key in grid if len(grid[key]) > 1])
    yield traffic.summary(log)
    yield traffic.picture(log)

    study = {"title": f"The models fitted to {name}", "statistics": labels, "methods": methods or None}
    study |= {"methods": []} if table and not methods else {}  # Such a search has no use for the models.
    results = run(Study(model="trace", fixed=keys, grid=grid, **study), name.partition(".")[0] or "log")
    yield findings.by_load(results, traces, list(grid), seed)
    if study["methods"] != []:
        yield results
    if wanted and not table:
        sound = results["approximation"].values[(results["status"] != "failed").all(["statistic", *grid]).values]
        table = findings.capacities(searched, wanted, list(sound), run)
        replayed = [row["capacity"] for row in table.rows if row["method"] == "replay"]
        for (each, _), found in zip(itertools.product(searched, wanted), replayed, strict=True):
            _warn(cautions_at(each, find, found) if found > 0 else [])
    if table:
        yield table
    return table


def _warn(cautions: Iterable[str]) -> None:
    for caution in cautions:
        warnings.warn(as_options(caution), stacklevel=1)


def _write_jobs(target: Path, traces: Sequence[Trace], varied: list[str]) -> None:
    """With several replays there is a column for each."""
    for other in (traces[0].file, traces[0].server, traces[0].logged_on):
        if isinstance(other, Path) and other.exists() and target.exists() and target.samefile(other):
            what = "log" if other is traces[0].file else "server file"
            raise InputError(f'--per-job "{target}": that is the {what} itself; choose another file')
    table = jobs_of(traces[0])
    if varied:
        names = ("_".join(f"{key}_{getattr(each, key):.12g}" for key in varied) for each in traces)
        columns = {f"sojourn_at_{name}": jobs_of(each)["sojourn"] for name, each in zip(names, traces, strict=True)}
        table = table.drop(columns="sojourn").assign(**columns)
        table["arrival"] *= traces[0].traffic if "traffic" in varied else 1
    write_whole(target, lambda path: table.to_csv(path, index=False))
    click.echo(f"Saved {len(table):,} sojourn times in {target}", err=True)
