"""Writes a file whole or not at all. An earlier one stays until then."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from psarena.core.errors import InputError


def write_whole(target: Path, content: bytes | memoryview) -> None:
    with _temporary_beside(target) as temporary:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)


def check_writable(path: Path, size: int = 4096) -> None:
    """Find out before the work starts whether its results can be saved. Only writing shows a full disk or a quota."""
    with _temporary_beside(path) as temporary:
        temporary.write_bytes(os.urandom(size))
        if path.is_file():
            try:
                path.replace(path)
            except PermissionError:  # Windows cannot replace a file that is open.
                raise InputError(f'cannot replace "{path}": close the program that has it open') from None


@contextlib.contextmanager
def _temporary_beside(target: Path) -> Iterator[Path]:
    temporary = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        if target.is_dir():
            raise InputError(f'cannot write "{target}": it is a folder; choose another place')
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError | NotADirectoryError) else error.strerror
        raise InputError(f'cannot write "{target}": {cause}; choose another place') from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
