"""What it takes to meet a target: the least capacity, the fewest cores or servers, or the most traffic.

On one ideal server no sojourn time grows with the capacity, so a bracket can be halved. With a limit, losses or routing
that holds only nearly, and the answer is a point at which the target turns from missed to met.
"""

import bisect
import functools
import math
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING, Any

import numpy as np

import psarena
from psarena import Declined, Estimate, InputError, Statistic, Study, unknown_name
from psarena_plugins.logs.log import Log
from psarena_plugins.logs.options import NANOSECONDS, UNITS
from psarena_plugins.queues.servers import MOST_SERVERS
from psarena_plugins.traces.doubts import UNEXPLAINED, cautions, closed_loop, outside_the_fit
from psarena_plugins.traces.model import LogWarning, Trace
from psarena_plugins.traces.serving import Serving
from psarena_plugins.traces.synthetic import statistic_of

if TYPE_CHECKING:
    import xarray as xr

FINDS = ("capacity", "cores", "servers", "traffic")
_WIDEST, _CLOSE = 2.0**60, 1e-4
_IN_A_SEARCH = 250_000
"""The synthetic requests for each try. A capacity changes far less than the times do, so it needs fewer."""


@dataclass(frozen=True)
class Target:
    statistic: Statistic
    seconds: float

    @classmethod
    def parse(cls, text: str) -> "Target":
        found = re.fullmatch(
            r"\s*([^<=≤]+?)\s*(?:<=|[<=≤])\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\w*)\s*", text.lower()
        )
        if not found or (found[3] or "s") not in UNITS:
            raise InputError(f'target = "{text}": write a statistic and a time, as in p99=2.5 or mean=300ms')
        statistic, seconds = Statistic.parse(found[1]), float(found[2]) * NANOSECONDS[UNITS[found[3] or "s"]] / 1e9
        if statistic.kind not in ("mean", "quantile") or not 1e-30 < seconds < 1e30:
            raise InputError(f'target = "{text}": give the mean or a percentile, and a time greater than 0')
        return cls(statistic, seconds)

    def __str__(self) -> str:
        return f"{self.statistic.label} ≤ {self.seconds:g} s"

    def floor(self, log: Log) -> float:
        """The capacity that would meet it if no request ever waited."""
        if not (size := statistic_of(np.sort(log.sizes), self.statistic)):
            raise InputError(
                f"any capacity meets {self}, since that many of the sizes are zero; ask for a higher percentile"
            )
        return size / self.seconds

    def achieved(self, log: Log, capacity: float, serving: Serving, traffic: float = 1) -> float:
        """A lost request never finishes, so it counts against the target."""
        sojourns = serving.serve(log.arrivals / traffic, log.sizes / capacity)
        return statistic_of(np.sort(np.nan_to_num(sojourns, nan=np.inf, posinf=np.inf)), self.statistic)


def least_capacity(
    file: Any, target: str, *, method: str = "replay", seed: int = 0, find: str = "capacity", **keys: Any
) -> Estimate:
    """The least capacity, in size units a second, at which the log meets a target such as `p99=2.5`.

    `file` and `keys` are those of `Trace`, less the load. With the name of an approximation as `method`, it is the
    capacity that the approximation believes to be enough. With `find`, it is the fewest "cores" or "servers", or the
    most "traffic". If nothing meets the target, `Declined` is raised.
    """
    if find not in FINDS:
        raise unknown_name("find", find, FINDS)
    if given := keys.keys() & ({"load", "capacity"} if find == "capacity" else {find}):
        raise InputError(f"{min(given)} is what the search finds: leave it out")
    if find != "capacity" and method != "replay":
        raise InputError(f'find = "{find}" searches with the replay alone: leave method out')
    with warnings.catch_warnings(action="ignore", category=LogWarning):
        wanted, trace = Target.parse(target), Trace(file=file, **keys | starting_keys(find, keys))
        check_searchable(trace, find)
        if method == "replay":
            found = Estimate(solved(trace, trace._replayed, wanted, find))
        else:
            found = under_model(trace, wanted, method, lambda study: psarena.run(study, seed=seed, jobs=0))
    for caution in cautions_at(trace, find, found.value):
        warnings.warn(caution, LogWarning, stacklevel=2)
    return found


