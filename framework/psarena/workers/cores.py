"""Decides how many cores a run takes, and keeps the linear algebra to one of them."""

import contextlib
import functools
import os
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

from psarena.core.errors import InputError

# The environment variable that gives the number of workers where a run does not.
VARIABLE = "PSARENA_JOBS"
_MOST_JOBS = 1024


def chosen_jobs(jobs: int | None) -> int:
    """Return the number of workers: as given, or as the environment says, or one for each usable core."""
    if jobs is not None:
        return _checked("jobs", jobs)
    return _checked(VARIABLE, os.environ.get(VARIABLE, "").strip())


def _checked(name: str, given: int | str) -> int:
    if given == "":
        return _usable_cores()
    if not str(given).isdecimal() or int(given) > _MOST_JOBS:
        raise InputError(
            f"{name} = {given}: give the number of worker processes, up to {_MOST_JOBS:,}, or 0 to work in this one. "
            "The default is one for each core"
        )
    return int(given)


@functools.cache
def _usable_cores() -> int:
    from loky import cpu_count  # It knows of CPU affinity, and of a container's quota.

    return int(cpu_count())


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Keep the linear algebra to one thread while the context lasts.

    The matrices are small. On a busy machine, threads that wait for each other make them many times slower.
    """
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (SciPy brings a library of its own, which must be loaded to be found)

    return ThreadpoolController()
