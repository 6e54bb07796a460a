"""The time limit on a step. The system itself ends the process, so a loop in compiled code is stopped too."""

import signal
from typing import Any


class Alarm:
    """It does nothing if `seconds` is None. It stands still while numba compiles."""

    def __init__(self, seconds: float | None) -> None:
        self._seconds, self._left, self._compiling = seconds, 0.0, 0
        if seconds is None:
            return
        from numba.core import event

        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        pause, resume = self._pause, self._resume

        class Compiling(event.Listener):  # type: ignore[misc]
            def on_start(self, _: Any) -> None:
                pause()

            def on_end(self, _: Any) -> None:
                resume()

        event.register("numba:compiler_lock", Compiling())

    def set(self) -> None:
        if self._seconds and not self._compiling:
            signal.setitimer(signal.ITIMER_REAL, self._seconds)

    def clear(self) -> None:
        if self._seconds:
            signal.setitimer(signal.ITIMER_REAL, 0)

    def _pause(self) -> None:
        self._compiling += 1
        if self._compiling == 1:
            self._left = signal.setitimer(signal.ITIMER_REAL, 0)[0]

    def _resume(self) -> None:
        self._compiling -= 1
        if not self._compiling:
            signal.setitimer(signal.ITIMER_REAL, self._left)
