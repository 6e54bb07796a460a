"""What the user sees while a run goes on: a progress bar, where standard error is a terminal, and warnings."""

import contextlib
import importlib.util
import time
import warnings
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from psarena.core.errors import PrecisionWarning
from psarena.estimation.goal import Monitor

# The bar is drawn again only after this many seconds.
_REDRAW_SECONDS = 0.1
# A cell that is still being computed counts for at most this share, so that the bar is full only at the end.
_NEARLY_ALL = 0.99


@contextlib.contextmanager
def watch(cells: int, finished: Callable[[], int]) -> Iterator[Monitor]:
    """Give the monitor of a whole run, which has this many `cells`. `finished()` counts those that are done."""
    with progress_bar(cells) as show:

        def advance(share_in_progress: float) -> None:
            done = finished()
            show(done + _NEARLY_ALL * share_in_progress, f"{done:,} of {cells:,} cells")

        yield Monitor(advance, warning_once())


def warning_once() -> Callable[[str], None]:
    """Return a monitor's `warn` that shows only the first warning, since every cell or round may give one."""
    has_warned = False

    def warn(message: str) -> None:
        nonlocal has_warned
        if not has_warned:
            has_warned = True
            warnings.warn(message, PrecisionWarning, stacklevel=2)

    return warn


@contextlib.contextmanager
def progress_bar(total: int) -> Iterator[Callable[[float, str], None]]:
    """Give a function that shows how much of the `total` is done, with a description.

    The bar has no thread of its own, since workers are forked.
    """
    console = Console(stderr=True)
    if not _can_draw(console):
        yield lambda done, description: None
        return

    columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
    ) as progress:
        task = progress.add_task("", total=total)
        last_drawn = 0.0

        def show(done: float, description: str) -> None:
            nonlocal last_drawn
            if time.monotonic() > last_drawn + _REDRAW_SECONDS:
                progress.update(task, completed=done, description=description, refresh=True)
                last_drawn = time.monotonic()

        yield show


def _can_draw(console: Console) -> bool:
    if console.is_jupyter:
        return importlib.util.find_spec("ipywidgets") is not None
    return console.is_terminal
