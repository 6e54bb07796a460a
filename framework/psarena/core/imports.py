"""Whether a module's file may have changed since it was imported. Python does not record when that was."""

import contextlib
import os
import sys
import time
from pathlib import Path
from types import ModuleType


def _process_start() -> float:
    """Where the system does not tell, now."""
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
