"""Where a log comes from: a file, a stream, or an object in memory."""

import functools
import stat
from pathlib import Path
from typing import IO, Any

from psarena import InputError
from psarena_plugins.logs.log import Log
from psarena_plugins.logs.options import Reading


def load_log(source: Any, options: Reading) -> Log:
    """Read the log at a path or in an object in memory. Any error names the file."""
    if isinstance(source, Log):
        return source
    named = f'file = "{source}"' if isinstance(source, Path) else "file"
    try:
        return _of_path(source, options) if isinstance(source, Path) else _of_object(source, options)
    except FileNotFoundError:
        raise InputError(f"{named}: it does not exist; give the path of a log") from None
    except OSError as error:
        raise InputError(f"{named}: {error.strerror}; give the path of a log") from None
    except InputError as error:
        raise InputError(f"{named}: {error}") from None


def log_of_stream(stream: IO[bytes], options: Reading, size: int | None = None) -> Log:
    """Read the log in a stream of bytes, whose `size` is known if it is a file."""
    from psarena_plugins.logs.requests import read_stream

    try:
        return read_stream(stream, size, options)
    except MemoryError:
        raise InputError("it does not fit in this machine's memory; give a part of it") from None


def _of_object(source: Any, options: Reading) -> Log:
    from psarena_plugins.logs.requests import read_object

    return read_object(source, options)


def _of_path(path: Path, options: Reading) -> Log:
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise InputError("it is a folder; give the path of a log")
    if not stat.S_ISREG(status.st_mode):
        raise InputError("a study cannot read a pipe or a device twice; save the log, or use `psarena trace -`")
    last_changed = (status.st_mtime_ns, status.st_ctime_ns)
    return _of_file(path.resolve(), status.st_size, last_changed, options)


@functools.lru_cache(maxsize=8)
def _of_file(path: Path, size: int, last_changed: tuple[int, int], options: Reading) -> Log:
    """The cells of a grid share one reading, for as long as the file's size and times are the same."""
    with path.open("rb") as stream:
        return log_of_stream(stream, options, size)
