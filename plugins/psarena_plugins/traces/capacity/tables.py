"""What `psarena trace --target` shows: each answer in words, the same for programs, and what the models would buy."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from psarena import Declined, Estimate, Table
from psarena_plugins.traces.capacity.by_model import Run, believed_capacity
from psarena_plugins.traces.capacity.by_replay import Provision, achieved_in, provision
from psarena_plugins.traces.capacity.sustained import full_load
from psarena_plugins.traces.capacity.target import Target
from psarena_plugins.traces.model import Trace, scenario_of
from psarena_plugins.traces.replaying import another_stretch, stretch_factors
from psarena_plugins.traces.scenario import Scenario
from psarena_plugins.traces.traffic import three_digits, two_digits
from psarena_plugins.traces.validation import Agreement


@dataclass(frozen=True)
class Search:
    """Holds one target on one trace, and what was `found`, or else why nothing was.

    setting: the keys that tell this trace from the others searched.
    """

    trace: Trace
    target: Target
    find: str
    setting: dict[str, float]
    found: Provision | None
    refusal: str = ""

    @property
    def row(self) -> dict[str, Any]:
        """Return it as a row for programs. What was not found is NaN."""
        row = {"target": str(self.target), **self.setting}
        if self.found is None:
            return row | {
                self.find: math.nan,
                "load": math.nan,
                "achieved": math.nan,
                "note": self.refusal,
                "bound": "",
            }
        return row | {
            self.find: self.found.value,
            "load": _load(self.found.scenario),
            "achieved": self.found.achieved,
            "note": self.found.reason,
            "bound": self.found.bound,
        }


def searches(traces: Sequence[Trace], targets: Sequence[Target], find: str, agreement: Agreement) -> Iterator[Search]:
    """Yield the search for each target on each trace."""
    own_capacity = scenario_of(traces[0]).workload.own_capacity
    for trace, target in itertools.product(traces, targets):
        setting = {}
        if find != "traffic" and "traffic" in trace.model_fields_set:
            setting["traffic"] = trace.traffic
        if find != "capacity" and {each.capacity for each in traces} != {own_capacity}:
            setting["capacity"] = trace.capacity
        try:
            yield Search(trace, target, find, setting, provision(scenario_of(trace), target, find, agreement))
        except Declined as reason:
            yield Search(trace, target, find, setting, None, str(reason))


def _load(scenario: Scenario) -> float:
    return full_load(replace(scenario, holdout=None)) if scenario.whole.span else math.nan


def in_words(search: Search, place: int, seed: int) -> Table:
    """Return the answer as a heading, and what it rests on as a paragraph."""
    question = f"For {search.target}"
    if "traffic" in search.setting:
        question += f" at {search.setting['traffic']:g} times the traffic"
    if "capacity" in search.setting:
        question += f" with a capacity of {three_digits(search.setting['capacity'])}"
    name = f"answer-{place}"
    if search.found is None:
        return Table(name, f"{question}: no answer.", [], note=f"{search.refusal[:1].upper()}{search.refusal[1:]}.")
    sentences = [_what_it_achieves(search.found, search.target, seed), search.found.reason]
    if search.found.scenario.serving.loses:
        sentences.append("A lost request counts as one that never finishes.")
    return Table(name, f"{question}: {_amount(search.found, search.find)}.", [], note=" ".join(filter(None, sentences)))


def _amount(found: Provision, find: str) -> str:
    value = f"{found.bound} {found.value:g}".strip()
    if find == "traffic":
        return f"{value} times the traffic" if found.bound else f"up to {value} times the traffic"
    if find != "capacity":
        return f"{value} {find.removesuffix('s') if found.value == 1 else find}"
    in_seconds = found.scenario.workload.own_capacity == 1
    return f"a capacity of {value} {'times the speed' if in_seconds else 'size units a second'}"


def _what_it_achieves(found: Provision, target: Target, seed: int) -> str:
    scenario = found.scenario
    sentence = f"There the {target.statistic.label} is {found.achieved:.3g} s"
    if scenario.whole.span:
        sentence += f", at a load of {_load(scenario):.3g}"
    if scenario.holdout is not None:
        sentence += f", for the {len(scenario.replayed):,} requests held out"
    lost = float(np.isnan(scenario.serve(scenario.replayed)).mean())
    if lost:  # The range of the times would be of those that finish, and would hide that a few more losses miss it.
        return f"{sentence}. {lost:.2%} of the requests are lost, and another stretch may lose more, so leave room."
    factor = stretch_factors(scenario, [target.statistic], seed)[0]
    if not factor > 0:
        return f"{sentence}. Another stretch of traffic may need more, so leave room."
    low, high = another_stretch(scenario, target.statistic, found.achieved, factor)
    span = f"{two_digits(low)} to {two_digits(high)} s"
    return f"{sentence}. Another stretch of such traffic may give {span}, so leave room."


def of_the_searches(searched: Sequence[Search]) -> Table:
    """Return the fewest cores or servers, or the most traffic, as rows."""
    find = searched[0].find
    title = "The most traffic that meets the target" if find == "traffic" else f"The fewest {find} that meet the target"
    note = "Achieved is what the replay gives there if the traffic goes on, in seconds."
    rows = [search.row for search in searched]
    return Table("capacity", title, rows, note=note, formats={"load": ".3g", "achieved": ".3g"})


def of_the_models(searched: Sequence[Search], methods: Sequence[str], run: Run, agreement: Agreement) -> Table:
    """Return the capacity that each model would buy, beside the replay's."""
    rows = []
    for search in searched:
        scenario = scenario_of(search.trace)
        needed = search.found.value if search.found else math.nan
        rows.append(_row(search, "replay", scenario, Estimate(needed, note=search.refusal)))
        for method in methods:
            found = _believed(search, method, run)
            rows.append(_row(search, method, scenario, found) | {"provision": found.value / needed - 1})
        if scenario.holdout is not None:
            whole = replace(scenario, holdout=None)
            rows.append(_row(search, "replay of the whole log", whole, _needed(whole, search.target, agreement)))
    note = (
        "Provision is against the replay's capacity: below zero, the model buys too little. Achieved is what the "
        "replay gives there if the traffic goes on, in seconds."
    )
    formats = {"load": ".3g", "provision": "+.1%", "achieved": ".3g"}
    return Table(
        "capacity", "The least capacity that meets the target, by each model", rows, note=note, formats=formats
    )


def _believed(search: Search, method: str, run: Run) -> Estimate:
    try:
        found = believed_capacity(search.trace, search.target, method, run)
    except Declined as reason:
        return Estimate(math.nan, note=str(reason))
    # For a formula, the search finds no more digits.
    return found if found.se else replace(found, value=float(f"{found.value:.4g}"))


def _needed(scenario: Scenario, target: Target, agreement: Agreement) -> Estimate:
    try:
        return Estimate(provision(scenario, target, "capacity", agreement).value)
    except Declined as reason:
        return Estimate(math.nan, note=str(reason))


def _row(search: Search, method: str, scenario: Scenario, capacity: Estimate) -> dict[str, Any]:
    there = replace(scenario, capacity=capacity.value)
    return {
        "target": str(search.target),
        **search.setting,
        "method": method,
        "capacity": capacity.value,
        "capacity_se": capacity.se,
        "load": _load(there),
        "provision": math.nan,
        "achieved": achieved_in(there, search.target) if capacity.value > 0 else math.nan,
        "note": capacity.note,
        "bound": search.found.bound if search.found and method == "replay" else "",
    }
