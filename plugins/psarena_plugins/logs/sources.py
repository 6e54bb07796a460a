"""Where a log comes from: a file, a stream, or an object in memory."""

import functools
import stat
from pathlib import Path
from typing import IO, Any

from psarena import InputError
from psarena_plugins.logs.log import Log
from psarena_plugins.logs.options import Reading


def load_log(source: Any, options: Reading) -> Log:
    if isinstance(source, Log):
        return source
    named = f'file = "{source}"' if isinstance(source, Path) else "file"
    try:
        if not isinstance(source, Path):
            from psarena_plugins.logs.requests import read_object

            return read_object(source, options)
        status = source.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("it is a folder; give the path of a log")
        if not stat.S_ISREG(status.st_mode):
            raise InputError("a study cannot read a pipe or a device twice; save the log, or use `psarena trace -`")
        return _of_file(source.resolve(), (status.st_size, status.st_mtime_ns, status.st_ctime_ns), options)
    except FileNotFoundError:
        raise InputError(f"{named}: it does not exist; give the path of a log") from None
    except OSError as error:
        raise InputError(f"{named}: {error.strerror}; give the path of a log") from None
    except InputError as error:
        raise InputError(f"{named}: {error}") from None


def log_of_stream(stream: IO[bytes], options: Reading, size: int | None = None) -> Log:
    from psarena_plugins.logs.requests import read_stream

    try:
        return read_stream(stream, size, options)
    except MemoryError:
        raise InputError("it does not fit in this machine's memory; give a part of it") from None


@functools.lru_cache(maxsize=8)
def _of_file(path: Path, version: tuple[int, int, int], options: Reading) -> Log:
    """The cells of a grid share one reading, for as long as the file's `version` is the same."""
    with path.open("rb") as stream:
        return log_of_stream(stream, options, version[0])
