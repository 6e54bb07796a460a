"""A worker's life: it reads tasks from one pipe, and writes each outcome to another as soon as it has it.

Messages are pickled pairs of a word and a value.

| To the worker | |
| `tasks` | a list of them |
| `threads` | how many a simulation may use from now on |

| From the worker | |
| `started` | it has the tasks, and what goes wrong from here on is the fault of the step at hand |
| `done` | the outcome of that step |
| `progress` | the share of a simulation that is done |
| `warning` | something that the user should hear before the step ends |
| `refused` | why it cannot work |
"""

import contextlib
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import IO, TYPE_CHECKING, Any, NoReturn

from psarena.core.errors import InputError, describe

if TYPE_CHECKING:
    from psarena.cells.cell import Cell
    from psarena.cells.lineup import Lineup
    from psarena.cells.task import Task

Prepare = Callable[[], tuple["Lineup", Callable[["Task"], "Cell"]]]
"""Gives the methods, and a function that finds a task's cell."""

# A worker on a cluster is not told when the run ends. One that leaves too early is started again.
_IDLE_SECONDS = 60


class _Link:
    def __init__(self, inbox: IO[bytes], outbox: IO[bytes]) -> None:
        self.tasks: queue.SimpleQueue[list[Task]] = queue.SimpleQueue()
        self.threads = 1
        self._outbox, self._lock, self._reported = outbox, threading.Lock(), 0.0
        threading.Thread(target=self._listen, args=[inbox], daemon=True).start()

    def _listen(self, inbox: IO[bytes]) -> None:
        """The pipe closes when the run's process ends, however it ends. So no worker outlives its run."""
        try:
            while True:
                word, value = pickle.load(inbox)
                if word == "tasks":
                    self.tasks.put(value)
                else:
                    self.threads = value
        finally:
            os._exit(0)

    def send(self, word: str, value: Any = None) -> None:
        with self._lock:
            self._outbox.write(pickle.dumps((word, value)))
            self._outbox.flush()

    def report(self, share: float) -> None:
        if time.monotonic() > self._reported + 0.1:
            self._reported = time.monotonic()
            self.send("progress", share)


def serve(inbox: IO[bytes], outbox: IO[bytes], prepare: Prepare, timeout: float | None) -> NoReturn:
    """Never returns: in a forked process, the caller's code must not go on."""
    status = 1
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the run, which then stops its workers.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        from psarena.cells.task import Task  # noqa: F401 (before the listener's thread would import it)

        link = _Link(inbox, outbox)
        try:
            _work(link, prepare, timeout)
        except queue.Empty:
            status = 0
        except Exception as error:
            link.send("refused", str(error) if isinstance(error, InputError) else describe(error))
    finally:
        os._exit(status)


def _work(link: _Link, prepare: Prepare, timeout: float | None) -> None:
    from psarena.cells.evaluate import evaluate
    from psarena.cells.lineup import REFEREE
    from psarena.core.method import Estimator
    from psarena.core.provenance.reads import Reads
    from psarena.estimation.stopping import Monitor
    from psarena.workers.alarm import Alarm
    from psarena.workers.cores import one_thread

    lineup, cell_of = prepare()
    alarm, step, reads = Alarm(timeout), 0, Reads()

    def on_progress(share: float) -> None:
        link.report(share)
        if step == REFEREE and isinstance(lineup.referee, Estimator):  # It is bounded by max_samples instead.
            alarm.set()

    lineup = replace(
        lineup, monitor=Monitor(on_progress, lambda text: link.send("warning", text), lambda: link.threads)
    )
    with one_thread():
        while True:
            tasks = link.tasks.get(timeout=_IDLE_SECONDS)
            cells = [cell_of(task) for task in tasks]
            link.send("started")
            for task, cell in zip(tasks, cells, strict=True):
                outcomes = evaluate(lineup, cell, task, reads)
                for step in task.steps:  # noqa: B007 (on_progress reads it)
                    alarm.set()
                    _, outcome = next(outcomes)
                    alarm.clear()
                    _flush_prints()
                    link.send("done", outcome)


def _flush_prints() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError, AttributeError):
            stream.flush()


def main() -> NoReturn:
    """A spawned worker. Its pipes are its standard input and output, so what a method prints is sent elsewhere."""
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    packed, scratch, timeout = pickle.load(inbox)

    def prepare() -> tuple["Lineup", Callable[["Task"], "Cell"]]:
        return pickle.loads(packed).unpack(scratch), lambda task: pickle.loads(task.parcel)

    serve(inbox, outbox, prepare, timeout)
