"""Whose a module is, and whether its file may have changed since it was imported."""

import contextlib
import functools
import os
import sys
import sysconfig
import time
from pathlib import Path
from types import ModuleType

_STANDARD = Path(sysconfig.get_path("stdlib"))


def is_built_in(module: str) -> bool:
    return module.partition(".")[0] in ("psarena", "psarena_plugins")


def is_library(file: Path) -> bool:
    """Whether it belongs to Python or to an installed package. `pip install --target` can put one in any folder."""
    if {"site-packages", "dist-packages"} & set(file.parts) or file.is_relative_to(_STANDARD):
        return True
    return any(inside.name in _installed_in(inside.parent) for inside in (file, *file.parents))


@functools.cache
def _installed_in(folder: Path) -> set[str]:
    """The files and folders that pip has recorded there. An editable install's source is never among them."""
    names: set[str] = set()
    with contextlib.suppress(OSError, ValueError):
        for record in folder.glob("*.dist-info/RECORD"):
            names |= {line.partition(",")[0].partition("/")[0] for line in record.read_text("utf-8").splitlines()}
    return names


def _process_start() -> float:
    """Python does not record when a module was imported, but it was after this. If the system does not tell, now."""
    with contextlib.suppress(OSError, ValueError, IndexError, AttributeError):
        ticks = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19]) + 1
        return time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) + ticks / os.sysconf("SC_CLK_TCK")
    return time.time()


_last_look = _process_start()
# For each module, a time at which it had not been imported yet.
_absent_at: dict[str, tuple[ModuleType, float]] = {}


def look() -> None:
    """Call it before importing a user's code, so that edits up to now are known to be in that code."""
    global _last_look
    now = time.time()
    for name, module in sys.modules.copy().items():
        if _absent_at.get(name, (None,))[0] is not module:
            _absent_at[name] = module, _last_look
    _last_look = now


def may_be_stale(name: str, file: Path) -> bool:
    if (module := sys.modules.get(name)) is None:
        return False
    known, since = _absent_at.get(name, (None, 0.0))
    return (since if known is module else _last_look) < file.stat().st_mtime <= time.time()
