"""Finds how finely a log's clock ticks. Equal stamps may come from a coarse clock, or from requests sent together."""

from typing import NamedTuple

import numpy as np

from psarena import Floats

# The number of gaps by which a clock is judged.
_ENOUGH = 100_000
# In seconds: a day, an hour, a minute, and each power of ten from a second to a nanosecond.
_USUAL_TICKS = (86_400, 3600, 60, *(10.0**-digits for digits in range(10)))
# An operating system's timer may tick every 15.6 ms, which is on no grid once it is rounded to the millisecond.
_LONGEST_TIMER = 0.02


class Clock(NamedTuple):
    """Describes a clock. `ties` counts the stamps that equal the one before; with none, the `tick` is hidden, and 0."""

    tick: float
    ties: int


def clock_of(stamps: Floats) -> Clock:
    """Find the clock of sorted stamps. Its tick is the step of a grid on which most lie, though a few may be finer."""
    tied = stamps[1:] == stamps[:-1]
    ties = int(np.count_nonzero(tied))
    if ties in (0, tied.size):
        return Clock(0.0, ties)
    before_gaps = np.flatnonzero(~tied)[:_ENOUGH]
    gaps = stamps[before_gaps + 1] - stamps[before_gaps]

    tick = _shortest_common_gap_after_a_tie(stamps, tied)
    if tick is not None:
        # Batches of one size at a fixed interval lie on a grid too, and it is not the clock's.
        are_equal_batches = np.unique(np.diff(before_gaps)).size == 1
        if tick <= _LONGEST_TIMER or (_on_grid(gaps, tick) and not are_equal_batches):
            return Clock(tick, ties)

    fitting = (usual for usual in _USUAL_TICKS if _on_grid(gaps, usual))
    return Clock(float(next(fitting, _USUAL_TICKS[-1])), ties)


def _shortest_common_gap_after_a_tie(stamps: Floats, tied: np.ndarray) -> float | None:
    """Where a tick has several requests, the next tick often has one too."""
    ends_of_ties = np.flatnonzero(tied[:-1] & ~tied[1:])[:_ENOUGH] + 1
    gaps = np.round(stamps[ends_of_ties + 1] - stamps[ends_of_ties], 9)
    lengths, counts = np.unique(gaps, return_counts=True)
    common = lengths[(counts >= max(3, gaps.size / 20)) & (lengths > 0)]
    return float(common[0]) if common.size else None


def _on_grid(gaps: Floats, tick: float) -> bool:
    ticks = gaps / tick
    nearest = np.rint(ticks)
    are_whole = (nearest > 0) & (np.abs(ticks - nearest) < 1e-4)
    return bool(np.mean(are_whole) > 0.75)