def starting_keys(find: str, keys: dict[str, Any]) -> dict[str, Any]:
    """What a trace lacks until it is found. `choices(d)` needs d servers."""
    fewest = re.search(r"\d+", str(keys.get("routing"))) if find == "servers" and not keys.get("servers") else None
    return {"capacity": 1} if find == "capacity" else {"servers": int(fewest[0])} if fewest else {}


def check_searchable(trace: Trace, find: str) -> None:
    speed, fit = trace._serving.farm.speed, trace._server_file.fit
    if fit and not fit.explained:
        raise InputError(
            f"{UNEXPLAINED}. So it gives no capacity: leave the target out, or measure at the load you need"
        )
    if find == "cores" and not (speed.cores or speed.constant == 1):
        raise InputError(f'find = "cores": this server has the speed {speed}, and no cores. Find servers or capacity')


def changed(trace: Trace, find: str, value: float) -> tuple[float, Serving, float]:
    """The capacity, the server and the further traffic, with this value of what is searched for."""
    keys: dict[str, Any] = {"speed": f"cores({value:.0f})"} if find == "cores" else {"servers": int(value)}
    serving = replace(trace._serving, **keys) if find in ("cores", "servers") else trace._serving
    return value if find == "capacity" else trace.capacity, serving, value / trace.traffic if find == "traffic" else 1


def cautions_at(trace: Trace, find: str, value: float) -> list[str]:
    capacity, serving, traffic = changed(trace, find, value)
    log = replace(trace._whole, arrivals=trace._whole.arrivals / traffic)
    scaled = closed_loop(trace._recorded) if find == "traffic" or trace.traffic != 1 else []
    return [
        *outside_the_fit(trace._server_file.fit, serving, log, capacity),
        *scaled,
        *cautions(trace._recorded, capacity),
    ]


def solved(trace: Trace, log: Log, target: Target, find: str) -> float:
    """Under replay. It is rounded towards safety, so that it meets the target as printed."""
    achieved = functools.cache(lambda value: target.achieved(log, *changed(trace, find, value)))

    def meets(value: float) -> bool:
        return achieved(value) <= target.seconds * (1 + 1e-12)

    if find in ("capacity", "traffic"):
        more, start = find == "capacity", target.floor(log) if find == "capacity" else trace.traffic
        if (found := _boundary(meets, start, 6 if more else 3, more)) is not None:
            return found
        if meets(start):
            raise Declined(f"any {find} meets it, even with all the log's requests at once")
        raise Declined(
            f"no {find} meets it: at best the replay gives {_seconds(achieved(start * 1e12 ** (2 * more - 1)))}"
        )
    routing = trace._serving.farm.routing
    low = high = routing.d if find == "servers" else 1
    while not meets(high):
        if high >= min(len(log) * (1000 if find == "servers" else 1), MOST_SERVERS):
            raise Declined(f"no number of {find} meets it: {high:,} would give {_seconds(achieved(high))}")
        low, high = high + 1, min(2 * high, MOST_SERVERS)
    return low + bisect.bisect(range(low, high), False, key=meets)


def _seconds(achieved: float) -> str:
    return f"{achieved:.3g} s" if achieved < math.inf else "too many lost requests"


def _boundary(meets: Callable[[float], bool], start: float, digits: int, more_is_better: bool) -> float | None:
    """The value with so many digits that only just meets the target. None if all do, or none."""
    low, high = _bracket(lambda value: meets(value) == more_is_better, start)
    if meets(low) == meets(high) or max(high / start, start / low) > _WIDEST:
        return None
    rounding = Context(prec=digits)
    while low < (middle := float(rounding.create_decimal_from_float(math.sqrt(low * high)))) < high:
        low, high = (low, middle) if meets(middle) == more_is_better else (middle, high)
    edge = Context(digits, ROUND_CEILING if more_is_better else ROUND_FLOOR).create_decimal(
        repr(high if more_is_better else low)
    )
    return float(edge)


