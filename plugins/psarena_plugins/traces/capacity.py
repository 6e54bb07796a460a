"""The least capacity that meets a target. No sojourn time grows with the capacity, so a bracket can be halved."""

import math
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING, Any

import numpy as np

import psarena
from psarena import Declined, Estimate, InputError, Statistic, Study
from psarena_plugins.logs.log import Log
from psarena_plugins.logs.options import NANOSECONDS, UNITS
from psarena_plugins.traces.model import LogWarning, Trace, cautions
from psarena_plugins.traces.replaying import served
from psarena_plugins.traces.synthetic import statistic_of

if TYPE_CHECKING:
    import xarray as xr

_WIDEST, _CLOSE = 2.0**60, 1e-4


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

    def achieved(self, log: Log, capacity: float) -> float:
        return statistic_of(np.sort(served(log, capacity)), self.statistic)


def least_capacity(file: Any, target: str, *, method: str = "replay", seed: int = 0, **keys: Any) -> Estimate:
    """The least capacity, in size units a second, at which the log meets a target such as `p99=2.5`.

    `file` and `keys` are those of `Trace`, less the load. With the name of an approximation as `method`, it is the
    capacity that the approximation believes to be enough, or `Declined` is raised.
    """
    if given := keys.keys() & {"load", "capacity"}:
        raise InputError(f"{min(given)} is what the search finds: leave it out")
    with warnings.catch_warnings(action="ignore", category=LogWarning):
        wanted, trace = Target.parse(target), Trace(file=file, capacity=1, **keys)
        if method == "replay":
            found = Estimate(under_replay(trace._replayed, wanted))
        else:
            found = under_model(trace, wanted, method, lambda study: psarena.run(study, seed=seed, jobs=0))
    for caution in cautions(trace._whole, found.value):
        warnings.warn(caution, LogWarning, stacklevel=2)
    return found


def under_replay(log: Log, target: Target) -> float:
    """Rounded up to six digits, so that it meets the target as printed."""
    from scipy.optimize import brentq

    low = high = target.floor(log)
    while target.achieved(log, high) > target.seconds:
        low, high = high, 4 * high

    def excess(logarithm: float) -> float:
        return math.log(max(target.achieved(log, math.exp(logarithm)) / target.seconds, 1e-300))

    root = high if low == high else math.exp(brentq(excess, math.log(low) - 1e-9, math.log(high) + 1e-9, xtol=1e-9))
    digits = Context(prec=6, rounding=ROUND_CEILING)
    capacity = digits.create_decimal_from_float(root * (1 - 1e-8))
    while target.achieved(log, float(capacity)) > target.seconds * (1 + 1e-12):
        capacity = digits.next_plus(capacity)
    return float(capacity)


def under_model(trace: Trace, target: Target, method: str, run: Callable[[Study], "xr.Dataset"]) -> Estimate:
    """To 0.01%, or to within the method's own noise. A capacity at which it declines is taken as too small."""
    keys = {"file": trace._whole, "holdout": trace.holdout, "synthetic_requests": trace.synthetic_requests}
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

    start = target.floor(trace._replayed)
    low, high = _bracket(meets, max(start, min(trace._fitted.demand, start * _WIDEST)) * 1.5)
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
    if low not in seen and low > 1.001 * trace._fitted.demand:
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
