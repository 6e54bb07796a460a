"""What is particular to Dask: the connection to a scheduler, and a cancelled task."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor

from psarena.core.errors import InputError

_SECONDS_TO_CONNECT = 10


@contextlib.contextmanager
def dask_executor(address: str, say: Callable[[str], None]) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: install psarena with its extra, as in pip install ".[cluster]"'
        ) from None
    try:
        if not address.strip():  # Dask would start a cluster of its own.
            raise ValueError
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TimeoutError):
        raise InputError(
            f'--scheduler "{address}": no Dask scheduler answers there; give an address such as tcp://127.0.0.1:8786'
        ) from None
    try:
        if not client.nthreads():
            say("The scheduler has no workers yet; waiting for them.")
        yield client.get_executor(pure=False)
    finally:
        with contextlib.suppress(OSError, TimeoutError):
            client.close(timeout=1)


def is_cancelled() -> bool:
    """Whether this thread runs a Dask task that nobody waits for. Dask cannot stop a thread, and only marks it."""
    if (distributed := sys.modules.get("distributed")) is not None:
        with contextlib.suppress(ValueError, KeyError, AttributeError):
            worker = distributed.get_worker()
            return bool(worker.state.tasks[worker.get_current_task()].state == "cancelled")
    return False
