"""Measures a method's cost, leaving out the time that numba takes to compile it."""

import contextlib
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass


@dataclass
class Stopwatch:
    seconds: float = 0.0
    compiling: float = 0.0


@contextlib.contextmanager
def stopwatch() -> Iterator[Stopwatch]:
    watch = Stopwatch()

    def add(seconds: float) -> None:
        watch.compiling += seconds

    start = time.perf_counter()
    try:
        with contextlib.ExitStack() as stack:
            if "numba" in sys.modules:
                from numba.core import event

                # The lock is held both to compile and to load from the cache.
                stack.enter_context(event.install_timer("numba:compiler_lock", add))
            yield watch
    finally:
        watch.seconds = max(time.perf_counter() - start - watch.compiling, 0.0)
