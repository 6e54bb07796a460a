"""Does a worker's work: it takes tasks from its link, and sends back the outcome of each step as soon as it has it."""

import contextlib
import queue
import sys
from collections.abc import Callable
from dataclasses import replace

from psarena.cells.cell import Cell
from psarena.cells.evaluate import evaluate
from psarena.cells.lineup import REFEREE, Lineup
from psarena.cells.task import Task
from psarena.core.method import Estimator
from psarena.core.provenance.reads import Reads
from psarena.estimation.goal import Interim, Monitor
from psarena.workers.alarm import Alarm
from psarena.workers.cores import one_thread
from psarena.workers.link import Link

# A worker on a cluster is not told when the run ends, so it leaves after so long without a task. One that leaves too
# early is started again.
_IDLE_SECONDS = 60


class Worker:
    """Computes the tasks of one run, with a time limit on each step. `cell_of` finds a task's cell."""

    def __init__(self, link: Link, lineup: Lineup, cell_of: Callable[[Task], Cell], timeout: float | None) -> None:
        self._link = link
        self._cell_of = cell_of
        self._alarm = Alarm(timeout)
        self._reads = Reads()
        self._referee_is_simulating = False
        monitor = Monitor(
            advance=self._on_progress, warn=self._on_warning, threads=lambda: link.threads, show=self._on_interim
        )
        self._lineup = replace(lineup, monitor=monitor)

    def work_until_idle(self) -> None:
        """Compute the tasks as they come, and return once none has come for a long time."""
        with one_thread():
            while True:
                try:
                    tasks = self._link.tasks.get(timeout=_IDLE_SECONDS)
                except queue.Empty:
                    return
                cells = [self._cell_of(task) for task in tasks]
                self._link.send("started")
                for task, cell in zip(tasks, cells, strict=True):
                    self._compute(task, cell)

    def _compute(self, task: Task, cell: Cell) -> None:
        outcomes = evaluate(self._lineup, cell, task, self._reads)
        for step in task.steps:
            self._referee_is_simulating = step == REFEREE and isinstance(self._lineup.referee, Estimator)
            self._alarm.set()
            _, outcome = next(outcomes)
            self._alarm.clear()
            _flush_prints()
            self._link.send("done", outcome)

    def _on_progress(self, share: float) -> None:
        self._link.send_progress(share)
        # The referee's simulation is bounded by max_samples. It times out only if it stops making progress.
        if self._referee_is_simulating:
            self._alarm.set()

    def _on_interim(self, interim: Interim) -> None:
        self._link.send("interim", interim)

    def _on_warning(self, text: str) -> None:
        self._link.send("warning", text)


def _flush_prints() -> None:
    """A worker is killed at the end of its run, and what a method printed would be lost in the buffer."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError, AttributeError):
            stream.flush()
