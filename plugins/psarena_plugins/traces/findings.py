"""The tables of `psarena trace` that rest on the replay: each model's error by load, and the capacities."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from psarena import Declined, Estimate, Statistic, Study, Table
from psarena_plugins.traces.capacity import Target, under_model, under_replay
from psarena_plugins.traces.model import Trace
from psarena_plugins.traces.replaying import stretch_factors
from psarena_plugins.traces.traffic import brief

if TYPE_CHECKING:
    import xarray as xr

_OF_THE_REPLAY = (
    "The replay is exact for this log. The range beside it is a rough 95% interval for another stretch of the same "
    "traffic, as long. It is too narrow if the sizes have a very heavy tail, or the traffic drifts."
)
_IN_SAMPLE = (
    "The models were fitted to the requests that they are scored on, which flatters the flexible ones; "
    "--holdout tests them on others."
)


def by_load(results: "xr.Dataset", traces: Sequence[Trace], key: str, seed: int) -> Table:
    """`traces` are the cells of the results, along the dimension `key`."""
    statistics = [Statistic.parse(label) for label in results["statistic"].values]
    spreads = [each for each in statistics if each.kind != "pmf"]
    answering = (results["status"] == "ok").any(["statistic", key])
    rows = []
    for place, trace in enumerate(traces):
        factors = dict(zip(spreads, stretch_factors(trace._replayed, trace.capacity, spreads, seed), strict=True))
        for index, statistic in enumerate(statistics):
            cell = results.isel({key: place, "statistic": index})
            truth, factor = cell["reference"].item(), factors.get(statistic, math.nan)
            high = min(truth * factor, 1 if statistic.is_probability else math.inf)
            row: dict[str, Any] = {key: getattr(trace, key), "stat": statistic.label, "replay": truth}
            row["another_stretch"] = f"{_rough(truth / factor)}–{_rough(high)}" if truth * factor > 0 else ""
            for name in results["approximation"].values[answering.values]:
                short = name.removeprefix("fitted-")
                row[name if short in row else short] = _miss(cell["value"].sel(approximation=name).item(), truth)
            rows.append(row)
    first = traces[0]
    scale = f"Load 1 is a capacity of {brief(first._whole.demand)} size units a second. " * bool(first._whole.span)
    known = any(row["another_stretch"] for row in rows)
    note = scale + (_OF_THE_REPLAY if known else "The replay is exact for this log, and says little of any other.")
    note += f" {_IN_SAMPLE if first.holdout is None else _held_out(first)}"
    blank = bool(((results["status"] != "ok") & answering).any())
    note += " Where a model gave no answer, the report says why." * blank
    title = "Sojourn time in seconds under replay, and each fitted model's error"
    return Table("errors", title, rows, note=note, formats={"replay": ".4g"})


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
    trace: Trace, targets: Sequence[Target], methods: Sequence[str], run: Callable[[Study], "xr.Dataset"]
) -> Table:
    rows = []
    for target in targets:
        needed = under_replay(trace._replayed, target)
        for method in ["replay", *methods]:
            try:
                found = Estimate(needed) if method == "replay" else under_model(trace, target, method, run)
            except Declined as reason:
                found = Estimate(math.nan, note=str(reason))
            if method != "replay" and not found.se:  # The search finds no more digits.
                found = replace(found, value=float(f"{found.value:.4g}"))
            known = found.value > 0
            rows.append(
                {
                    "target": str(target),
                    "method": method,
                    "capacity": found.value,
                    "capacity_se": found.se,
                    "load": trace._whole.demand / found.value if trace._whole.span else math.nan,
                    "provision": math.nan if method == "replay" else found.value / needed - 1,
                    "achieved": target.achieved(trace._replayed, found.value) if known else math.nan,
                    "note": found.note,
                }
            )
        if trace.holdout is not None:
            whole = under_replay(trace._whole, target)
            row = {"method": "replay of the whole log", "capacity": whole, "capacity_se": 0.0, "provision": math.nan}
            rows.append(
                rows[-1]
                | row
                | {"load": trace._whole.demand / whole, "achieved": target.achieved(trace._whole, whole), "note": ""}
            )
    note = (
        "Capacity is in size units a second. Provision is against the replay's capacity: below zero, the model buys "
        "too little. Achieved is what the replay gives at that capacity, in seconds."
    )
    scope = f" for the {len(trace._replayed):,} requests held out" * (trace.holdout is not None)
    formats = {"load": ".3g", "provision": "+.1%", "achieved": ".3g"}
    return Table("capacity", f"The least capacity that meets the target{scope}", rows, note=note, formats=formats)
