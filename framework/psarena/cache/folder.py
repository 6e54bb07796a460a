"""Reads and writes the cache's folder, which has one gzipped JSON file for each entry, named by its key."""

import contextlib
import gzip
import json
import os
import re
import secrets
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import platformdirs

# The environment variable that names the folder, or turns the cache off.
VARIABLE = "PSARENA_CACHE"
# The name of an entry, or of one that is still being written.
_OWN_FILE = re.compile(r"[0-9a-f]{40}\.(json\.gz|[0-9a-f]{8}\.tmp)")


class CacheFolder:
    """A folder of entries that several runs may use at once. No fault in it ever stops a run."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._writable = True

    @classmethod
    def chosen(cls) -> CacheFolder | None:
        """Return the folder that the environment names or the user's default one, or None if the cache is off."""
        name = os.environ.get(VARIABLE, "")
        if name.lower() == "off":
            return None
        if name:
            return cls(Path(name).expanduser().absolute())
        return cls(platformdirs.user_cache_path("psarena") / "cells")

    def _file(self, key: str) -> Path:
        """The files are spread over subfolders, so that no folder grows huge."""
        return self.path / key[:2] / f"{key}.json.gz"

    def read(self, key: str) -> dict[str, Any] | None:
        """Return the entry with this key, or None if it is missing or damaged."""
        try:
            compressed = self._file(key).read_bytes()
            entry = json.loads(gzip.decompress(compressed))  # gzip's checksum finds any damage.
        except OSError, EOFError, ValueError, RecursionError, zlib.error:
            return None
        # An entry repeats its key, which shows up a file that stands under the wrong name.
        if isinstance(entry, dict) and entry.get("key") == key:
            return entry
        return None

    def write(self, key: str, entry: dict[str, Any]) -> None:
        """Write an entry whole or not at all. If the folder cannot be written to, warn once and keep nothing more."""
        if not self._writable:
            return
        text = json.dumps({"key": key, **entry})
        compressed = gzip.compress(text.encode(), compresslevel=3, mtime=0)
        file = self._file(key)
        temporary = file.with_name(f"{key}.{secrets.token_hex(4)}.tmp")
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(compressed)
            temporary.replace(file)
        except OSError as error:
            with contextlib.suppress(OSError):
                temporary.unlink()
            if isinstance(error, FileNotFoundError):  # Another process is clearing the cache.
                return
            self._writable = False
            advice = f"so nothing more is kept; set {VARIABLE} to another folder, or to off"
            warnings.warn(f'cannot write to the cache "{self.path}" ({error.strerror}), {advice}', stacklevel=2)

    def files(self) -> Iterator[Path]:
        """Yield the cache's own files. The folder may be one that holds other things too."""
        for file in self.path.glob("[0-9a-f][0-9a-f]/*"):
            if _OWN_FILE.fullmatch(file.name):
                yield file

    def clear(self) -> int:
        """Remove the cache's own files, and return how many there were."""
        files = list(self.files())
        for file in files:
            file.unlink(missing_ok=True)
        for subfolder in {file.parent for file in files}:
            with contextlib.suppress(OSError):  # It stays if something else is in it.
                subfolder.rmdir()
        return len(files)
