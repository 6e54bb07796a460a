"""Measures a method's cost, leaving out the time that numba takes to compile it."""

import functools
import sys
import time
from collections.abc import Callable
from typing import Any


def stopwatch() -> Callable[[], float]:
    """A function that gives the seconds since now."""
    timer = _compiling() if "numba" in sys.modules else None

    def now() -> float:
        return time.perf_counter() - (timer.duration if timer and timer.done else 0.0)

    start = now()
    return lambda: max(now() - start, 0.0)


@functools.cache
def _compiling() -> Any:
    """It adds up the time for which numba's lock is held, which is both to compile and to load from the cache."""
    from numba.core import event

    event.register("numba:compiler_lock", timer := event.TimingListener())
    return timer
