"""A request log in memory: times and sizes, and nothing else of the file."""

import functools
import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from psarena import Floats, InputError


@dataclass(frozen=True, eq=False)
class Log:
    """In order of arrival. `arrivals` are seconds since the first."""

    arrivals: Floats
    sizes: Floats

    @functools.cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.arrivals.tobytes() + self.sizes.tobytes()).hexdigest()


def read_log(path: Path, time_column: str | None, size_column: str | None) -> Log:
    try:
        status = path.stat()
        return _read(path.resolve(), (status.st_mtime_ns, status.st_ctime_ns, status.st_size), time_column, size_column)
    except FileNotFoundError:
        raise InputError(f'file = "{path}": it does not exist; give the path of a CSV file') from None
    except OSError as error:
        raise InputError(f'file = "{path}": {error.strerror}; give the path of a CSV file') from None
    except InputError as error:
        raise InputError(f'file = "{path}": {error}') from None


@functools.lru_cache(maxsize=8)
def _read(path: Path, version: tuple[int, ...], time_column: str | None, size_column: str | None) -> Log:
    """The cells of a grid share one reading, for as long as the file's `version` is the same."""
    from psarena_plugins.traces.columns import sizes_of, times_of
    from psarena_plugins.traces.csv_file import read_columns

    time_text, size_text = read_columns(path, time_column, size_column)
    arrivals, sizes = times_of(time_text), sizes_of(size_text)
    if not sizes.any():
        raise InputError(f"every {size_text.name} is zero; at least one size should be greater than 0")
    order = np.lexsort((sizes, arrivals))
    return Log(arrivals[order], sizes[order])
