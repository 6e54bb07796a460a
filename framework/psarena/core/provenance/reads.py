"""The files that code reads while it runs, as Python's audit hook sees them: data, and modules that it imports late."""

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

from psarena.core.provenance.imports import is_library

_OURS = "psarena", "psarena_plugins"
_HOUSEKEEPERS = "numba.", "importlib.metadata", "psarena.core.provenance"
_SYSTEM = "/proc/", "/sys/", "/dev/null", "/dev/urandom"
_CODE = ".py", ".so", ".pyd", ".dll", ".dylib"
# What another program or another machine reads cannot be seen from here.
_OUT_OF_SIGHT = "subprocess.Popen", "os.system", "os.posix_spawn", "os.exec", "socket.connect", "sqlite3.connect"
_EVENTS = frozenset(["open", "exec", "os.listdir", "os.scandir", "ctypes.dlopen", *_OUT_OF_SIGHT])

_STAT = os.stat
# Before a path, it stands for whether the file is there, and not for what it holds.
_IS_THERE = "\0"

_watchers: list["Reads"] = []


class Reads:
    """It keeps all that was read since it was made, because a method may read a file once and remember it."""

    def __init__(self) -> None:
        self._digests: dict[str, str] = {}
        self._stamps: dict[str, object] = {}
        self._fresh: set[str] = set()
        self._unsure = False

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        _listen()
        _watchers.append(self)
        os.stat = _stat_that_tells
        try:
            yield
        finally:
            _watchers.remove(self)
            if not _watchers:
                os.stat = _STAT

    def so_far(self) -> dict[str, str] | None:
        """A digest of each file, by the path that it was opened with. None if they may not be all that was read."""
        while self._fresh:
            path = self._fresh.pop()
            if path.endswith(_CODE) and not _is_a_users(Path(path).absolute()):
                continue
            if path not in self._digests:
                self._digests[path] = digest_of(path)
            self._unsure |= not self._digests[path] or _stamp(path) != self._stamps[path]
        return None if self._unsure else dict(self._digests)

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _OUT_OF_SIGHT:
            self._unsure = True
            return
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            return
        path = getattr(arguments[0], "co_filename", "<") if event == "exec" else arguments[0] or "."
        name = os.fsdecode(path) if isinstance(path, str | bytes | os.PathLike) else "<a descriptor>"
        # A module's bytecode does not count, since running it names the source.
        if name.startswith(("<", *_SYSTEM)) or name.endswith(".pyc"):
            return
        if event != "os.stat":
            self._stamps.setdefault(name, _stamp(name))
            self._fresh.add(name)
        elif not name.endswith(_CODE):
            self._digests.setdefault(_IS_THERE + name, digest_of(_IS_THERE + name))


def digest_of(path: str | Path) -> str:
    """Of a file's bytes or a folder's names, or "absent". It is empty for what cannot be read twice, such as a pipe."""
    if str(path).startswith(_IS_THERE):
        return str(_stamp(str(path).removeprefix(_IS_THERE)) is not None)
    try:
        mode = Path(path).stat().st_mode
        if stat.S_ISDIR(mode):
            names = sorted(each.name for each in Path(path).iterdir() if each.name != "__pycache__")
            return hashlib.sha256(ascii(names).encode()).hexdigest()
        if not stat.S_ISREG(mode):
            return ""
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return "absent"


def _stamp(path: str) -> object:
    with contextlib.suppress(OSError, ValueError):
        status = _STAT(path)
        return status.st_mtime_ns, status.st_size, status.st_ino
    return None


def _is_a_users(file: Path) -> bool:
    ours = (Path(place) for name in _OURS for place in getattr(sys.modules.get(name), "__path__", ()))
    return not (is_library(file) or any(map(file.is_relative_to, ours)))


def _is_housekeeping(frame: FrameType | None, event: str) -> bool:
    """Python searches for modules, numba keeps its files, and libraries look around as they load. None is an input."""
    if frame and event == "os.listdir" and frame.f_code.co_filename.startswith("<frozen importlib"):
        return True
    while frame and frame.f_code.co_name != "<module>":
        if (module := str(frame.f_globals.get("__name__"))).startswith(_HOUSEKEEPERS):
            return True
        if module.startswith("psarena.cells."):  # It called the method, and what lies further out is of no account.
            return False
        frame = frame.f_back
    return bool(frame and not _is_a_users(Path(frame.f_code.co_filename)))


def _tell(event: str, arguments: tuple[Any, ...]) -> None:
    if _watchers and event in _EVENTS and not _is_housekeeping(sys._getframe().f_back, event):
        for watcher in _watchers:
            watcher._hear(event, arguments)


def _stat_that_tells(path: Any, **options: Any) -> os.stat_result:
    """Python has no audit event for `exists()`, though whether a file is there may decide an answer."""
    if not _is_housekeeping(sys._getframe().f_back, "os.stat"):
        for watcher in _watchers:
            watcher._hear("os.stat", (path,))
    return _STAT(path, **options)


@functools.cache
def _listen() -> None:
    """A hook cannot be removed, so there is one for the life of the process."""
    sys.addaudithook(_tell)
