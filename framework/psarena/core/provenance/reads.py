"""Records the files that code reads while it runs: its data, and the modules that it imports late.

Python's audit hook reports them. The cache keeps an outcome only for as long as those files stay the same.
"""

import contextlib
import functools
import hashlib
import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Any

from psarena.core.provenance.imports import BUILT_IN_PACKAGES, is_library

# These modules read files for their own upkeep, and never as the input of a method.
_HOUSEKEEPING_MODULES = ("numba.", "importlib.metadata", "psarena.core.provenance")
# Paths that start so are no data. Python's names for code that has no file, such as "<string>", start with "<".
_NOT_DATA = ("<", "/proc/", "/sys/", "/dev/null", "/dev/urandom")
_CODE_SUFFIXES = (".py", ".so", ".pyd", ".dll", ".dylib")
# A file that is opened with one of these flags is an output.
_WRITING_FLAGS = os.O_WRONLY | os.O_TRUNC | os.O_EXCL

# After these audit events, another program or another machine may read what cannot be seen from here.
_EVENTS_OUT_OF_SIGHT = (
    "subprocess.Popen",
    "os.system",
    "os.posix_spawn",
    "os.exec",
    "socket.connect",
    "sqlite3.connect",
)
_EVENTS = frozenset(["open", "exec", "os.listdir", "os.scandir", "ctypes.dlopen", *_EVENTS_OUT_OF_SIGHT])

# Put before a path, this stands for whether the file exists, and not for what it holds.
_EXISTENCE_OF = "\0"

# `os.stat` is replaced while anyone watches.
_real_stat = os.stat
_watchers: list[Reads] = []


class Reads:
    """This collects the files that are read inside its `watching` blocks.

    It keeps all that were read since it was made, because a method may read a file once and remember it.
    """

    def __init__(self) -> None:
        self._digests: dict[str, str] = {}
        self._stamps_when_first_read: dict[str, object] = {}
        self._unchecked: set[str] = set()
        self._incomplete = False

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Record what is read inside the `with` block."""
        _install_audit_hook()
        _watchers.append(self)
        os.stat = _reporting_stat
        try:
            yield
        finally:
            _watchers.remove(self)
            if not _watchers:
                os.stat = _real_stat

    def so_far(self) -> dict[str, str] | None:
        """Return a digest of each file, by the path that it was opened with. None if they may not be all it read."""
        while self._unchecked:
            self._check(self._unchecked.pop())
        return None if self._incomplete else dict(self._digests)

    def _check(self, path: str) -> None:
        """Digest a file that was read, and give up if the digest may not be of what was read."""
        if path.endswith(_CODE_SUFFIXES) and not _is_users_file(Path(path).absolute()):
            return
        if path not in self._digests:
            self._digests[path] = digest_of(path)
        if not self._digests[path] or _stamp(path) != self._stamps_when_first_read[path]:
            self._incomplete = True

    def record(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Take note of one audit event, or of a call to `os.stat`."""
        if event in _EVENTS_OUT_OF_SIGHT:
            self._incomplete = True
            return
        path = _path_read(event, arguments)
        if path is None:
            return
        if event != "os.stat":
            self._stamps_when_first_read.setdefault(path, _stamp(path))
            self._unchecked.add(path)
        elif not path.endswith(_CODE_SUFFIXES):
            existence = _EXISTENCE_OF + path
            self._digests.setdefault(existence, digest_of(existence))


def _path_read(event: str, arguments: tuple[Any, ...]) -> str | None:
    """Return the path that an event reads, or None if it reads nothing that counts."""
    if event == "open" and arguments[2] & _WRITING_FLAGS:
        return None
    if event == "exec":
        code = arguments[0]
        target = getattr(code, "co_filename", None)
    else:
        target = arguments[0] or "."
    if not isinstance(target, str | bytes | os.PathLike):  # It is a file descriptor, for example.
        return None
    path = os.fsdecode(target)
    # A module's bytecode does not count, since running it names the source.
    if path.startswith(_NOT_DATA) or path.endswith(".pyc"):
        return None
    return path


def digest_of(path: str | Path) -> str:
    """Return a digest of a file's bytes or of the names in a folder, or "absent" if there is no such file.

    It is empty for what cannot be read twice, such as a pipe.
    """
    if str(path).startswith(_EXISTENCE_OF):
        exists = _stamp(str(path).removeprefix(_EXISTENCE_OF)) is not None
        return str(exists)
    try:
        return _digest_of_content(Path(path))
    except OSError, ValueError:
        return "absent"


def _digest_of_content(path: Path) -> str:
    mode = path.stat().st_mode
    if stat.S_ISDIR(mode):
        names = sorted(each.name for each in path.iterdir() if each.name != "__pycache__")
        return hashlib.sha256(ascii(names).encode()).hexdigest()
    if not stat.S_ISREG(mode):
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _stamp(path: str) -> tuple[int, int, int] | None:
    """Return what changes whenever a file is written or replaced, or None if there is no such file."""
    try:
        status = _real_stat(path)
    except OSError, ValueError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def _is_users_file(file: Path) -> bool:
    """Say whether a file is neither a library's nor psarena's own."""
    if is_library(file):
        return False
    for package in BUILT_IN_PACKAGES:
        folders = getattr(sys.modules.get(package), "__path__", ())
        if any(file.is_relative_to(folder) for folder in folders):
            return False
    return True


def _is_housekeeping(frame: FrameType | None, event: str) -> bool:
    """Say whether the event that this frame caused is no input of a method, by walking up the calls that led to it.

    Python searches for modules, numba keeps its files, and libraries look around as they load.
    """
    if frame and event == "os.listdir" and frame.f_code.co_filename.startswith("<frozen importlib"):
        return True
    while frame:
        if frame.f_code.co_name == "<module>":  # A module is being imported.
            return not _is_users_file(Path(frame.f_code.co_filename))
        module = str(frame.f_globals.get("__name__"))
        if module.startswith(_HOUSEKEEPING_MODULES):
            return True
        if module.startswith("psarena.cells."):  # It called the method, and what lies further out is of no account.
            return False
        frame = frame.f_back
    return False


def _audit_hook(event: str, arguments: tuple[Any, ...]) -> None:
    if _watchers and event in _EVENTS:
        _report(event, arguments, sys._getframe().f_back)


def _reporting_stat(path: Any, **options: Any) -> os.stat_result:
    """Stand in for `os.stat`. It has no audit event, though whether a file exists may decide an answer."""
    _report("os.stat", (path,), sys._getframe().f_back)
    return _real_stat(path, **options)


def _report(event: str, arguments: tuple[Any, ...], caller: FrameType | None) -> None:
    if _is_housekeeping(caller, event):
        return
    for watcher in _watchers:
        watcher.record(event, arguments)


@functools.cache
def _install_audit_hook() -> None:
    """Install it on the first call only: a hook cannot be removed, so there is one for the life of the process."""
    sys.addaudithook(_audit_hook)
