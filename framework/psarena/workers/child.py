"""Starts and ends the life of a worker process, whether that was forked or spawned.

It imports next to nothing at first, so that a spawned worker has its pipes and signals in order before all else.
"""

import os
import pickle
import signal
from collections.abc import Callable
from typing import IO, TYPE_CHECKING, NoReturn

from psarena.core.errors import InputError, describe

if TYPE_CHECKING:
    from psarena.cells.cell import Cell
    from psarena.cells.lineup import Lineup
    from psarena.cells.task import Task

Prepared = tuple["Lineup", Callable[["Task"], "Cell"]]
"""The methods, and a function that finds a task's cell."""
Prepare = Callable[[], Prepared]

# The file descriptors of the standard streams.
_STDIN = 0
_STDOUT = 1
_STDERR = 2


def serve(inbox: IO[bytes], outbox: IO[bytes], prepare: Prepare, timeout: float | None) -> NoReturn:
    """Work for the run at the other end of the pipes, and then exit.

    It never returns, whatever happens: in a forked process, the caller's code must not go on.
    """
    status = 1
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the run, which then stops its workers.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        from psarena.workers.link import Link

        link = Link(inbox, outbox)
        try:
            from psarena.workers.worker import Worker

            lineup, cell_of = prepare()
            Worker(link, lineup, cell_of, timeout).work_until_idle()
            status = 0
        except InputError as error:
            link.send("refused", str(error))
        except Exception as error:
            link.send("refused", describe(error))
    finally:
        os._exit(status)


def main() -> NoReturn:
    """Run a spawned worker, whose pipes are its standard input and output."""
    inbox = os.fdopen(os.dup(_STDIN), "rb")
    outbox = os.fdopen(os.dup(_STDOUT), "wb")
    # A method that reads or prints must not touch the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), _STDIN)
    os.dup2(_STDERR, _STDOUT)
    packed_job, scratch, timeout = pickle.load(inbox)

    def prepare() -> Prepared:
        job = pickle.loads(packed_job)
        return job.unpack(scratch), lambda task: pickle.loads(task.pickled_cell)

    serve(inbox, outbox, prepare, timeout)
