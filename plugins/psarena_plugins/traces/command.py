"""`psarena trace`."""

import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import psarena
from psarena import Details, Figure, InputError, Table
from psarena_plugins.logs.options import Options
from psarena_plugins.traces import traffic
from psarena_plugins.traces.assumptions import assumptions_of
from psarena_plugins.traces.capacity import tables
from psarena_plugins.traces.capacity.by_replay import FINDS, check_searchable
from psarena_plugins.traces.capacity.target import Target
from psarena_plugins.traces.cautions import Caution, Gravity, LogWarning, gravest_first
from psarena_plugins.traces.command_line import as_options, given, keys_as_options, options_of
from psarena_plugins.traces.model import scenario_of
from psarena_plugins.traces.over_time import over_time
from psarena_plugins.traces.replay_table import replay_table
from psarena_plugins.traces.serving import ServerKeys
from psarena_plugins.traces.sweep import Sweep, sweep_of
from psarena_plugins.traces.validation import Agreement, cautions_of

if TYPE_CHECKING:
    import xarray as xr

    Shown = Table | Figure | Details | xr.Dataset


@click.command(context_settings={"default_map": {"tolerance": "25%"}})
@click.argument("file")
@options_of(Options)
@options_of(ServerKeys)
@click.option("--server", type=Path, metavar="FILE", help="The server from a TOML file, as `psarena calibrate` writes.")
@click.option("--logged-on", type=Path, metavar="FILE", help="The server that wrote the log, to recover the sizes.")
@click.option("--logged-cores", type=float, metavar="N", help="The same, by its cores alone.  [default: 1]")
@click.option("--delay", type=float, metavar="SECONDS", help="The part of each duration that is spent elsewhere.")
@click.option(
    "--traffic",
    "speedups",
    type=float,
    multiple=True,
    metavar="X",
    help="Requests X times as fast, which do not wait for answers. May be repeated.",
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
    run: Callable[..., xr.Dataset],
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
) -> Generator[Shown, None, Table | None]:
    """Replay a request log, and rank the models fitted to it.

    FILE is the log of a web server, a proxy or a load tester, or CSV, JSON, Parquet or xlsx, and may be packed. Give -
    for standard input, or `synthetic` for a generated example.
    """
    if find and not targets:
        raise InputError("--find says what --target solves for: add one, as in --target p99=2.5")
    shared = click.get_current_context().params
    seed = shared["seed"] or 0
    keys = given(options)
    if options["jitter"]:
        keys["jitter_seed"] = abs(seed)
    warnings.simplefilter("ignore", LogWarning)  # They are given once, below, with the keys as options.

    with keys_as_options():
        wanted = [Target.parse(text) for text in targets]
        sweep = sweep_of(file, keys, load, capacity, speedups, statistics, find or "capacity")
        agreement = Agreement(shared["tolerance"], tuple(target.statistic for target in wanted))
        searched = _searched(sweep, wanted, find or "capacity", agreement)
    if jobs_file:
        sweep.write_jobs(jobs_file)
    command = _Command(sweep, run, methods, seed, agreement)
    if searched:
        return (yield from command.answer(searched))
    yield from command.describe()
    return None


def _searched(sweep: Sweep, targets: Sequence[Target], find: str, agreement: Agreement) -> list[tables.Search]:
    if not targets:
        return []
    traces = sweep.without(find)
    first = traces[0]
    check_searchable(scenario_of(first), find, agreement, cores_stated=bool(first.logged_on or first.logged_cores))
    return list(tables.searches(traces, targets, find, agreement))


@dataclass(frozen=True)
class _Command:
    """The two things that the command can print. Each has the doubts first, and all of it goes into the report."""

    sweep: Sweep
    run: Callable[..., xr.Dataset]
    methods: tuple[str, ...]
    seed: int
    agreement: Agreement

    def describe(self) -> Iterator[Shown]:
        """With no target: the log, its replay and the leaderboard of the models."""
        scenarios = [scenario_of(trace) for trace in self.sweep.traces]
        workload = scenarios[0].workload
        # The busiest scenario comes last, and has the most to be doubted.
        yield from _doubts(_one_of_each_kind(cautions_of(each, self.agreement) for each in reversed(scenarios)))
        yield traffic.account(workload.log)
        summary = traffic.summary(workload.log)
        yield summary if workload.own_capacity is None else Details(summary)
        yield traffic.picture(workload.log)
        results = self.run(self.sweep.study(self.methods or None), self.sweep.folder_name)
        yield replay_table(results, self.sweep.traces, list(self.sweep.grid), self.seed)
        yield from over_time(self.sweep.labelled())
        assumptions = assumptions_of(scenarios[0], scaled="traffic" in self.sweep.grid)
        if assumptions:
            yield Table("assumptions", "What this rests on", [], note=as_options(" ".join(assumptions)))
        yield results

    def answer(self, searched: Sequence[tables.Search]) -> Generator[Shown, None, Table]:
        """With targets: the answers, and what they rest on. It returns them as a table for programs."""
        find = searched[0].find
        scenario = scenario_of(searched[0].trace)
        log = scenario.workload.log
        at_answers = [search.found.cautions for search in searched if search.found]
        yield from _doubts(_one_of_each_kind(at_answers or [cautions_of(scenario, self.agreement)]))
        for place, search in enumerate(searched, 1):
            yield tables.in_words(search, place, self.seed)
        assumptions = assumptions_of(scenario, scaled=find == "traffic" or "traffic" in self.sweep.grid)
        note = " ".join([*map(as_options, assumptions), traffic.account_in_brief(log), "--verbose shows more."])
        yield Table("assumptions", "What this rests on", [], note=note)

        yield Details(traffic.account(log))
        yield Details(traffic.summary(log))
        yield traffic.picture(log)
        # Only a search for the capacity asks the models, unless some are named.
        methods = self.methods or (None if find == "capacity" else ())
        results = self.run(self.sweep.study(methods), self.sweep.folder_name)
        yield Details(replay_table(results, self.sweep.traces, list(self.sweep.grid), self.seed))
        if methods != ():
            yield Details(results)
        if find != "capacity":
            table = tables.of_the_searches(searched)
            yield Details(table)
            return table
        never_failed = (results["status"] != "failed").all(["statistic", *self.sweep.grid])
        sound = list(results["approximation"].values[never_failed.values])
        table = tables.of_the_models(searched, sound, self.run, self.agreement)
        yield table
        return table


def _one_of_each_kind(by_scenario: Iterable[Sequence[Caution]]) -> list[Caution]:
    """Scenarios give the same caution with other figures after its colon. The first scenario's is kept."""
    kept: list[Caution] = []
    for cautions in by_scenario:
        openings = {each.text.partition(":")[0] for each in kept}
        kept += [each for each in cautions if each.text.partition(":")[0] not in openings]
    return gravest_first(kept)


def _doubts(cautions: Sequence[Caution]) -> Iterator[Table]:
    """Grave ones open the output. The others are warnings. Each is said once."""
    grave = [as_options(each.text) for each in cautions if each.gravity is not Gravity.MILD]
    mild = [as_options(each.text) for each in cautions if each.gravity is Gravity.MILD]
    for place, text in enumerate(grave, 1):
        yield Table("caution" if place == 1 else f"caution-{place}", "Caution", [], note=text)
    for text in mild:
        warnings.warn(text, stacklevel=1)
