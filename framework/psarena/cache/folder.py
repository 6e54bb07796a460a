"""The cache folder: one gzipped JSON file for each entry, named by its key."""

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

VARIABLE = "PSARENA_CACHE"
_OWN_FILE = re.compile(r"[0-9a-f]{40}\.(json\.gz|[0-9a-f]{8}\.tmp)")


class CacheFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._writable = True

    @classmethod
    def chosen(cls) -> "CacheFolder | None":
        """None if the cache is turned off."""
        name = os.environ.get(VARIABLE, "")
        if name.lower() == "off":
            return None
        return cls(Path(name).expanduser().absolute() if name else platformdirs.user_cache_path("psarena") / "cells")

    def _file(self, key: str) -> Path:
        return self.path / key[:2] / f"{key}.json.gz"

    def read(self, key: str) -> dict[str, Any] | None:
        """None if it is missing or damaged. gzip's checksum finds damage, and the key a file under the wrong name."""
        try:
            entry = json.loads(gzip.decompress(self._file(key).read_bytes()))
        except (OSError, EOFError, ValueError, RecursionError, zlib.error):
            return None
        return entry if isinstance(entry, dict) and entry.get("key") == key else None

    def write(self, key: str, entry: dict[str, Any]) -> None:
        """Whole or not at all, so that runs can share the folder. A run goes on if it cannot write there."""
        if not self._writable:
            return
        file = self._file(key)
        temporary = file.with_name(f"{key}.{secrets.token_hex(4)}.tmp")
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(gzip.compress(json.dumps({"key": key, **entry}).encode(), 3, mtime=0))
            temporary.replace(file)
        except OSError as error:
            with contextlib.suppress(OSError):
                temporary.unlink()
            if not isinstance(error, FileNotFoundError):  # That one is another process clearing the cache.
                self._writable = False
                advice = f"so nothing more is kept; set {VARIABLE} to another folder, or to off"
                warnings.warn(f'cannot write to the cache "{self.path}" ({error.strerror}), {advice}', stacklevel=2)

    def files(self) -> Iterator[Path]:
        """Only its own: the folder may be one that holds other things."""
        return (file for file in self.path.glob("[0-9a-f][0-9a-f]/*") if _OWN_FILE.fullmatch(file.name))

    def clear(self) -> int:
        files = list(self.files())
        for file in files:
            file.unlink(missing_ok=True)
        for folder in {file.parent for file in files}:
            with contextlib.suppress(OSError):
                folder.rmdir()
        return len(files)
