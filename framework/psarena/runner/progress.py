"""What the user sees while a run goes on: a progress bar, where standard error is a terminal, and warnings."""

import contextlib
import importlib.util
import time
import warnings
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from psarena.estimation.stopping import Monitor


@contextlib.contextmanager
def watch(cells: int, finished: Callable[[], int]) -> Iterator[Monitor]:
    """The monitor of a whole run. Only the first of its warnings is shown, since every cell may give one."""
    warned: list[str] = []

    def warn(message: str) -> None:
        if not warned:
            warned.append(message)
            warnings.warn(message, stacklevel=2)

    with progress_bar(cells) as show:
        yield Monitor(lambda begun: show(finished() + 0.99 * begun, f"{finished():,} of {cells:,} cells"), warn)


@contextlib.contextmanager
def progress_bar(total: int) -> Iterator[Callable[[float, str], None]]:
    """Gives a function of the work done and a description. It has no thread of its own, since workers are forked."""
    console = Console(stderr=True)
    if not (importlib.util.find_spec("ipywidgets") if console.is_jupyter else console.is_terminal):
        yield lambda done, description: None
        return
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
    ) as progress:
        task, drawn = progress.add_task("", total=total), 0.0

        def show(done: float, description: str) -> None:
            nonlocal drawn
            if time.monotonic() > drawn + 0.1:
                progress.update(task, completed=done, description=description, refresh=True)
                drawn = time.monotonic()

        yield show
