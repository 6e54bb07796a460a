"""What the order of a log's rows shows: which end the stamps mark, and where they start again.

A log is written as its requests finish. So stamps that are ends stay in order, and stamps that are starts fall back
wherever one request has overtaken another.
"""

import numpy as np

from psarena import Floats
from psarena_plugins.logs.clock import clock_of

# The number of rows by which the order of a log is judged.
_ENOUGH = 100_000


def falls(values: Floats, by: float = 0) -> int:
    """Count the values that are lower than the one before, by more than some amount."""
    return int(np.count_nonzero(values[1:] < values[:-1] - by))


def written_as_starts(stamps: Floats, durations: Floats, least: int = 5, tick: float = 0) -> bool:
    """Tell whether `least` stamps or more are out of order, while the ends that they imply are mostly in order."""
    late = falls(stamps)
    return late >= least and falls(stamps + durations, by=tick + 1e-3) <= late / 4


def written_as_ends(stamps: Floats, durations: Floats, tick: float) -> bool:
    """Tell whether the stamps stay in order, though requests overtake each other and starts would not."""
    stamps = stamps[:_ENOUGH]
    durations = np.nan_to_num(durations[:_ENOUGH])
    # If the stamps were starts, each somewhere within its tick, the rows would have been written in this order.
    within_tick = tick * np.random.default_rng(0).random(stamps.size)
    order_of_ends = np.argsort(stamps + within_tick + durations)
    falls_if_starts = falls(stamps[order_of_ends])
    some_overtake = falls_if_starts >= 5 or falls(stamps - durations, by=tick) > 0
    return some_overtake and falls(stamps) <= falls_if_starts / 10


def tick_of(stamps: Floats) -> float:
    """Return the clock's tick, which is a second if no stamp has a fraction."""
    first = np.sort(stamps[:_ENOUGH])
    return clock_of(first).tick if (first % 1).any() else 1.0


def wrap(stamps: Floats, durations: Floats | None) -> tuple[int, float] | None:
    """Return the first row at which stamps that are mostly in order start again, and the seconds that they jump."""
    steps = np.diff(stamps)
    rises = np.count_nonzero(steps > 0)
    drops = np.count_nonzero(steps < 0)
    if rises + drops < 5 or min(rises, drops) > (rises + drops) / 4:
        return None
    # A log may also have its newest row first.
    steps_back = -steps if rises > drops else steps
    # The start of a long request is written late, and is no wrap.
    explained = 0 if durations is None else np.nan_to_num(np.fmax(durations[1:], durations[:-1]))
    jumps = np.flatnonzero(steps_back - explained > stamps.max() / 4)
    if not jumps.size:
        return None
    return int(jumps[0]) + 1, float(steps_back[jumps[0]])
