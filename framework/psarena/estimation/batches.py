"""Runs the batches of a round on as many threads as are free, and gives their tallies in order."""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import TypeVar

Result = TypeVar("Result")
Tick = Callable[[], None]


class _Abandoned(Exception):
    pass


def in_order(
    batch: Callable[[int, Tick], Result], count: int, threads: Callable[[], int], tick: Tick
) -> Generator[Result]:
    """`batch(index, tick)` calls `tick` often. That shows that it is alive, and is where it is stopped after Ctrl-C.

    `threads` is asked again before each batch, since cores come free as other cells finish.
    """
    begun = 0
    while begun < count and threads() == 1:
        yield batch(begun, tick)
        begun += 1
    if begun == count:
        return
    abandoned, alive = threading.Event(), threading.Event()

    def check() -> None:
        if abandoned.is_set():
            raise _Abandoned
        alive.set()

    started: list[Future[Result]] = []
    with ThreadPoolExecutor(count) as pool:
        try:
            while begun < count or started:
                running = [future for future in started if not future.done()]
                while begun < count and len(running) < threads():
                    running.append(pool.submit(batch, begun, check))
                    started.append(running[-1])
                    begun += 1
                while started and started[0].done():
                    yield started.pop(0).result()
                wait(running, 0.05, FIRST_COMPLETED)
                if alive.is_set():
                    alive.clear()
                    tick()
        finally:
            abandoned.set()
