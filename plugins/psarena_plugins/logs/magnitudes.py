"""Judges whether durations are of a likely magnitude: for a web server, and beside the length of their log."""

from collections.abc import Sequence

import numpy as np

from psarena import Floats
from psarena_plugins.logs.options import NANOSECONDS
from psarena_plugins.logs.table import Ints

# The range of a web server's median response time, in seconds.
_QUICKEST = 5e-5
_SLOWEST = 60
# So many requests at once, each of over a minute, are likelier a wrong unit than a server's steady state.
_CROWD = 100


def typical(lengths: Floats) -> float:
    """Return the median of the lengths that are known and above 0, by a sample; or 0 if there are none."""
    sample = lengths[:: lengths.size // 999 + 1]
    positive = sample[sample > 0]
    return float(np.median(positive)) if positive.size else 0.0


def typical_seconds(numbers: Floats, unit: str) -> float:
    """Return the typical one, in seconds, of lengths that are in this unit."""
    return typical(numbers) * NANOSECONDS[unit] / 1e9


def plausible_units(numbers: Floats, units: Sequence[str]) -> list[str]:
    """Return the units in which these durations could be a web server's."""
    return [unit for unit in units if _QUICKEST <= typical_seconds(numbers, unit) <= _SLOWEST]


def too_slow(durations: Floats) -> bool:
    """Tell whether these durations, in seconds, are too long for a web server's."""
    return typical(durations) > _SLOWEST


def far_too_long(durations: Floats, stamps: Floats) -> bool:
    """Tell whether the usual request takes over a minute, and ten times as long as all the stamps span."""
    if stamps.size < 5 or not too_slow(durations):
        return False
    span = float(stamps.max())
    return span > 0 and typical(durations) > 10 * span


def too_long_to_be_steady(durations: Floats, stamps: Floats) -> bool:
    """Tell whether the usual request outlasts the log, or is one of a slow crowd, with no backlog to explain it."""
    usual = typical(durations)
    span = float(stamps.max())
    if stamps.size < 20 or usual < 1 or not span:
        return False
    concurrency = usual * stamps.size / span  # By Little's law.
    crowded = too_slow(durations) and (concurrency > _CROWD or usual > span)
    return (usual > 2 * span or crowded) and not _builds_up(durations, stamps)


def _builds_up(durations: Floats, stamps: Floats) -> bool:
    """Tell whether the first requests are much the quickest, as when a server falls ever further behind."""
    early = durations[stamps <= np.quantile(stamps, 0.2)]
    late = durations[stamps >= np.median(stamps)]
    return typical(early) < 0.6 * typical(late)


def outlasting(durations: Floats, arrivals: Floats) -> Ints:
    """Return the rows that last for over half of the log and over five minutes, among requests of under a second."""
    if typical(durations) > 1:  # Long jobs vary that much by nature.
        return np.empty(0, np.int64)
    longest = max(arrivals.max() / 2, 5 * 60)
    return np.flatnonzero(durations > longest)
