"""Drives the compiled loop: it supplies whatever runs out, and hands each sibling its observations."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from psarena import Declined, Part
from psarena_plugins.queues import Exponential, QueueLength, Surge
from psarena_plugins.queues.quantities import Timed
from psarena_plugins.simulators.atom_floors import has_atoms, visible_floors
from psarena_plugins.simulators.event_heap import records
from psarena_plugins.simulators.event_heap.engine import Engine, draw_spares
from psarena_plugins.simulators.event_heap.tape import blank_arrivals, fill_in_jobs
from psarena_plugins.simulators.many_paths import loops
from psarena_plugins.simulators.many_paths.course import Marks, size_of, timeline

# The tape grows by blocks, from the first size up to one that still stays in the processor's cache.
_FIRST_BLOCK = 1024
_BLOCK = 16_384
# A path may go on past its end for so many arrivals, and twice as many as it had before.
_MOST_OVERRUN = 2_000_000
# Random marks are drawn again after so many paths.
_PATHS_WITH_THE_SAME_MARKS = 64


class Walker:
    """A walker simulates independent paths of a surge for some siblings, in memory that does not grow with them."""

    def __init__(self, model: Surge, siblings: Sequence[Timed], marks: Marks, rng: Generator) -> None:
        self._model = model
        self._marks = marks
        self._rng = rng
        self._size = size_of(siblings[0])
        self._counts_jobs = isinstance(siblings[0], QueueLength)
        atom = self._size or (model.mean_size if any(map(has_atoms, model.laws)) else 0.0)
        self._least_size = visible_floors(model.laws, None, 0.0, atom).size

        spares = functools.partial(draw_spares, model, rng) if model.retries else None
        self._engine = Engine(model, records.measure_of(siblings[0]), rng, spares)
        self._scratch = self._engine.system.copy()
        self._cursors = np.zeros(2, loops.CURSOR)
        self._tape = blank_arrivals(0)
        self._results = np.zeros(_BLOCK, records.RESULT)
        times, areas = timeline(model.arrival_rate, marks.end + 16 * model.mean_size)
        self._course = loops.Course(
            times=times,
            areas=areas,
            marks=marks.drawn(rng),
            tagged=blank_arrivals(0),
            counts=np.zeros((marks.label_count if self._counts_jobs else 1, self._engine.dwell.size)),
            observes=not self._counts_jobs,
            most_overrun=_MOST_OVERRUN + 2 * int(areas[-1]),
        )

    @property
    def jobs(self) -> int:
        """Return the attempts of the paths that are done, and of their probes."""
        return int(self._cursors[0]["jobs"])

    def walk(self, paths: int) -> Iterator[Part]:
        """Simulate so many paths, and yield each sibling's observations."""
        at_once = _PATHS_WITH_THE_SAME_MARKS if self._marks.are_random else paths
        for done in range(0, paths, at_once):
            yield from self._walk_up_to(min(done + at_once, paths))
            self._course = self._course._replace(marks=self._marks.drawn(self._rng))
        yield from self._counted() if self._counts_jobs else self._written()

    def _walk_up_to(self, paths: int) -> Iterator[Part]:
        engine = self._engine
        while True:
            setting = engine.setting(self._tape, self._results)
            stop = loops.walk_paths(engine.system, self._scratch, self._cursors, setting, self._course, paths)
            match stop:
                case loops.DONE:
                    return
                case loops.OUT_OF_TAPE:
                    self._extend_the_tape()
                    yield Part(0, np.empty(0))  # It shows that the run is alive.
                case loops.OUT_OF_TAGGED:
                    self._draw_tagged()
                case loops.OUT_OF_SUPPLIES:
                    self._resupply()
                case loops.OUT_OF_RESULTS:
                    yield from self._written()
                    if self._results.size < 2 * engine.awaited + _FIRST_BLOCK:
                        self._results = np.zeros(2 * self._results.size, records.RESULT)
                case loops.OUT_OF_TIME:
                    times, areas = timeline(self._model.arrival_rate, 2 * self._course.times[-1])
                    self._course = self._course._replace(times=times, areas=areas)
                    self._cursors["piece"] = 0
                case _:
                    raise Declined(
                        f"a request was still there after {self._course.most_overrun:,} more had come. Under an "
                        "overload that lasts, a stay can be too long to simulate; a patience would bound it"
                    )

    def _extend_the_tape(self) -> None:
        """Drop what is taken, and at least double the rest, in which a probe may have run ahead."""
        rest = self._tape[self._cursors[0]["taken"] :]
        fresh = blank_arrivals(max(rest.size, min(2 * self._tape.size, _BLOCK), _FIRST_BLOCK))
        fresh["gap"] = Exponential().sample(self._rng, fresh.size)
        fill_in_jobs(fresh, self._model, self._rng, self._least_size)
        self._tape = np.append(rest, fresh) if rest.size else fresh
        self._cursors["taken"] = 0

    def _draw_tagged(self) -> None:
        tagged = blank_arrivals(_FIRST_BLOCK)
        fill_in_jobs(tagged, self._model, self._rng, self._least_size, asked=True)
        if self._size:
            tagged["size"] = self._size
        self._course = self._course._replace(tagged=tagged)
        self._cursors["tagged_taken"] = 0

    def _resupply(self) -> None:
        """It may be the path that lacks something, or its probe."""
        engine = self._engine
        if not engine.resupply():
            if self._scratch.is_full:
                engine.grow()
            else:
                engine.add_spares()
        more = engine.dwell.size - self._course.counts.shape[1]
        if more:
            self._scratch = engine.system.copy()
            self._course = self._course._replace(counts=np.pad(self._course.counts, [(0, 0), (0, more)]))

    def _written(self) -> Iterator[Part]:
        """Hand out the results so far, and make room for more."""
        state = self._engine.system.state
        results = self._results[: state[0]["written"]]
        state["written"] = 0
        if len(self._marks.labels) == 1:
            yield Part(0, results["value"])
            return
        labels = results["number"].astype(np.uint16)  # Short integers are sorted in O(n).
        order = np.argsort(labels, kind="stable")
        values = results["value"][order]
        for sibling, (first, last) in enumerate(np.searchsorted(labels[order], self._marks.labels)):
            if first < last:
                yield Part(sibling, values[first:last])

    def _counted(self) -> Iterator[Part]:
        counts = self._course.counts
        jobs = np.arange(counts.shape[1], dtype=float)
        for sibling, (first, last) in enumerate(self._marks.labels):
            yield Part(sibling, (jobs, counts[first:last].sum(axis=0)))
