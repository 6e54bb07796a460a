"""Holds the user's choice of where the cells are computed, and checks that it can be honoured."""

import signal
from concurrent.futures import Executor
from dataclasses import dataclass

from psarena.core.errors import InputError
from psarena.study.notation import is_number
from psarena.workers.cores import chosen_jobs


@dataclass(frozen=True)
class Resources:
    """Holds the arguments of `run` that choose the workers. With `here`, the `jobs` are threads of this process."""

    jobs: int | None = None
    executor: Executor | None = None
    timeout: float | None = None
    here: bool = False

    def __post_init__(self) -> None:
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError(f"executor is a {type(self.executor).__name__}: give a concurrent.futures executor")
        if self.executor is not None and self.jobs is not None:
            raise InputError("jobs is for local workers, and a scheduler or an executor has its own: give one of them")
        jobs = chosen_jobs(self.jobs)
        if self.timeout is None:
            return
        if not (is_number(self.timeout) and 0 < self.timeout < 1e8):
            raise InputError(f"timeout = {self.timeout}: give a number of seconds greater than 0, and below 1e8")
        if self.executor is None and not jobs:
            raise InputError("a timeout needs a worker process to stop: set jobs to 1 or more")
        if self.executor is None and not hasattr(signal, "setitimer"):
            raise InputError("a timeout needs POSIX timers, which this system lacks")
