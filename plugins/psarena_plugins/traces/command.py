"""`psarena trace`."""

import contextlib
import os
import re
import sys
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import psarena
from psarena import Figure, InputError, Statistic, Study, Table
from psarena_plugins.logs.log import Log
from psarena_plugins.logs.options import Options
from psarena_plugins.logs.sources import log_of_stream
from psarena_plugins.traces import findings, traffic
from psarena_plugins.traces.capacity import Target
from psarena_plugins.traces.model import LogWarning, Trace, cautions
from psarena_plugins.traces.replaying import per_job
from psarena_plugins.traces.sample import SYNTHETIC

if TYPE_CHECKING:
    import xarray as xr

_LOADS = (0.3, 0.5, 0.7, 0.9)
_KEYS = "|".join([*Options.model_fields, "jitter", "holdout", "load", "capacity", "target", "synthetic_requests"])


def _reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for key, field in reversed(Options.model_fields.items()):
        look = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {"is_flag": True}
        command = click.option(f"--{key.replace('_', '-')}", help=field.description, **look)(command)
    return command


@click.command(context_settings={"default_map": {"tolerance": "25%"}})
@click.argument("file")
@_reading_options
@click.option("--load", type=float, multiple=True, help="May be repeated.  [default: 0.3, 0.5, 0.7, 0.9]")
@click.option(
    "--capacity", type=float, multiple=True, help="In size units a second, instead of loads. May be repeated."
)
@click.option(
    "--target", "targets", multiple=True, metavar="STAT=TIME", help="Find the least capacity, as for p99=2.5."
)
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
    targets: tuple[str, ...],
    jobs_file: Path | None,
    statistics: tuple[str, ...],
    methods: tuple[str, ...],
    **options: Any,
) -> Generator["Table | Figure | xr.Dataset", None, Table | None]:
    """Replay a request log, and rank the models fitted to it.

    FILE is CSV, TSV, JSON Lines, Parquet, xlsx, a web server's log or a workload (SWF), and may be packed. Give - for
    standard input, or `synthetic` for a generated example.
    """
    if load and capacity:
        raise InputError("--load and --capacity each set the other: give one of them")
    if jobs_file == Path("-"):
        raise InputError("--per-job needs the name of a file, since the tables go to standard output")
    key, values = ("capacity", capacity) if capacity else ("load", load or _LOADS)
    values, seed = tuple(dict.fromkeys(values)), click.get_current_context().params["seed"] or 0
    keys = {name: value for name, value in options.items() if value is not None and value is not False}
    keys |= {"jitter_seed": abs(seed)} if options["jitter"] else {}
    warnings.simplefilter("ignore", LogWarning)  # They are given once, below, with the keys as options.
    with _keys_as_options():
        wanted = [Target.parse(text) for text in targets]
        labels = [Statistic.parse(text).label.lower() for text in statistics or ("mean", "p50", "p99")]
        keys["file"], name = _source(file, keys)
        traces = [Trace(**dict(keys, **{key: value})) for value in values]
    for target in wanted:
        target.floor(traces[0]._replayed)
    log = traces[0]._whole
    yield _with_options(traffic.account(log))
    _warn(log, [each.capacity for each in traces])
    if jobs_file:
        _write_jobs(jobs_file, keys, key, values)
    yield traffic.summary(log)
    yield traffic.picture(log)

    study = {"title": f"The models fitted to {name}", "statistics": labels, "methods": methods or None}
    results = run(Study(model="trace", fixed=keys, grid={key: list(values)}, **study), name.partition(".")[0] or "log")
    yield findings.by_load(results, traces, key, seed)
    yield results
    if not wanted:
        return None
    sound = list(results["approximation"].values[(results["status"] != "failed").all(["statistic", key]).values])
    table = findings.capacities(traces[0], wanted, sound, run)
    yield table
    _warn(log, [row["capacity"] for row in table.rows if row["method"] == "replay"])
    return table


def _warn(log: Log, capacities: Sequence[float]) -> None:
    for caution in cautions(log, max(capacities)):
        warnings.warn(_as_options(caution), stacklevel=1)


def _source(file: str, keys: dict[str, Any]) -> tuple[Any, str]:
    """A path, or the log itself where it can be read only once; and its name."""
    path = Path(file).expanduser()
    if file == "synthetic" and not path.exists():
        return path, SYNTHETIC.name
    if file != "-" and not (os.path.exists(path) and (path.is_fifo() or path.is_char_device())):  # noqa: PTH110 (it never raises)
        return path, path.name
    if file == "-" and sys.stdin.isatty():
        raise InputError("standard input is a terminal: pipe a log in, or give its path")
    options = Options.among(keys)
    try:
        with click.open_file(file, "rb") as stream:
            return log_of_stream(stream, options), "stdin"
    except (InputError, OSError) as error:
        raise InputError(f"{'standard input' if file == '-' else file}: {error}") from None


def _write_jobs(target: Path, keys: dict[str, Any], key: str, values: Sequence[float]) -> None:
    """Whole or not at all. At several loads there is a column for each."""
    log = keys["file"]
    if isinstance(log, Path) and log.exists() and target.exists() and target.samefile(log):
        raise InputError(f'--per-job "{target}": that is the log itself; choose another file')
    table = per_job(**keys, **{key: values[0]})
    if len(values) > 1:
        columns = {f"sojourn_at_{key}_{each:.12g}": per_job(**keys, **{key: each})["sojourn"] for each in values}
        table = table.drop(columns="sojourn").assign(**columns)
    place = target.resolve()
    temporary = place.parent / f".{os.getpid()}.{place.name}"
    try:
        if target.exists() and not target.is_file():
            table.to_csv(target, index=False)
            return
        place.parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(temporary, index=False)
        temporary.replace(place)
    except OSError as error:
        raise InputError(f'cannot write "{target}": {error.strerror}; choose another place') from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
    click.echo(f"Saved {len(table):,} sojourn times in {target}", err=True)


def _as_options(text: str) -> str:
    """A message that names the model's keys, as one that names this command's options."""

    def option(found: re.Match[str]) -> str:
        key, value = found[1], (found[2] or "").removeprefix(" = ")
        if not value and "_" not in key:
            return key
        plain = value.strip('"') if re.fullmatch(r'"[\w.=+-]+"', value) else value
        return f"--{key.replace('_', '-')} {plain * (value != 'true')}".strip()

    return re.sub(rf'(?<![\w"/.-])({_KEYS})\b(?![\w"/]|\.\w)( = (?:"[^"]*"|[-\w.]*\w))?', option, text)


def _with_options(table: Table) -> Table:
    return Table(table.name, table.title, [{**row, "found": _as_options(row["found"])} for row in table.rows])


@contextlib.contextmanager
def _keys_as_options() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        place, quoted, rest = re.sub(r'^file = "(.*?)": ', r"\1: ", str(error)).partition('": ')
        # What is quoted from a line of the log stays as it is.
        from_log = quoted and re.search(r"\b(line|row) \d+: ", place)
        raise InputError(
            place + quoted + _as_options(rest) if from_log else _as_options(place + quoted + rest)
        ) from None
