"""Limits the time that a step may take.

The system itself ends the process when the time is up, so a loop in compiled code is stopped too.
"""

import signal
from collections.abc import Callable
from typing import Any


class Alarm:
    """A timer that ends this process. It stands still while numba compiles, and does nothing if `seconds` is None."""

    def __init__(self, seconds: float | None) -> None:
        self._seconds = seconds
        self._seconds_left = 0.0
        # Compilations nest, as one kernel calls another.
        self._compilations = 0
        if seconds is not None:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)  # By default, the signal ends the process.
            _around_compilations(self._pause, self._resume)

    def set(self) -> None:
        """Start the timer from its full time."""
        if self._seconds and not self._compilations:
            signal.setitimer(signal.ITIMER_REAL, self._seconds)

    def clear(self) -> None:
        """Stop the timer."""
        if self._seconds:
            signal.setitimer(signal.ITIMER_REAL, 0)

    def _pause(self) -> None:
        self._compilations += 1
        if self._compilations == 1:
            self._seconds_left, _ = signal.setitimer(signal.ITIMER_REAL, 0)

    def _resume(self) -> None:
        self._compilations -= 1
        if self._compilations == 0:
            signal.setitimer(signal.ITIMER_REAL, self._seconds_left)


def _around_compilations(before: Callable[[], None], after: Callable[[], None]) -> None:
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            before()

        def on_end(self, _: Any) -> None:
            after()

    event.register("numba:compiler_lock", Listener())