def under_model(trace: Trace, target: Target, method: str, run: Callable[[Study], "xr.Dataset"]) -> Estimate:
    """To 0.01%, or to within the method's own noise. A capacity at which it declines is taken as too small."""
    if trace._serving.loses:
        raise Declined("a model gives the times of the requests that finish, and does not count the lost ones")
    keys = {"file": trace._whole, "holdout": trace.holdout, "synthetic_requests": trace.synthetic_requests}
    keys |= {} if "synthetic_requests" in trace.model_fields_set else {"synthetic_requests": _IN_A_SEARCH}
    keys |= trace._serving.keys
    seen: dict[float, Estimate] = {}
    reasons = []

    def meets(capacity: float) -> bool:
        asked = {"methods": [method], "statistics": [target.statistic.label], "simulation": {"enabled": False}}
        results = run(Study(model="trace", fixed=keys | {"capacity": capacity}, **asked))
        if results["status"].item() != "ok":
            reasons.append(str(results["reason"].item()))
            return False
        seen[capacity] = Estimate(results["value"].item(), results["value_se"].item())
        return seen[capacity].value <= target.seconds

    start, demand = target.floor(trace._replayed), trace._fitted.demand / trace._serving.throughput
    low, high = _bracket(meets, max(start, min(demand, start * _WIDEST)) * 1.5)
    if high not in seen or seen[high].value > target.seconds:
        raise Declined("it meets the target at no capacity" if seen else reasons[-1])
    if low in seen and seen[low].value <= target.seconds:
        raise Declined("it meets the target at any capacity")
    slope, noise = 1.0, seen[high].se / target.seconds
    while math.log(high / low) > max(_CLOSE, noise / slope):
        low, high = (low, middle) if meets(middle := _next_try(low, high, seen, target)) else (middle, high)
        noise = seen[high].se / max(seen[high].value, 1e-300)
        # While the ends still differ by far more than the noise, they show how fast the statistic falls.
        if low in seen and (fall := math.log(seen[low].value / max(seen[high].value, 1e-300))) > 6 * noise:
            slope = max(fall / math.log(high / low), 1.0)
    if low not in seen and low > 1.001 * demand:
        raise Declined(f"it meets the target at {high:.4g}, and just below that it declines: {reasons[-1]}")
    if not noise:
        return Estimate(high)
    return Estimate(math.sqrt(low * high), math.hypot(noise / slope, math.log(high / low) / 3) * high)


def _next_try(low: float, high: float, seen: dict[float, Estimate], target: Target) -> float:
    """For a formula, the secant through the two nearest answers, since 1/time is nearly linear in the capacity."""
    nearest = sorted(
        (abs(gap := target.seconds / each.value - 1), gap, capacity)
        for capacity, each in seen.items()
        if each.value > 0
    )
    if 2 <= len(nearest) < 10 and not seen[high].se and nearest[0][1] != nearest[1][1]:
        (_, gap, capacity), (_, other_gap, other) = nearest[:2]
        guess = capacity - gap * (other - capacity) / (other_gap - gap)
        if low * (1 - _CLOSE) < guess < high * (1 + _CLOSE):
            return min(max(guess, low * (1 + _CLOSE / 2)), high * (1 - _CLOSE / 2))
    return math.sqrt(low * high)


def _bracket(meets: Callable[[float], bool], start: float) -> tuple[float, float]:
    """By steps that grow, so that a method which never answers costs few tries."""
    enough, edge, step = meets(start), start, 2.0
    while step < _WIDEST and meets(beyond := edge / step if enough else edge * step) == enough:
        edge, step = beyond, step**2
    return (beyond, edge) if enough else (edge, beyond)
