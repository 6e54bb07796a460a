"""Feeds the virtual-time loops with random numbers, block by block, in constant memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from psarena import Controls, Floats
from psarena_plugins.queues import ArrivalsSeen, DeparturesSeen, EventsSeen, OpenQueue, Sojourn
from psarena_plugins.queues.quantities import StayCount
from psarena_plugins.simulators import martingales
from psarena_plugins.simulators.traffic import Clip, Traffic
from psarena_plugins.simulators.virtual_time import loops

_BLOCK = 16_384  # Small enough to stay in the processor's cache.


@dataclass(frozen=True)
class Starts:
    """The states from which runs start: how many jobs each has, and all their remaining sizes."""

    counts: np.ndarray
    remaining: Floats


EMPTY = Starts(np.zeros(1, np.int64), np.empty(0))


class Server:
    """A server that takes its arrivals from one stream, however many runs it makes.

    If it is `controlled`, give it one start at a time, and `controls` then holds the sums of `martingales`. With a
    `clip`, it has three more, of the queue in which the sizes are clipped.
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
        self._traffic, self._rng = Traffic(queue, rng, tagged_size), rng
        self._tagged_size = -1.0 if tagged_size is None else tagged_size
        self._block = int(min(max(1.1 * expected_jobs, 64), _BLOCK))
        self._state = np.zeros(1, loops.STATE)
        self._keys, self._tags = np.empty(256), np.empty(256)
        self._gaps = self._sizes = self._out = np.empty(0)
        self._sums = np.zeros(martingales.COUNT if controlled else 0)
        self._clip, self._clipped = clip, np.zeros(martingales.COUNT)

    @property
    def controls(self) -> Controls:
        sizes, _, by_size, by_gap, squared = self._clipped
        return Controls(np.append(self._sums, [sizes, by_size - by_gap, squared] if self._clip else []))

    def record(
        self, quantity: Sojourn | StayCount, starts: Starts, window: int, until_empty: bool = False
    ) -> Iterator[Floats]:
        """As `loops.record_runs` or `count_runs`. Each array is overwritten by the next."""
        out, law = self._out, self._traffic.queue.sizes
        unit = float(law.mean) if law.atoms[0].size else 0.0
        events = isinstance(quantity, EventsSeen)
        counted = events or isinstance(quantity, ArrivalsSeen), events or isinstance(quantity, DeparturesSeen)
        for feed in self._steps(starts):
            if out.size < _BLOCK + 2 * self._keys.size:
                out = self._out = np.empty(_BLOCK + 2 * self._keys.size)
            if isinstance(quantity, Sojourn):
                yield out[: loops.record_runs(feed, window, until_empty, self._tagged_size, out)]
            else:
                yield out[: loops.count_runs(feed, window, until_empty, *counted, unit, out)] + events

    def watch(
        self, starts: Starts, window: int, until_empty: bool, chance: float = 0.0, seen: int | None = None
    ) -> Iterator[tuple[Floats, Starts]]:
        """As `loops.watch_runs`: the time spent at each length, and what arrivals, each with `chance`, find."""
        counts = np.empty(_BLOCK, np.int64)
        for feed in self._steps(starts):
            dwell, remaining = np.zeros(self._keys.size), np.empty(4 * _BLOCK + 2 * self._keys.size)
            chosen = self._rng.random(self._gaps.size) < chance if chance else np.zeros(self._gaps.size, bool)
            only = -1 if seen is None else seen
            found = loops.watch_runs(feed, window, until_empty, dwell, chosen, only, counts, remaining)
            yield dwell, Starts(counts[:found], remaining[: counts[:found].sum()])

    def _steps(self, starts: Starts) -> Iterator[loops.Feed]:
        """The loops' common arguments, refilled and enlarged as needed, until every run has ended."""
        state = self._state[0]
        state["start"] = state["loaded"] = 0
        largest_start, work = int(starts.counts.max(initial=0)), float(starts.remaining.sum())
        clipped_work = 0.0
        # Equal gaps differ from their mean only by rounding, which is no control.
        queue = self._traffic.queue
        means = 1 / queue.arrival_rate, float(queue.sizes.mean), float(queue.arrivals.scv > 0)
        while state["start"] < starts.counts.size or state["to_record"] > 0 or state["awaited"] > 0:
            if state["arrival"] == self._gaps.size:
                self._gaps, self._sizes = self._traffic.draw(self._block)
                self._block = min(2 * self._block, _BLOCK)
                state["arrival"] = 0
            if (needed := max(state["jobs"], largest_start) + 4) > self._keys.size:
                self._keys, self._tags = np.resize(self._keys, 2 * needed), np.resize(self._tags, 2 * needed)
            first = int(state["arrival"])
            yield self._state, self._keys, self._tags, self._gaps, self._sizes, starts.counts, starts.remaining
            if self._sums.size:
                used = slice(first, int(state["arrival"]))
                work = martingales.add_controls(self._gaps[used], self._sizes[used], *means, work, self._sums)
                if clip := self._clip:
                    inputs = self._gaps[used] * clip.share, np.minimum(self._sizes[used], clip.size)
                    own = means[0] * clip.share, clip.mean, means[2]
                    clipped_work = martingales.add_controls(*inputs, *own, clipped_work, self._clipped)
