"""What `ask` shows while it simulates: the formulas' answers, the estimate as it narrows, and how long it will take."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.live import Live
from rich.text import Text

from psarena.cli.streams import say
from psarena.estimation.goal import Interim, Monitor
from psarena.estimation.intervals import HALF_WIDTH
from psarena.report.words import numbers
from psarena.runner.progress import warning_once

_REDRAW_SECONDS = 0.1
# A wait of more than this is announced, once the pace has been measured for so long.
_LONG_SECONDS = 90
_MEASURED_SECONDS = 3
_QUICK_SECONDS = 10
_ROUGHEST_PRECISION = 0.3


class Waiting:
    """This follows a simulation for whoever waits. `latest` has its estimates after the last round that it finished."""

    def __init__(self, draw: Callable[[str], None], precision: float) -> None:
        self.latest = Interim()
        self.monitor = Monitor(advance=self._advance, warn=warning_once(), show=self._show)
        self._draw = draw
        self._precision = precision
        self._words = "starting"
        self._share = 0.0
        self._began = time.monotonic()
        self._estimated = self._began
        self._drawn = -math.inf
        self._has_announced = False

    def _show(self, interim: Interim) -> None:
        self._words = interim.words
        if interim.estimates:
            self.latest = interim
            self._estimated = time.monotonic()
        self._redraw()

    def _advance(self, share: float) -> None:
        if not self._share:  # What came before the first round tells nothing of the pace.
            self._began = time.monotonic()
        self._share = share
        self._announce_a_long_wait()
        self._redraw()

    def _announce_a_long_wait(self) -> None:
        elapsed = time.monotonic() - self._began
        if self._has_announced or elapsed < _MEASURED_SECONDS or not 0 < self._share < elapsed / _LONG_SECONDS:
            return
        self._has_announced = True
        minutes = float(f"{elapsed / self._share / 60:.1g}")
        message = f"The simulation will take about {minutes:,g} minutes."
        quick = self._quick_precision()
        if self._precision < quick <= _ROUGHEST_PRECISION:
            message += f" With --precision {quick:g} it would take about {_QUICK_SECONDS} s."
        say(f"{message} Ctrl-C gives the estimate so far." if self.latest.estimates else message)

    def _quick_precision(self) -> float:
        """Return the precision that a quick run would reach, or NaN. It falls as the square root of the time."""
        estimates = self.latest.estimates.values()
        reached = [HALF_WIDTH * each.se / abs(each.value) for each in estimates if each.value and each.se > 0]
        spent = max(self._estimated - self._began, 0)
        return float(f"{max(reached, default=math.nan) * math.sqrt(spent / _QUICK_SECONDS):.1g}")

    def _redraw(self) -> None:
        if time.monotonic() < self._drawn + _REDRAW_SECONDS:
            return
        self._drawn = time.monotonic()
        estimates = [f"{label} {numbers.number(each.value, each.se)}" for label, each in self.latest.estimates.items()]
        state = self._words if self._words and not self._share else f"{min(self._share, 0.99):.0%}"
        self._draw("   ".join([f"Simulating, {state}", *estimates]))


@contextlib.contextmanager
def passing_text(heading: str = "") -> Iterator[Callable[[str], None]]:
    """Give a function that draws a line below the heading, where standard error is a terminal. Both vanish at the end.

    It has no thread of its own, since workers are forked.
    """
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda line: None
        return
    # What is higher than the terminal cannot be drawn again.
    lines = heading.splitlines()[: max(console.height - 4, 0)]
    with Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False) as live:
        yield lambda line: live.update(Text("\n".join([*lines, line])), refresh=True)
