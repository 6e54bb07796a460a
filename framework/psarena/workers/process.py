"""Starts a worker process, by forking or by spawning, and gives the run its end of the two pipes."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from psarena.workers import child

Inbox = queue.SimpleQueue[tuple["Process", str, Any]]
"""The messages of all workers, each with its sender."""


class Process:
    """A worker as the run sees it. Its messages go to `inbox`, and after the last of them comes the word `ended`.

    `kill` kills it if it is alive, and returns its exit status.
    """

    def __init__(self, to_worker: IO[bytes], from_worker: IO[bytes], kill: Callable[[], int], inbox: Inbox) -> None:
        self._to_worker = to_worker
        self._kill = kill
        self._reader = threading.Thread(target=self._read, args=[from_worker, inbox], daemon=True)
        self._reader.start()

    def _read(self, from_worker: IO[bytes], inbox: Inbox) -> None:
        with from_worker, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                word, value = pickle.load(from_worker)
                inbox.put((self, word, value))
        inbox.put((self, "ended", None))

    def send(self, *message: Any) -> None:
        """Send a message to the worker. If that has died, nothing is raised: the inbox will tell."""
        with contextlib.suppress(OSError):
            self._to_worker.write(pickle.dumps(message))
            self._to_worker.flush()

    def end(self) -> int:
        """Kill the worker if it is alive, and return its exit status: minus the signal, if one ended it."""
        status = self._kill()
        with contextlib.suppress(OSError):
            self._to_worker.close()
        # Not for long, since a process that the worker started may keep the pipe open.
        self._reader.join(timeout=0.2)
        return status


def can_fork() -> bool:
    """Tell whether a worker can safely be a copy of this process.

    A copy has no other threads, so it would wait for ever for their work or their locks. macOS's own libraries do not
    survive a fork at all.
    """
    if sys.platform != "linux" or threading.active_count() > 1 or _numba_has_threads():
        return False
    if _has_native_threads():
        _let_libraries_end_their_threads()
    return not _has_native_threads()


def _numba_has_threads() -> bool:
    numba = sys.modules.get("numba")
    if numba is None:
        return False
    try:
        return bool(numba.threading_layer())
    except ValueError:  # Raised unless a kernel with parallel=True has run.
        return False


def _has_native_threads() -> bool:
    """Look for threads of libraries such as polars, which Python does not count."""
    names = []
    for file in Path("/proc/self/task").glob("*/comm"):
        with contextlib.suppress(OSError):
            names.append(file.read_bytes())
    # The allocator jemalloc looks after its own threads in a fork.
    counted = [name for name in names if b"jemalloc" not in name]
    return len(counted) > 1


def _let_libraries_end_their_threads() -> None:
    """A library that is ready for forks, as OpenBLAS is, ends its threads before each one. So fork once for nothing."""
    pid = _fork()
    if pid == 0:
        os._exit(0)
    with contextlib.suppress(ChildProcessError):
        os.waitpid(pid, 0)
    time.sleep(0.002)  # A thread that has ended is still listed for a moment.


def _fork() -> int:
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # Python's own warning of threads.
        return os.fork()


def forked(prepare: child.Prepare, timeout: float | None, inbox: Inbox) -> Process:
    """Start a worker as a copy of this process. It starts at once, and nothing has to be pickled."""
    worker_reads, run_writes = os.pipe()
    run_reads, worker_writes = os.pipe()
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:
            stream.flush()  # Or the copy would print the same again.

    # The only other threads are those that read the pipes, and the child touches nothing of theirs.
    pid = _fork()
    if pid == 0:
        os.close(run_writes)
        os.close(run_reads)
        child.serve(os.fdopen(worker_reads, "rb"), os.fdopen(worker_writes, "wb"), prepare, timeout)
    os.close(worker_reads)
    os.close(worker_writes)

    def kill() -> int:
        try:
            os.kill(pid, signal.SIGKILL)
            _, wait_status = os.waitpid(pid, 0)
        except ProcessLookupError, ChildProcessError:  # The program ignores SIGCHLD, so the status is lost.
            return 1
        return os.waitstatus_to_exitcode(wait_status)

    return Process(os.fdopen(run_writes, "wb"), os.fdopen(run_reads, "rb"), kill, inbox)


def spawned(packed_job: bytes, timeout: float | None, inbox: Inbox) -> Process:
    """Start a worker as a new interpreter.

    Unlike one of `multiprocessing`, it can be the child of a daemon, such as a Dask worker.
    """
    scratch = tempfile.TemporaryDirectory(prefix="psarena-", ignore_cleanup_errors=True)
    # It finds modules just where this process does. The flag -P keeps Python from adding the working folder.
    search_path = [os.fspath(folder) or os.curdir for folder in sys.path]
    popen = subprocess.Popen(
        [sys.executable, "-P", "-c", "from psarena.workers.child import main; main()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(search_path)},
        process_group=0 if os.name == "posix" else None,  # Or Ctrl-C would reach it before it can ignore that.
    )

    def kill() -> int:
        try:
            popen.kill()
            return popen.wait()
        finally:
            scratch.cleanup()

    assert popen.stdin
    assert popen.stdout
    process = Process(popen.stdin, popen.stdout, kill, inbox)
    process.send(packed_job, scratch.name, timeout)
    return process
