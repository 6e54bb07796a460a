"""The least capacity at which a fitted model believes that a target is met."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from psarena import Declined, Estimate, Study, find_edge
from psarena_plugins.traces.capacity.sustained import full_load
from psarena_plugins.traces.capacity.target import Target
from psarena_plugins.traces.model import Trace, scenario_of

if TYPE_CHECKING:
    import xarray as xr

Run = Callable[[Study], "xr.Dataset"]

_CLOSE = 1e-4
_IN_A_SEARCH = 250_000
"""The synthetic requests for each try. A capacity changes far less than the times do, so it needs fewer."""


def believed_capacity(trace: Trace, target: Target, method: str, run: Run) -> Estimate:
    """Find the capacity to 0.01%, or to within the method's noise. One at which it declines is taken as too small."""
    scenario = scenario_of(trace)
    if scenario.serving.loses:
        raise Declined("a model gives the times of the requests that finish, and does not count the lost ones")
    tries = _Tries(trace, target, method, run)
    floor = target.floor(scenario.replayed)
    at_full_load = scenario.fitted.demand / scenario.serving.throughput
    start = 1.5 * max(floor, at_full_load if at_full_load < math.inf else 0)
    # Only the bracket is wanted from this, since a secant narrows it in fewer tries than halving does.
    high, low = find_edge(tries.meets, start, digits=6, is_close=lambda holds, fails: True)
    if high is None:
        raise Declined("it meets the target at no capacity" if tries.answers else tries.last_reason)
    if low is None:
        raise Declined("it meets the target at any capacity")

    low, high, noise = _narrowed(tries, low, high)
    if low not in tries.answers and low > 1.001 * at_full_load:
        raise Declined(f"it meets the target at {high:.4g}, and just below that it declines: {tries.last_reason}")
    if high < at_full_load and full_load(replace(scenario, capacity=high)) >= 1:
        raise Declined("it believes in a load of 1 or more, which holds only because its traffic ends")
    if not noise:
        return Estimate(high)
    return Estimate(math.sqrt(low * high), math.hypot(noise, math.log(high / low) / 3) * high)


class _Tries:
    """Asks the method at one capacity after another, and keeps its answers."""

    def __init__(self, trace: Trace, target: Target, method: str, run: Run) -> None:
        scenario = scenario_of(trace)
        stated = "synthetic_requests" in trace.model_fields_set
        self._keys: dict[str, Any] = scenario.serving.keys | {
            "file": scenario.whole,
            "holdout": trace.holdout,
            "synthetic_requests": trace.synthetic_requests if stated else _IN_A_SEARCH,
        }
        self._asked = {"methods": [method], "statistics": [target.statistic.label], "simulation": {"enabled": False}}
        self._run = run
        self._tried: set[float] = set()
        self.seconds = target.seconds
        self.answers: dict[float, Estimate] = {}
        self.last_reason = ""

    def meets(self, capacity: float) -> bool:
        if capacity not in self._tried:
            self._tried.add(capacity)
            results = self._run(Study(model="trace", fixed=self._keys | {"capacity": capacity}, **self._asked))
            if results["status"].item() == "ok":
                self.answers[capacity] = Estimate(results["value"].item(), results["value_se"].item())
            else:
                self.last_reason = str(results["reason"].item())
        return capacity in self.answers and self.answers[capacity].value <= self.seconds


def _narrowed(tries: _Tries, low: float, high: float) -> tuple[float, float, float]:
    """The bracket when it is as narrow as the noise allows, and that noise as a relative error of the capacity."""
    slope = 1.0  # Of the statistic against the capacity, on logarithmic axes.
    noise = tries.answers[high].se / tries.seconds
    while math.log(high / low) > max(_CLOSE, noise / slope):
        middle = _next_try(tries, low, high)
        if tries.meets(middle):
            high = middle
        else:
            low = middle
        at_high = max(tries.answers[high].value, 1e-300)
        noise = tries.answers[high].se / at_high
        # While the ends still differ by far more than the noise, they show how fast the statistic falls.
        fall = math.log(tries.answers[low].value / at_high) if low in tries.answers else 0.0
        if fall > 6 * noise:
            slope = max(fall / math.log(high / low), 1.0)
    return low, high, noise / slope


def _next_try(tries: _Tries, low: float, high: float) -> float:
    """For a formula, the secant through the two nearest answers, since 1/time is nearly linear in the capacity."""
    middle = math.sqrt(low * high)
    gaps = {capacity: tries.seconds / each.value - 1 for capacity, each in tries.answers.items() if each.value > 0}
    if tries.answers[high].se or not 2 <= len(gaps) < 10:
        return middle
    nearest, second = sorted(gaps, key=lambda capacity: abs(gaps[capacity]))[:2]
    if gaps[nearest] == gaps[second]:
        return middle
    guess = nearest - gaps[nearest] * (second - nearest) / (gaps[second] - gaps[nearest])
    if not low * (1 - _CLOSE) < guess < high * (1 + _CLOSE):
        return middle
    return min(max(guess, low * (1 + _CLOSE / 2)), high * (1 - _CLOSE / 2))
