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
from typing import Any

from psarena.cells.outcome import Answer, Outcome
from psarena.cells.task import Task
from psarena.core.errors import WorkerError
from psarena.estimation.goal import Monitor
from psarena.workers.process import Inbox, Process

# Quick tasks are dealt several at a time, so that a worker does not wait after each: about so many seconds' worth,
# but no more than so many.
_SECONDS_A_DEAL = 0.05
_MOST_A_DEAL = 64
# The run gives up when so many workers in a row die before they start on a task.
_MOST_FALSE_STARTS = 3
# With no message from any worker, the monitor is still told of progress after so many seconds.
_POLL_SECONDS = 0.5
# The exit status after SIGKILL, a name that Windows lacks.
_KILLED = -9


@dataclass(eq=False)
class _Lane:
    """A place for one worker at a time. It keeps the worker's tasks, so that they outlast a worker that dies."""

    process: Process | None = None
    todo: deque[Task] = field(default_factory=deque)
    deal_size: int = 1
    started_at: float | None = None
    """When the worker started on the tasks that it was last sent, or None if it has not yet."""
    false_starts: int = 0
    retried: bool = False
    """Whether the step at hand has had its second chance."""
    threads: int = 1
    progress: float = 0.0
    """The share of the simulation at hand that is done."""

    def adapt_deal_size(self) -> None:
        """Size the next deal by the pace of the last, but at most double it."""
        if self.started_at is None:
            return
        seconds = time.monotonic() - self.started_at + 1e-6  # A coarse clock may not have moved at all.
        affordable = int(self.deal_size * _SECONDS_A_DEAL / seconds)
        self.deal_size = max(min(affordable, 2 * self.deal_size, _MOST_A_DEAL), 1)

    def finish_step(self, outcome: Outcome) -> Task:
        """Take the step at hand off the list, and return its task as it was before."""
        task = self.todo.popleft()
        rest = task.after(outcome)
        if rest.steps:
            self.todo.appendleft(rest)
        else:
            self.progress = 0.0
        self.retried = False
        return task


class Pool:
    """Keeps up to `size` workers, each started only when there is a task for it.

    `start` starts one, and `statistics` is how many answers an outcome has.
    """

    def __init__(self, start: Callable[[Inbox], Process], size: int, statistics: int, timeout: float | None) -> None:
        self._start = start
        self._statistics = statistics
        self._timeout = timeout
        self._lanes = [_Lane() for _ in range(size)]
        self._lane_of: dict[Process, _Lane] = {}
        self._inbox = Inbox()

    def run(self, tasks: Iterator[Task], monitor: Monitor) -> Iterator[tuple[Task, Outcome]]:
        """Compute the tasks, and yield the outcome of each step as it comes."""
        for lane in self._lanes:
            self._deal(lane, tasks)
        self._share_out_cores()

        while any(lane.todo for lane in self._lanes):
            monitor.advance(sum(lane.progress for lane in self._lanes))
            try:
                process, word, value = self._inbox.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            lane = self._lane_of[process]
            outcome = self._take_message(lane, word, value, monitor)
            if outcome is not None:
                task = lane.finish_step(outcome)
                if not lane.todo:
                    self._deal(lane, tasks)
                if not lane.todo:  # There are no more tasks, so its core is free.
                    self._share_out_cores()
                yield task, outcome
            if lane.todo and lane.process is None:  # Its worker has died.
                self._send_tasks(lane)
                self._share_out_cores()

    def close(self) -> None:
        """End all the workers."""
        while self._lane_of:
            process, lane = self._lane_of.popitem()
            lane.process = None
            process.end()

    def _take_message(self, lane: _Lane, word: str, value: Any, monitor: Monitor) -> Outcome | None:
        """Act on a message, which link.py explains. Return the outcome of the step at hand, if that is now over."""
        match word:
            case "done":
                outcome: Outcome = value
                return outcome
            case "ended":
                return self._after_death(lane)
            case "refused":
                raise WorkerError(f"a worker cannot take this study: {value}")
            case "started":
                lane.started_at = time.monotonic()
                lane.false_starts = 0
            case "progress":
                lane.progress = min(value, 1)
            case "interim":
                monitor.show(value)
            case "warning":
                monitor.warn(value)
        return None

    def _deal(self, lane: _Lane, tasks: Iterator[Task]) -> None:
        lane.adapt_deal_size()
        lane.todo.extend(itertools.islice(tasks, lane.deal_size))
        if lane.todo:
            self._send_tasks(lane)

    def _send_tasks(self, lane: _Lane) -> None:
        """Send the lane's tasks to its worker, which is started first if there is none."""
        if lane.process is None:
            try:
                lane.process = self._start(self._inbox)
            except OSError as error:
                raise WorkerError(f"cannot start a worker: {error.strerror}; try fewer jobs") from None
            lane.threads = 1
            self._lane_of[lane.process] = lane
        lane.started_at = None
        lane.process.send("tasks", list(lane.todo))

    def _share_out_cores(self) -> None:
        """Give the cores of idle lanes to the simulations that are still running."""
        cores = len(self._lanes)
        busy = [lane for lane in self._lanes if lane.todo]
        for place, lane in enumerate(busy):
            # Where the cores do not divide evenly, the last lanes get one more.
            threads = (cores + place) // len(busy)
            if lane.process and lane.threads != threads:
                lane.threads = threads
                lane.process.send("threads", threads)

    def _after_death(self, lane: _Lane) -> Outcome | None:
        """Clear a dead worker away. Return a failure for the step at hand, if that is to blame."""
        assert lane.process
        status = lane.process.end()
        del self._lane_of[lane.process]
        lane.process = None
        if not lane.todo:
            return None

        if lane.started_at is None:
            lane.false_starts += 1
            if lane.false_starts == _MOST_FALSE_STARTS:
                how = _how_it_ended(status)
                raise WorkerError(f"a worker {how} before it could start, {_MOST_FALSE_STARTS} times over")
            return None
        if status == _KILLED and not lane.retried:  # That comes from outside, and may not come again.
            lane.retried = True
            return None

        if self._timeout and status == -signal.SIGALRM:
            reason = f"it ran past the timeout of {self._timeout:g} s"
        else:
            reason = f"its process {_how_it_ended(status)}"
        return Outcome.everywhere(Answer("failed", reason), self._statistics)


def _how_it_ended(status: int) -> str:
    if status == _KILLED:
        return "was killed, perhaps for lack of memory"
    if status < 0:
        return f"crashed ({signal.strsignal(-status)})"
    return f"exited with status {status}"
