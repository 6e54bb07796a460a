"""A progress bar, where standard error is a terminal."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


@contextlib.contextmanager
def progress_bar(total: int) -> Iterator[Callable[[float, str], None]]:
    """Gives a function of the work done and a description. It has no thread of its own, since workers are forked."""
    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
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
