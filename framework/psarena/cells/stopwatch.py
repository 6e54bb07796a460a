"""Measures a method's cost, leaving out the time that numba takes to compile it."""

import functools
import sys
import time
from collections.abc import Callable
from typing import Any


def stopwatch() -> Callable[[], float]:
    """Start timing, and return a function that gives the seconds since then."""
    # Importing numba is slow, and nothing can be compiled until someone else has.
    compile_timer = _compile_timer() if "numba" in sys.modules else None

    def clock() -> float:
        compiling = compile_timer.duration if compile_timer and compile_timer.done else 0.0
        return time.perf_counter() - compiling

    start = clock()
    return lambda: max(clock() - start, 0.0)


@functools.cache
def _compile_timer() -> Any:
    """Return a timer of how long numba's lock has been held, which it is both to compile and to load from its cache."""
    from numba.core import event

    timer = event.TimingListener()
    event.register("numba:compiler_lock", timer)
    return timer
