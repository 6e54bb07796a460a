"""Does what is particular to Dask: it connects to a scheduler, and finds out whether a task was cancelled."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor

from psarena.core.errors import InputError

_SECONDS_TO_CONNECT = 10


@contextlib.contextmanager
def dask_executor(address: str, say: Callable[[str], None]) -> Iterator[Executor]:
    """Provide an executor for the scheduler at this address. `say` is told if that has no workers yet."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: install psarena with its extra, as in pip install ".[cluster]"'
        ) from None

    no_answer = InputError(
        f'--scheduler "{address}": no Dask scheduler answers there; give an address such as tcp://127.0.0.1:8786'
    )
    if not address.strip():  # Dask would start a cluster of its own.
        raise no_answer
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except OSError, ValueError, TimeoutError:
        raise no_answer from None

    try:
        if not client.nthreads():
            say("The scheduler has no workers yet; waiting for them.")
        yield client.get_executor(pure=False)
    finally:
        with contextlib.suppress(OSError, TimeoutError):
            client.close(timeout=1)


def is_cancelled() -> bool:
    """Tell whether this thread runs a Dask task that nobody waits for. Dask cannot stop a thread, and only marks it."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return False
    try:
        worker = distributed.get_worker()
        task = worker.state.tasks[worker.get_current_task()]
        return bool(task.state == "cancelled")
    except ValueError, KeyError, AttributeError:  # This is not the thread of a Dask task.
        return False
