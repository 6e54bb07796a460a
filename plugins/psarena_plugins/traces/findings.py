"""The tables of `psarena trace` that rest on the replay: each model's error by load, and the capacities."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from psarena import Declined, Estimate, Statistic, Study, Table
from psarena_plugins.traces.capacity import Target, changed, solved, under_model
from psarena_plugins.traces.model import Trace
from psarena_plugins.traces.replaying import served, stretch_factors
from psarena_plugins.traces.synthetic import statistic_of
from psarena_plugins.traces.traffic import brief

if TYPE_CHECKING:
    import xarray as xr

_OF_THE_REPLAY = (
    "The replay is exact for this log. The range beside it is a rough 95% interval for another stretch of the same "
    "traffic, as long. It is too narrow if the sizes have a very heavy tail, or the traffic drifts."
)
_OF_THE_WHOLE = "replay of the whole log"
_OF_THE_LOST = " A lost request counts as one that never finishes."
_HAS_DURATIONS = (
    "This takes the size column for the work, on a server of a speed that you choose. To predict the server that wrote "
    "the log, use its durations: --size-from-duration, or `psarena calibrate`. "
)
_IN_SAMPLE = (
    "The models were fitted to the requests that they are scored on, which flatters the flexible ones; "
    "--holdout tests them on others."
)


def by_load(results: "xr.Dataset", traces: Sequence[Trace], keys: Sequence[str], seed: int) -> Table:
    """`traces` are the cells of the results, along the dimensions `keys`."""
    statistics = [Statistic.parse(label) for label in results["statistic"].values]
    spreads = [each for each in statistics if each.kind != "pmf"]
    answering, first, rows = (results["status"] == "ok").any(["statistic", *keys]), traces[0], []
    # With sizes in seconds, the durations are what this prediction can be held to.
    in_seconds = first._usual_capacity is not None
    usual = {first._usual_capacity} == {each.capacity for each in traces}
    shown = [key for key in keys if not (key == "capacity" and usual)]
    timed = in_seconds and any(each._replayed.durations is not None for each in traces)
    for place, trace in zip(np.ndindex(*(results.sizes[key] for key in keys)), traces, strict=True):
        log, serving = trace._replayed, trace._serving
        factors = dict(zip(spreads, stretch_factors(log, trace.capacity, spreads, seed, serving), strict=True))
        lost = int(np.isnan(served(trace, log)).sum()) if serving.loses else 0
        measured = np.sort(log.durations[np.isfinite(log.durations)]) if log.durations is not None else np.empty(0)
        for index, statistic in enumerate(statistics):
            cell = results.isel({**dict(zip(keys, place, strict=True)), "statistic": index})
            truth, factor = cell["reference"].item(), factors.get(statistic, math.nan)
            high = min(truth * factor, 1 if statistic.is_probability else math.inf)
            row: dict[str, Any] = {key: getattr(trace, key) for key in shown}
            if "traffic" in row or (in_seconds and "load" not in row):
                row["load_then" if "load" in row else "load"] = float(f"{trace.load * trace.traffic:.3g}")
            row |= {"stat": statistic.label}
            if timed:
                row["measured"] = (
                    statistic_of(measured, statistic) if measured.size and statistic in spreads else math.nan
                )
            row |= {"replay": truth, **({"lost": f"{lost:,} ({lost / len(log):.2%})"} if serving.loses else {})}
            row["another_stretch"] = f"{_rough(truth / factor)}–{_rough(high)}" if truth * factor > 0 else ""
            for name in results["approximation"].values[answering.values]:
                short = name.removeprefix("fitted-")
                row[name if short in row else short] = _miss(cell["value"].sel(approximation=name).item(), truth)
            rows.append(row)
    scale = f"Load 1 is a capacity of {brief(first._recorded.demand / first._serving.throughput)} size units a second. "
    scale *= bool(first._whole.span) and first._usual_capacity is None
    scale += _HAS_DURATIONS * (not in_seconds and first._recorded.durations is not None)
    overloaded = any(each.load * each.traffic >= 1 for each in traces) and not first._serving.loses
    scale += "At a load of 1 or more the queue keeps growing, so a longer log would wait longer. " * overloaded
    scale += "Times are of the requests that finish. " * first._serving.loses
    scale += "Measured is the log's own durations, on the server that wrote it. " * timed
    known = any(row["another_stretch"] for row in rows)
    note = scale + (_OF_THE_REPLAY if known else "The replay is exact for this log, and says little of any other.")
    note += f" {_IN_SAMPLE * bool(answering.any()) if first.holdout is None else _held_out(first)}"
    blank = bool(((results["status"] != "ok") & answering).any())
    note += " Where a model gave no answer, the report says why." * blank
    server = f" on {first._serving}" * bool(first._serving.keys or first._usual_capacity)
    title = f"Sojourn time in seconds under replay{server}" + ", and each fitted model's error" * bool(answering.any())
    return Table("errors", title, rows, note=note, formats={"replay": ".4g", "measured": ".4g"})


def _held_out(trace: Trace) -> str:
    first, rest = trace._fitted, trace._replayed
    text = f"The models were fitted to the first {len(first):,} requests, and the replay is of the other {len(rest):,}"
    if not (first.span and rest.span):
        return f"{text}."
    return f"{text}, which bring {rest.demand / first.demand:.3g} times the work a second; loads are of the whole log."


def _rough(value: float) -> str:
    return brief(float(f"{value:.2g}"))


def _miss(value: float, truth: float) -> str:
    if not (value >= 0 and truth > 0):
        return ""
    ratio = value / truth
    if ratio >= 10 or 0 < ratio <= 0.5:
        return f"{_rough(max(ratio, 1 / ratio))}× {'high' if ratio > 1 else 'low'}"
    return f"{ratio - 1:+.0%}".replace("-0%", "+0%")


def capacities(
    traces: Sequence[Trace], targets: Sequence[Target], methods: Sequence[str], run: Callable[[Study], "xr.Dataset"]
) -> Table:
    """`traces` differ in their traffic."""
    rows = []
    for trace, target in itertools.product(traces, targets):
        needed = math.nan
        for method in ["replay", *methods, *[_OF_THE_WHOLE] * (trace.holdout is not None)]:
            log, replayed = trace._whole if method == _OF_THE_WHOLE else trace._replayed, method not in methods
            try:
                found = (
                    Estimate(solved(trace, log, target, "capacity"))
                    if replayed
                    else under_model(trace, target, method, run)
                )
            except Declined as reason:
                found = Estimate(math.nan, note=str(reason))
            if not (replayed or found.se):  # The search finds no more digits.
                found = replace(found, value=float(f"{found.value:.4g}"))
            needed = found.value if method == "replay" else needed
            demand = trace._whole.demand / trace._serving.throughput if trace._whole.span else math.nan
            rows.append(
                {
                    "target": str(target),
                    **({"traffic": trace.traffic} if "traffic" in trace.model_fields_set else {}),
                    "method": method,
                    "capacity": found.value,
                    "capacity_se": found.se,
                    "load": demand / found.value,
                    "provision": math.nan if replayed else found.value / needed - 1,
                    "achieved": target.achieved(log, found.value, trace._serving) if found.value > 0 else math.nan,
                    "note": found.note,
                }
            )
    first = traces[0]
    unit = "is in size units a second" if first._usual_capacity is None else "multiplies the server's speed"
    note = (
        f"Capacity {unit}. Provision is against the replay's capacity: below zero, the model buys too little. "
        f"Achieved is what the replay gives at that capacity, in seconds.{_OF_THE_LOST * first._serving.loses}"
    )
    scope = f" for the {len(first._replayed):,} requests held out" * (first.holdout is not None)
    formats = {"load": ".3g", "provision": "+.1%", "achieved": ".3g"}
    return Table("capacity", f"The least capacity that meets the target{scope}", rows, note=note, formats=formats)


def needs(traces: Sequence[Trace], targets: Sequence[Target], find: str) -> Table:
    """The fewest cores or servers, or the most traffic, under replay."""
    rows = []
    for trace, target in itertools.product(traces, targets):
        row: dict[str, Any] = {"target": str(target)}
        row |= {"traffic": trace.traffic} if find != "traffic" and "traffic" in trace.model_fields_set else {}
        row |= {"capacity": trace.capacity} if {trace._usual_capacity} != {each.capacity for each in traces} else {}
        row |= {find: math.nan, "load": math.nan, "achieved": math.nan, "note": ""}
        try:
            row[find] = value = solved(trace, trace._replayed, target, find)
        except Declined as reason:
            row["note"] = str(reason)
        else:
            capacity, serving, traffic = changed(trace, find, value)
            row["load"] = trace._whole.demand * traffic / (capacity * serving.throughput)
            row["achieved"] = target.achieved(trace._replayed, capacity, serving, traffic)
        rows.append(row)
    what = "most traffic that meets" if find == "traffic" else f"fewest {find} that meet"
    note = (
        "Achieved is what the replay gives there, in seconds. Another stretch of traffic may need more, so leave room."
    )
    note += _OF_THE_LOST * traces[0]._serving.loses
    return Table("capacity", f"The {what} the target", rows, note=note, formats={"load": ".3g", "achieved": ".3g"})
