"""The traces that the options of `psarena trace` ask for: one log, at some loads or capacities and some traffics."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from psarena import InputError, Statistic, Study
from psarena_plugins.traces.capacity.least import fewest_servers
from psarena_plugins.traces.command_line import source, write_whole
from psarena_plugins.traces.model import Trace, scenario_of
from psarena_plugins.traces.replaying import jobs_of
from psarena_plugins.traces.scenario import Scenario
from psarena_plugins.traces.server_file import read_server
from psarena_plugins.traces.workload import reading

_LOADS = (0.3, 0.5, 0.7, 0.9)


@dataclass(frozen=True)
class Sweep:
    """The `traces` are the cells of the `grid`, in order. `keys` are what they share, and `name` is the log's."""

    name: str
    keys: dict[str, Any]
    grid: dict[str, list[Any]]
    statistics: list[str]
    traces: list[Trace]

    @property
    def folder_name(self) -> str:
        """Return the name of the folder for its results, which is the log's up to its first dot."""
        return self.name.partition(".")[0] or "log"

    @property
    def _varied(self) -> list[str]:
        return [key for key, values in self.grid.items() if len(values) > 1]

    def study(self, methods: Sequence[str] | None) -> Study:
        """Return the study of these methods, or of all, over the sweep."""
        title = f"The models fitted to {self.name}"
        return Study(
            model="trace", title=title, statistics=self.statistics, methods=methods, fixed=self.keys, grid=self.grid
        )

    def labelled(self) -> dict[str, Scenario]:
        """Return each trace's scenario, under the values that tell it from the others."""
        labels = [", ".join(f"{key} {getattr(trace, key):g}" for key in self._varied) for trace in self.traces]
        return {label or "replay": scenario_of(trace) for label, trace in zip(labels, self.traces, strict=True)}

    def without(self, find: str) -> list[Trace]:
        """Return the traces that differ in something other than what a search finds."""
        traffics = len(self.grid.get("traffic", [1]))
        if find == "capacity":
            return self.traces[:traffics]
        return self.traces[::traffics] if find == "traffic" else self.traces

    def write_jobs(self, target: Path) -> None:
        """Writes each request's sojourn time as CSV. With several replays there is a column for each."""
        first = self.traces[0]
        if target == Path("-"):
            raise InputError("--per-job needs the name of a file, since the tables go to standard output")
        for what, other in (("log", first.file), ("server file", first.server), ("server file", first.logged_on)):
            if isinstance(other, Path) and other.exists() and target.exists() and target.samefile(other):
                raise InputError(f'--per-job "{target}": that is the {what} itself; choose another file')
        table = jobs_of(scenario_of(first))
        varied = self._varied
        if varied:
            del table["sojourn"]
            for trace in self.traces:
                name = "_".join(f"{key}_{getattr(trace, key):.12g}" for key in varied)
                table[f"sojourn_at_{name}"] = jobs_of(scenario_of(trace))["sojourn"]
        if "traffic" in varied:
            table["arrival"] *= first.traffic  # Back to the times that were recorded.
        write_whole(target, lambda path: table.to_csv(path, index=False))
        click.echo(f"Saved {len(table):,} sojourn times in {target}", err=True)


def sweep_of(
    file: str,
    keys: dict[str, Any],
    loads: Sequence[float],
    capacities: Sequence[float],
    traffics: Sequence[float],
    statistics: Sequence[str],
    find: str,
) -> Sweep:
    """Read the log, and build a trace for each load or capacity and each traffic."""
    if loads and capacities:
        raise InputError("--load and --capacity each set the other: give one of them")
    labels = [Statistic.parse(text).label.lower() for text in statistics or ("mean", "p50", "p99")]
    log, name = source(file, reading(keys, read_server("server", keys.get("server"))))
    keys = keys | fewest_servers(find, keys) | {"file": log}

    own_capacity = scenario_of(Trace(**keys, capacity=1)).workload.own_capacity
    if loads:
        axes = {"load": loads}
    elif capacities or own_capacity:
        axes = {"capacity": capacities or [own_capacity or 1]}
    elif find == "capacity":
        axes = {"load": _LOADS}
    else:
        raise InputError(
            f"--find {find} needs to know how fast the server is, since these sizes are not in seconds: "
            "give --capacity or --load, or --size-from-duration"
        )
    if traffics:
        axes["traffic"] = traffics
    grid: dict[str, list[Any]] = {key: list(dict.fromkeys(values)) for key, values in axes.items()}
    traces = [Trace(**keys | dict(zip(grid, cell, strict=True))) for cell in itertools.product(*grid.values())]
    return Sweep(name, keys, grid, labels, traces)
