"""Runs the batches of a round on as many threads as are free, and gives their results in order."""

import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

Tick = Callable[[], None]

# How often the main thread looks for free cores and for signs of life.
_POLL_SECONDS = 0.05


class _Abandoned(Exception):
    """Ends a batch in a thread once nobody waits for its result."""


def in_order[Result](
    batch: Callable[[int, Tick], Result], count: int, threads: Callable[[], int], tick: Tick
) -> Generator[Result]:
    """Yield `batch(index, tick)` for each index below `count`, in order.

    A batch calls its `tick` often. That shows that it is alive, and is where it is stopped after Ctrl-C.
    `threads` is asked again before each batch, since cores come free as other cells finish.
    """
    for index in range(count):
        if threads() != 1:
            yield from _in_threads(batch, range(index, count), threads, tick)
            return
        yield batch(index, tick)


def _in_threads[Result](
    batch: Callable[[int, Tick], Result], indices: range, threads: Callable[[], int], tick: Tick
) -> Generator[Result]:
    """Only the main thread calls the caller's `tick`, and only after some batch has shown that it is alive."""
    abandoned = threading.Event()
    alive = threading.Event()

    def tick_in_thread() -> None:
        if abandoned.is_set():
            raise _Abandoned
        alive.set()

    waiting = deque(indices)
    started: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(len(indices)) as pool:
        try:
            while waiting or started:
                running = [future for future in started if not future.done()]
                while waiting and len(running) < threads():
                    future = pool.submit(batch, waiting.popleft(), tick_in_thread)
                    running.append(future)
                    started.append(future)
                while started and started[0].done():
                    yield started.popleft().result()
                wait(running, _POLL_SECONDS, FIRST_COMPLETED)
                if alive.is_set():
                    alive.clear()
                    tick()
        finally:
            abandoned.set()
