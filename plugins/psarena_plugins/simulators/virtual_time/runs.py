"""Feeds the virtual-time loops with random numbers, block by block, in constant memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from psarena import Controls, Floats
from psarena_plugins.queues import ArrivalsSeen, DeparturesSeen, EventsSeen, OpenQueue, Sojourn
from psarena_plugins.queues.quantities import StayCount
from psarena_plugins.simulators import martingales
from psarena_plugins.simulators.atom_floors import has_atoms
from psarena_plugins.simulators.open_controls import Clip
from psarena_plugins.simulators.open_inputs import Inputs
from psarena_plugins.simulators.virtual_time import loops

_BLOCK = 16_384  # Small enough to stay in the processor's cache.
_FIRST_HEAP = 256


@dataclass(frozen=True)
class Starts:
    """These are the states from which runs start: how many jobs each has, and all their remaining sizes."""

    counts: np.ndarray
    remaining: Floats


EMPTY = Starts(np.zeros(1, np.int64), np.empty(0))


class ControlSums:
    """This keeps the sums of `martingales` over a run. With a `clip`, it has three more, for clipped sizes."""

    def __init__(self, queue: OpenQueue, clip: Clip | None) -> None:
        self._clip = clip
        self._mean_gap = 1 / queue.arrival_rate
        self._mean_size = float(queue.sizes.mean)
        # Equal gaps differ from their mean only by rounding, which is no control.
        self._gaps_count = bool(queue.arrivals.scv > 0)
        self._sums = np.zeros(martingales.COUNT)
        self._clipped_sums = np.zeros(martingales.COUNT)
        self._work = 0.0
        self._clipped_work = 0.0

    def restart(self, work: float) -> None:
        """Begin a run whose first arrival finds this much work. The queue with clipped sizes starts empty."""
        self._work = work
        self._clipped_work = 0.0

    def add(self, gaps: Floats, sizes: Floats) -> None:
        """Add the controls of the run's next arrivals."""
        self._work = martingales.add_controls(
            gaps, sizes, self._mean_gap, self._mean_size, self._gaps_count, self._work, self._sums
        )
        clip = self._clip
        if clip is None:
            return
        self._clipped_work = martingales.add_controls(
            gaps * clip.share,
            np.minimum(sizes, clip.size),
            self._mean_gap * clip.share,
            clip.mean,
            self._gaps_count,
            self._clipped_work,
            self._clipped_sums,
        )

    def totals(self) -> Floats:
        """Return the sums so far."""
        if self._clip is None:
            return self._sums.copy()
        size_sum, _, work_by_size, work_by_gap, by_squared_work = self._clipped_sums
        return np.append(self._sums, [size_sum, work_by_size - work_by_gap, by_squared_work])


class Runner:
    """A runner is a server that takes its arrivals from one stream, however many runs it makes.

    If it is `controlled`, give it one start at a time, and `controls` then holds the `ControlSums`.
    """

    def __init__(
        self,
        queue: OpenQueue,
        rng: Generator,
        expected_jobs: float,
        tagged_size: float | None = None,
        controlled: bool = False,
        clip: Clip | None = None,
    ) -> None:
        self._rng = rng
        self._inputs = Inputs(queue, rng, tagged_size)
        self._tagged_size = loops.OWN_SIZE if tagged_size is None else tagged_size
        self._size_that_can_tie = float(queue.sizes.mean) if has_atoms(queue.sizes) else 0.0
        self._block = int(min(max(1.1 * expected_jobs, 64), _BLOCK))
        self._state = np.zeros(1, loops.STATE)
        self._keys = np.empty(_FIRST_HEAP)
        self._tags = np.empty(_FIRST_HEAP)
        self._gaps = np.empty(0)
        self._sizes = np.empty(0)
        self._out = np.empty(0)
        self._control_sums = ControlSums(queue, clip) if controlled else None

    @property
    def controls(self) -> Controls:
        """Return the controls of all the runs so far. There are none unless it is `controlled`."""
        return Controls(self._control_sums.totals() if self._control_sums else np.zeros(0))

    def record(
        self, quantity: Sojourn | StayCount, starts: Starts, window: int, until_empty: bool = False
    ) -> Iterator[Floats]:
        """Yield the observed jobs' values, by `loops.record_runs` or `count_runs`. Each array overwrites the last."""
        arrivals = isinstance(quantity, ArrivalsSeen | EventsSeen)
        departures = isinstance(quantity, DeparturesSeen | EventsSeen)
        own_departure = 1 if isinstance(quantity, EventsSeen) else 0
        for feed in self._feeds(starts):
            out = self._buffer()
            if isinstance(quantity, Sojourn):
                written = loops.record_runs(feed, window, until_empty, self._tagged_size, out)
                yield out[:written]
            else:
                unit = self._size_that_can_tie
                written = loops.count_runs(feed, window, until_empty, arrivals, departures, unit, out)
                yield out[:written] + own_departure

    def watch(
        self, starts: Starts, window: int, until_empty: bool, chance: float = 0.0, seen: int | None = None
    ) -> Iterator[tuple[Floats, Starts]]:
        """Yield the time spent at each length, and what arrivals, each with `chance`, find. See `loops.watch_runs`."""
        counts = np.empty(_BLOCK, np.int64)
        number_found = loops.ANY_NUMBER if seen is None else seen
        for feed in self._feeds(starts):
            dwell = np.zeros(self._keys.size)
            remaining = np.empty(4 * _BLOCK + 2 * self._keys.size)
            chosen = self._rng.random(self._gaps.size) < chance if chance else np.zeros(self._gaps.size, bool)
            copies = loops.watch_runs(feed, window, until_empty, dwell, chosen, number_found, counts, remaining)
            found = counts[:copies]
            yield dwell, Starts(found, remaining[: found.sum()])

    def _buffer(self) -> Floats:
        needed = _BLOCK + 2 * self._keys.size
        if self._out.size < needed:
            self._out = np.empty(needed)
        return self._out

    def _feeds(self, starts: Starts) -> Iterator[loops.Feed]:
        """Yield the loops' feed, refilled and enlarged as needed, until every run has ended."""
        state = self._state[0]
        state["start"] = state["loaded"] = 0
        largest_start = int(starts.counts.max(initial=0))
        if self._control_sums:
            self._control_sums.restart(float(starts.remaining.sum()))
        while state["start"] < starts.counts.size or state["to_record"] > 0 or state["awaited"] > 0:
            if state["arrival"] == self._gaps.size:
                self._draw_block()
            self._make_room(max(state["jobs"], largest_start))
            first = int(state["arrival"])
            yield loops.Feed(
                self._state, self._keys, self._tags, self._gaps, self._sizes, starts.counts, starts.remaining
            )
            if self._control_sums:
                used = slice(first, int(state["arrival"]))
                self._control_sums.add(self._gaps[used], self._sizes[used])

    def _draw_block(self) -> None:
        self._gaps, self._sizes = self._inputs.draw(self._block)
        self._block = min(2 * self._block, _BLOCK)
        self._state["arrival"] = 0

    def _make_room(self, jobs: int) -> None:
        needed = jobs + 4
        if needed > self._keys.size:
            self._keys = np.resize(self._keys, 2 * needed)
            self._tags = np.resize(self._tags, 2 * needed)
