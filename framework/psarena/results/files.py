"""Writes a file whole or not at all. An earlier one stays until then."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from psarena.core.errors import InputError


def write_whole(target: Path, content: bytes | memoryview) -> None:
    """Write the content to a temporary file, which takes the target's place once it is all on the disk."""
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
            # Windows cannot replace a file that is open. Replacing it with itself finds that out, and does no harm.
            try:
                path.replace(path)
            except PermissionError:
                raise InputError(f'cannot replace "{path}": close the program that has it open') from None


@contextlib.contextmanager
def _temporary_beside(target: Path) -> Iterator[Path]:
    """Provide an unused path in the target's folder, and remove it afterwards. An `OSError` becomes advice."""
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
