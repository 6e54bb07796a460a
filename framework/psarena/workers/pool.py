"""Deals tasks to worker processes. When one dies, the step at hand fails, and a new worker takes the rest.

In the pools of `concurrent.futures` and loky a death breaks every task, and none says which was to blame.
"""

import itertools
import queue
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from psarena.cells.outcome import Answer, Outcome
from psarena.cells.task import Task
from psarena.core.errors import WorkerError
from psarena.estimation.stopping import Monitor
from psarena.workers.process import Inbox, Process

# Quick cells are dealt several at a time, so that a worker does not wait after each.
_SECONDS_A_DEAL, _MOST_A_DEAL = 0.05, 64
_MOST_FALSE_STARTS = 3
_KILLED = -9


@dataclass(eq=False)
class _Lane:
    """A place for one worker at a time."""

    process: Process | None = None
    todo: deque[Task] = field(default_factory=deque)
    appetite: int = 1
    started_at: float | None = None
    false_starts: int = 0
    retried: bool = False
    threads: int = 1
    share: float = 0.0


class Pool:
    """Workers are started only when there is a task for them. `statistics` is how many answers an outcome has."""

    def __init__(self, start: Callable[[Inbox], Process], size: int, statistics: int, timeout: float | None) -> None:
        self._start, self._statistics, self._timeout = start, statistics, timeout
        self._lanes = [_Lane() for _ in range(size)]
        self._lane_of: dict[Process, _Lane] = {}
        self._inbox = Inbox()

    def run(self, tasks: Iterator[Task], monitor: Monitor) -> Iterator[tuple[Task, Outcome]]:
        busy = sum(self._deal(lane, tasks) for lane in self._lanes)
        self._share_out_cores()
        while busy:
            monitor.advance(sum(lane.share for lane in self._lanes))
            try:
                process, word, value = self._inbox.get(timeout=0.5)
            except queue.Empty:
                continue
            lane = self._lane_of[process]
            if word == "refused":
                raise WorkerError(f"a worker cannot take this study: {value}")
            if word == "started":
                lane.started_at, lane.false_starts = time.monotonic(), 0
            elif word == "progress":
                lane.share = min(value, 1)
            elif word == "warning":
                monitor.warn(value)
            elif outcome := value if word == "done" else self._bury(lane):
                task = lane.todo.popleft()
                if (rest := task.after(outcome)).steps:
                    lane.todo.appendleft(rest)
                else:
                    lane.share = 0.0
                lane.retried = False
                if not lane.todo and not self._deal(lane, tasks):
                    busy -= 1
                    self._share_out_cores()
                yield task, outcome
            if lane.todo and lane.process is None:
                self._send(lane)
                self._share_out_cores()

    def close(self) -> None:
        while self._lane_of:
            process, lane = self._lane_of.popitem()
            lane.process = None
            process.end()

    def _deal(self, lane: _Lane, tasks: Iterator[Task]) -> bool:
        if lane.started_at is not None:
            affordable = lane.appetite * _SECONDS_A_DEAL / (time.monotonic() - lane.started_at + 1e-6)
            lane.appetite = max(min(int(affordable), 2 * lane.appetite, _MOST_A_DEAL), 1)
        lane.todo.extend(itertools.islice(tasks, lane.appetite))
        if lane.todo:
            self._send(lane)
        return bool(lane.todo)

    def _send(self, lane: _Lane) -> None:
        if lane.process is None:
            try:
                lane.process, lane.threads = self._start(self._inbox), 1
            except OSError as error:
                raise WorkerError(f"cannot start a worker: {error.strerror}; try fewer jobs") from None
            self._lane_of[lane.process] = lane
        lane.started_at = None
        lane.process.send("tasks", list(lane.todo))

    def _share_out_cores(self) -> None:
        """Those of idle lanes go to the simulations that are still running."""
        busy = [lane for lane in self._lanes if lane.todo]
        for place, lane in enumerate(busy):
            if lane.process and lane.threads != (threads := (len(self._lanes) + place) // len(busy)):
                lane.threads = threads
                lane.process.send("threads", threads)

    def _bury(self, lane: _Lane) -> Outcome | None:
        """The outcome of the step at hand, if that is to blame."""
        assert lane.process
        status = lane.process.end()
        del self._lane_of[lane.process]
        lane.process = None
        if not lane.todo:
            return None
        if lane.started_at is None:
            lane.false_starts += 1
            if lane.false_starts == _MOST_FALSE_STARTS:
                raise WorkerError(f"a worker {_fate(status)} before it could start, {_MOST_FALSE_STARTS} times over")
            return None
        if status == _KILLED and not lane.retried:  # That comes from outside, and may not come again.
            lane.retried = True
            return None
        timed_out = self._timeout and status == -signal.SIGALRM
        reason = f"it ran past the timeout of {self._timeout:g} s" if timed_out else f"its process {_fate(status)}"
        return Outcome.everywhere(Answer("failed", reason), self._statistics)


def _fate(status: int) -> str:
    if status == _KILLED:
        return "was killed, perhaps for lack of memory"
    return f"exited with status {status}" if status >= 0 else f"crashed ({signal.strsignal(-status)})"
