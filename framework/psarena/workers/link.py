"""Carries the messages between a worker and its run, at the worker's end of their two pipes.

A message is a pickled pair of a word and a value.

| To the worker | |
| `tasks` | a list of them |
| `threads` | how many a simulation may use from now on |

| From the worker | |
| `started` | it has the tasks, and what goes wrong from here on is the fault of the step at hand |
| `done` | the outcome of that step |
| `progress` | the share of a simulation that is done |
| `interim` | what a simulation has to say before it is done |
| `warning` | something that the user should hear before the step ends |
| `refused` | why it cannot work |
"""

import os
import pickle
import queue
import threading
import time
from typing import IO, Any

from psarena.cells.task import Task

# Progress is sent at most once in so many seconds.
_PROGRESS_SECONDS = 0.1


class Link:
    """Sends a worker's messages, and has a thread that receives its `tasks` and its number of `threads`."""

    def __init__(self, inbox: IO[bytes], outbox: IO[bytes]) -> None:
        self.tasks: queue.SimpleQueue[list[Task]] = queue.SimpleQueue()
        self.threads = 1
        self._outbox = outbox
        self._sending = threading.Lock()
        self._progress_sent_at = 0.0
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
        """Send one message to the run."""
        with self._sending:
            self._outbox.write(pickle.dumps((word, value)))
            self._outbox.flush()

    def send_progress(self, share: float) -> None:
        """Send the share of a simulation that is done, unless that was sent a moment ago."""
        now = time.monotonic()
        if now > self._progress_sent_at + _PROGRESS_SECONDS:
            self._progress_sent_at = now
            self.send("progress", share)
