"""Tells whose a module is, and whether its file may have changed since it was imported."""

import contextlib
import functools
import os
import sys
import sysconfig
import time
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

BUILT_IN_PACKAGES = ("psarena", "psarena_plugins")

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
# Where a process's start time stands in /proc/self/stat, among the fields that follow the command's name.
_START_TIME_FIELD = 19


def top_package(module: str) -> str:
    """Return the first part of a module's dotted name."""
    return module.partition(".")[0]


def is_built_in(module: str) -> bool:
    """Say whether the module of this name is part of the framework or of the built-in plugins."""
    return top_package(module) in BUILT_IN_PACKAGES


def is_library(file: Path) -> bool:
    """Say whether a file belongs to Python or to an installed package."""
    if "site-packages" in file.parts or "dist-packages" in file.parts or file.is_relative_to(_STANDARD_LIBRARY):
        return True
    # `pip install --target` can put a package in any folder.
    return any(path.name in _installed_in(path.parent) for path in (file, *file.parents))


@functools.cache
def _installed_in(folder: Path) -> set[str]:
    """Return the files and folders that pip has recorded there. An editable install's source is never among them."""
    names: set[str] = set()
    with contextlib.suppress(OSError, ValueError):
        for record in folder.glob("*.dist-info/RECORD"):
            for line in record.read_text("utf-8").splitlines():
                path = line.partition(",")[0]
                names.add(path.partition("/")[0])
    return names


def _process_start() -> float:
    """Return the time at which this process started, or the present time if the system does not tell."""
    try:
        fields = Path("/proc/self/stat").read_text().rpartition(")")[2].split()
        ticks_after_boot = int(fields[_START_TIME_FIELD]) + 1  # The system rounds down to a whole tick.
        boot = time.time() - time.clock_gettime(time.CLOCK_BOOTTIME)
        return boot + ticks_after_boot / os.sysconf("SC_CLK_TCK")
    except OSError, ValueError, IndexError, AttributeError:
        return time.time()


class _Import(NamedTuple):
    """Python does not record when a module was imported. This records a time at which it had not been yet."""

    module: ModuleType
    not_before: float


_imports: dict[str, _Import] = {}
# A module that is not in `_imports` was imported after this time.
_last_look = _process_start()


def look() -> None:
    """Note which modules have been imported by now.

    Call it before importing a user's code, so that edits up to now are known to be in that code.
    """
    global _last_look
    now = time.time()
    for name, module in sys.modules.copy().items():
        _imports[name] = _Import(module, _earliest_import(name, module))
    _last_look = now


def may_be_stale(name: str, file: Path) -> bool:
    """Say whether a module's file may have been edited since this process imported it."""
    module = sys.modules.get(name)
    if module is None:
        return False
    return _earliest_import(name, module) < file.stat().st_mtime <= time.time()


def _earliest_import(name: str, module: ModuleType) -> float:
    """Return the earliest time at which this module object can have been imported."""
    known = _imports.get(name)
    if known is not None and known.module is module:
        return known.not_before
    return _last_look
