"""How many cores a run takes, and how many the linear algebra may."""

import contextlib
import functools
import os
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

from psarena.core.errors import InputError

VARIABLE = "PSARENA_JOBS"
_MOST_JOBS = 1024


def chosen_jobs(jobs: int | None) -> int:
    """As given, or as the environment says, or one for each core that this process may use."""
    name, given = ("jobs", jobs) if jobs is not None else (VARIABLE, os.environ.get(VARIABLE, "").strip())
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
    """The matrices are small. On a busy machine, threads that wait for each other make them many times slower."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (SciPy brings a library of its own, which must be loaded to be found)

    return ThreadpoolController()
