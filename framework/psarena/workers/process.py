"""A worker process as its parent sees it, and the two ways to start one."""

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


class Process:
    """Its messages go to `inbox`, and after the last of them comes the word `ended`."""

    def __init__(self, to_it: IO[bytes], from_it: IO[bytes], end: Callable[[], int], inbox: Inbox) -> None:
        self._to_it, self._end = to_it, end
        self._reader = threading.Thread(target=self._read, args=[from_it, inbox], daemon=True)
        self._reader.start()

    def _read(self, from_it: IO[bytes], inbox: Inbox) -> None:
        with from_it, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                word, value = pickle.load(from_it)
                inbox.put((self, word, value))
        inbox.put((self, "ended", None))

    def send(self, *message: Any) -> None:
        """If it has died, that is learnt from the inbox."""
        with contextlib.suppress(OSError):
            self._to_it.write(pickle.dumps(message))
            self._to_it.flush()

    def end(self) -> int:
        """Kill it if it is alive, and return its exit status: minus the signal, if one ended it."""
        status = self._end()
        with contextlib.suppress(OSError):
            self._to_it.close()
        self._reader.join(0.2)
        return status


def can_fork() -> bool:
    """A copy of this process has no other threads, so it would wait for ever for their work or their locks.

    macOS's own libraries do not survive a fork at all.
    """
    if sys.platform != "linux" or threading.active_count() > 1:
        return False
    if "numba" in sys.modules:
        with contextlib.suppress(ValueError):  # Raised unless a kernel with parallel=True has run.
            return not sys.modules["numba"].threading_layer()
    if _has_native_threads():
        # A library that is ready for forks, as OpenBLAS is, ends its threads before each one.
        if not (pid := _fork()):
            os._exit(0)
        with contextlib.suppress(ChildProcessError):
            os.waitpid(pid, 0)
        time.sleep(0.002)
    return not _has_native_threads()


def _has_native_threads() -> bool:
    """Those of libraries such as polars, which Python does not count. The allocator jemalloc looks after its own."""
    names = []
    for file in Path("/proc/self/task").glob("*/comm"):
        with contextlib.suppress(OSError):
            names.append(file.read_bytes())
    return sum(b"jemalloc" not in name for name in names) > 1


def _fork() -> int:
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # Python's own warning of threads.
        return os.fork()


def forked(prepare: child.Prepare, timeout: float | None, inbox: Inbox) -> Process:
    """A copy of this process: it starts at once, and nothing has to be pickled."""
    (its_end, to_it), (from_it, its_voice) = os.pipe(), os.pipe()
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    # The only other threads are those that read the pipes, and the child touches nothing of theirs.
    if not (pid := _fork()):
        os.close(to_it)
        os.close(from_it)
        child.serve(os.fdopen(its_end, "rb"), os.fdopen(its_voice, "wb"), prepare, timeout)
    os.close(its_end)
    os.close(its_voice)

    def end() -> int:
        try:
            os.kill(pid, signal.SIGKILL)
            return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        except (ProcessLookupError, ChildProcessError):  # The program ignores SIGCHLD, so the status is lost.
            return 1

    return Process(os.fdopen(to_it, "wb"), os.fdopen(from_it, "rb"), end, inbox)


def spawned(packed_job: bytes, timeout: float | None, inbox: Inbox) -> Process:
    """A new interpreter. Unlike one of `multiprocessing`, it can be the child of a daemon, such as a Dask worker."""
    scratch = tempfile.TemporaryDirectory(prefix="psarena-", ignore_cleanup_errors=True)
    popen = subprocess.Popen(
        [sys.executable, "-P", "-c", "from psarena.workers.child import main; main()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(os.fspath(place) or os.curdir for place in sys.path)},
        process_group=0 if os.name == "posix" else None,  # Or Ctrl-C would reach it before it can ignore that.
    )

    def end() -> int:
        with scratch:
            popen.kill()
            return popen.wait()

    assert popen.stdin
    assert popen.stdout
    process = Process(popen.stdin, popen.stdout, end, inbox)
    process.send(packed_job, scratch.name, timeout)
    return process
