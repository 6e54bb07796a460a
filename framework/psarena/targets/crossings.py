"""Narrows each place in a survey where the target turns from met to missed."""

import itertools
from typing import Any, NamedTuple

from psarena.core.edges import Edge, find_edge
from psarena.targets.gauges import Gauge
from psarena.targets.survey import has_levelled_off, is_at_its_best

# The first step from a value that is believed to be near the edge.
_NEAR = 1.02


class Crossing(NamedTuple):
    """A crossing has the last value that surely meets the target, and the nearest that surely does not.

    misses: None if no value beyond was seen to miss.
    """

    meets: float
    misses: float | None
    more_is_better: bool


def crossings(gauge: Gauge) -> list[Crossing]:
    """Return the crossings between the values that were surveyed, in order."""
    surveyed = sorted(gauge.readings)
    values = [value for value in surveyed if not _is_left_open(gauge, value)]
    # A rough simulation that gave nothing is too far out to be worth a long one.
    met = [gauge.rough(value).status == "ok" and gauge.meets(value) for value in values]
    found = []
    for (low, low_meets), (high, high_meets) in itertools.pairwise(zip(values, met, strict=True)):
        if low_meets == high_meets:
            continue
        meets, misses = (high, low) if high_meets else (low, high)
        if gauge.rough(misses).status != "ok" and has_levelled_off(gauge, meets):
            continue  # It is only the model or the method that ends there.
        crossing = _crossing(gauge, low, high, high_meets, surveyed=(surveyed[0], surveyed[-1]))
        if not _is_where_the_model_ends(gauge, crossing.meets, crossing.misses):
            found.append(crossing)
    return found


def _is_left_open(gauge: Gauge, value: float) -> bool:
    """A value that may or may not meet the target is no sign of an edge."""
    return gauge.rough(value).status == "ok" and gauge.may_meet(value) and not gauge.meets(value)


def _is_where_the_model_ends(gauge: Gauge, meets: float, misses: float | None) -> bool:
    """Beyond a bound such as the most servers, a value is impossible although the statistic gets no worse."""
    return misses is not None and gauge.rough(misses).status == "invalid" and is_at_its_best(gauge, meets)


def _crossing(gauge: Gauge, low: float, high: float, more_is_better: bool, surveyed: tuple[float, float]) -> Crossing:
    shared: dict[str, Any] = {"digits": gauge.dial.digits, "more_is_better": more_is_better, "is_close": gauge.is_close}
    start = high if more_is_better else low
    meets, doubtful = find_edge(gauge.meets, start, within=(low, high), **shared)
    assert meets is not None
    if doubtful is None or not gauge.may_meet(doubtful):
        return Crossing(meets, doubtful, more_is_better)
    _, misses = find_edge(gauge.may_meet, doubtful, within=surveyed, factor=_NEAR, **shared)
    return Crossing(meets, misses, more_is_better)


def edge_near(gauge: Gauge, crossing: Crossing) -> Edge:
    """Return a formula's own edge, looked for from a crossing outwards, and no further than 1,000 times off."""
    start = crossing.meets
    within = (start / 1000, max(start, 1) * 1000)
    return find_edge(
        gauge.meets, start, digits=gauge.dial.digits, more_is_better=crossing.more_is_better, within=within, factor=1.05
    )
