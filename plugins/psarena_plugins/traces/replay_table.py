"""The main table of `psarena trace`: the replay in each scenario, and each fitted model's error."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from psarena import Statistic, Table
from psarena_plugins.traces.model import Trace, scenario_of
from psarena_plugins.traces.replaying import another_stretch, stretch_factors
from psarena_plugins.traces.scenario import Scenario
from psarena_plugins.traces.synthetic import statistic_of
from psarena_plugins.traces.traffic import three_digits, two_digits

if TYPE_CHECKING:
    import xarray as xr

_OF_THE_RANGE = (
    "The replay is exact for this log. The range beside it is a rough 95% interval for another stretch of the same "
    "traffic, as long. It is too narrow if the sizes have a very heavy tail, or the traffic drifts."
)
_HAS_DURATIONS = (
    "This takes the size column for the work, on a server of a speed that you choose. To predict the server that wrote "
    "the log, use its durations: --size-from-duration, or `psarena calibrate`."
)
_IN_SAMPLE = (
    "The models were fitted to the requests that they are scored on, which flatters the flexible ones; "
    "--holdout tests them on others."
)


def replay_table(results: xr.Dataset, traces: Sequence[Trace], keys: Sequence[str], seed: int) -> Table:
    """Return the table. `traces` are the cells of the results, along the dimensions `keys`."""
    scenarios = [scenario_of(trace) for trace in traces]
    workload = scenarios[0].workload
    answering = (results["status"] == "ok").any(["statistic", *keys])
    methods = results["approximation"].values[answering.values]
    # With sizes in seconds, the durations are what this prediction can be held to.
    with_measured = workload.own_capacity is not None and any(each.whole.durations is not None for each in scenarios)
    at_own_capacity = all(each.capacity == workload.own_capacity for each in scenarios)
    shown = [key for key in keys if not (key == "capacity" and at_own_capacity)]

    rows = []
    for place, trace in zip(np.ndindex(*(results.sizes[key] for key in keys)), traces, strict=True):
        cell = results.isel(dict(zip(keys, place, strict=True)))
        labels = _labels(trace, shown)
        rows += [labels | row for row in _rows(cell, scenario_of(trace), methods, with_measured, seed)]

    notes = _of_the_setting(scenarios, with_measured)
    if any(row["another_stretch"] for row in rows):
        notes.append(_OF_THE_RANGE)
    else:
        notes.append("The replay is exact for this log, and says little of any other.")
    if scenarios[0].holdout is not None:
        notes.append(_of_the_holdout(scenarios[0]))
    elif methods.size:
        notes.append(_IN_SAMPLE)
    if ((results["status"] != "ok") & answering).any():
        notes.append("Where a model gave no answer, the report says why.")

    title = "Sojourn time in seconds under replay"
    if workload.serving.keys or workload.own_capacity:
        title += f" on {workload.serving}"
    if methods.size:
        title += ", and each fitted model's error"
    return Table("errors", title, rows, note=" ".join(notes), formats={"replay": ".4g", "measured": ".4g"})


def _labels(trace: Trace, shown: Sequence[str]) -> dict[str, Any]:
    labels = {key: getattr(trace, key) for key in shown}
    in_seconds = scenario_of(trace).workload.own_capacity is not None
    if "traffic" in labels or (in_seconds and "load" not in labels):
        labels["load_then" if "load" in labels else "load"] = float(f"{trace.load * trace.traffic:.3g}")
    return labels


def _rows(
    cell: xr.Dataset, scenario: Scenario, methods: np.ndarray, with_measured: bool, seed: int
) -> list[dict[str, Any]]:
    """One for each statistic."""
    log = scenario.replayed
    statistics = [Statistic.parse(label) for label in cell["statistic"].values]
    of_samples = [each for each in statistics if each.kind != "pmf"]
    factors = dict(zip(of_samples, stretch_factors(scenario, of_samples, seed), strict=True))
    measured = np.empty(0) if log.durations is None else np.sort(log.durations[np.isfinite(log.durations)])
    lost = np.count_nonzero(np.isnan(scenario.serve(log))) if scenario.serving.loses else None

    rows = []
    for place, statistic in enumerate(statistics):
        answers = cell.isel(statistic=place)
        truth = answers["reference"].item()
        row: dict[str, Any] = {"stat": statistic.label}
        if with_measured:
            known = measured.size and statistic in of_samples
            row["measured"] = statistic_of(measured, statistic) if known else math.nan
        row["replay"] = truth
        if lost is not None:
            row["lost"] = f"{lost:,} ({lost / len(log):.2%})"
        low, high = another_stretch(scenario, statistic, truth, factors.get(statistic, math.nan))
        row["another_stretch"] = f"{two_digits(low)}–{two_digits(high)}" if low > 0 else ""
        for method in methods:
            short = method.removeprefix("fitted-")
            row[method if short in row else short] = _miss(answers["value"].sel(approximation=method).item(), truth)
        rows.append(row)
    return rows


def _of_the_setting(scenarios: Sequence[Scenario], with_measured: bool) -> list[str]:
    workload = scenarios[0].workload
    log = workload.log
    notes = []
    if workload.own_capacity is None and log.span:
        notes.append(
            f"Load 1 is a capacity of {three_digits(log.demand / workload.serving.throughput)} size units a second."
        )
    if workload.own_capacity is None and log.durations is not None:
        notes.append(_HAS_DURATIONS)
    if workload.serving.loses:
        notes.append("Times are of the requests that finish.")
    if not workload.serving.sheds and any(each.load >= 1 for each in scenarios):
        notes.append("At a load of 1 or more the queue keeps growing, so a longer log would wait longer.")
    if with_measured:
        notes.append("Measured is the log's own durations, on the server that wrote it.")
    return notes


def _of_the_holdout(scenario: Scenario) -> str:
    first, rest = scenario.parts()
    text = f"The models were fitted to the first {len(first):,} requests, and the replay is of the other {len(rest):,}"
    if not (first.span and rest.span):
        return f"{text}."
    return f"{text}, which bring {rest.demand / first.demand:.3g} times the work a second; loads are of the whole log."


def _miss(value: float, truth: float) -> str:
    if not (value >= 0 and truth > 0):
        return ""
    ratio = value / truth
    if ratio >= 10:
        return f"{two_digits(ratio)}× high"
    if 0 < ratio <= 0.5:
        return f"{two_digits(1 / ratio)}× low"
    return f"{ratio - 1:+.0%}".replace("-0%", "+0%")
