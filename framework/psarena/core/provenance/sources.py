"""A digest of the code behind a method: its module, and all that this imports, short of installed libraries."""

import functools
import hashlib
import importlib.machinery
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from psarena.core.errors import FILE_MODULE
from psarena.core.method import Method
from psarena.core.provenance.import_statements import UNKNOWN_MODULE, imported_names
from psarena.core.provenance.imports import is_library, may_be_stale, top_package

_FRAMEWORK = Path(__file__).parents[2]
# The packages of the framework that decide a number.
_DECISIVE_PACKAGES = ("core", "estimation", "cells", "cache")


class _Source(NamedTuple):
    """`content` is None if the file cannot be read, or may not hold the code that this process runs."""

    content: bytes | None
    imports: set[str]


class _FirstRead(NamedTuple):
    """`content` is what a module's file held when it was first read, or None if that may not be what was imported."""

    module: ModuleType
    content: bytes | None


_first_reads: dict[str, _FirstRead] = {}


@functools.cache
def framework_digest() -> str:
    """Return a digest of the parts of the framework that decide a number."""
    contents = {}
    for package in _DECISIVE_PACKAGES:
        for file in (_FRAMEWORK / package).rglob("*.py"):
            contents[file.relative_to(_FRAMEWORK).as_posix()] = _content(file)
    return _digest_of_contents(contents)


class Sources:
    """This digests the source of modules and methods. It reads each file only once, so make one for each run."""

    def __init__(self) -> None:
        self._digests: dict[str, str | None] = {}
        self._source = functools.cache(_read_source)
        self._file = functools.cache(_find_file)

    def of(self, method: Method) -> str | None:
        """Return a digest of the modules that define a method, or None if one of them has none."""
        digests = []
        for module in method.modules:
            digest = self.digest(module)
            if digest is None:
                return None
            digests.append(digest)
        return "".join(sorted(digests))

    def digest(self, name: str) -> str | None:
        """Return a digest of a module and of those that it needs.

        It is None if their source cannot be read or followed, or has changed since this process imported it.
        """
        if name not in self._digests:
            self._digests[name] = self._compute_digest(name)
        return self._digests[name]

    def _compute_digest(self, name: str) -> str | None:
        contents = {}
        for module, file in self.files(name).items():
            source = self._source(module, file)
            if source.content is None or UNKNOWN_MODULE in source.imports:
                return None
            # The rest of a plugin file's module name is a hash of its bytes, whose line ends must play no part.
            key = FILE_MODULE if module.startswith(FILE_MODULE) else module
            contents[key] = source.content
        return _digest_of_contents(contents) if contents else None

    def files(self, name: str) -> dict[str, Path]:
        """Return the files of a module and of all those that it needs, by module name."""
        files = {}
        pending = [name]
        seen = {name}
        while pending:
            module = pending.pop()
            needed = _enclosing_package(module)
            file = self._file(module)
            if file and _is_followed(module, file, start=name):
                files[module] = file
                needed |= self.imported_by(module, file)
            pending += needed - seen
            seen |= needed
        return files

    def imported_by(self, name: str, file: Path) -> set[str]:
        """Return the names that a module's own file imports."""
        return self._source(name, file).imports


def _enclosing_package(module: str) -> set[str]:
    """Return the package that importing this module runs first, as a set of one or none."""
    package = module.rpartition(".")[0]
    # The packages of the built-in plugins only gather names.
    if not package or top_package(module) == "psarena_plugins":
        return set()
    return {package}


def _is_followed(module: str, file: Path, start: str) -> bool:
    """Say whether a module is part of the code behind `start`. The framework and libraries count only as its own."""
    package = top_package(module)
    if package in (top_package(start), "psarena_plugins"):
        return True
    return package != "psarena" and not is_library(file)


def _read_source(name: str, file: Path) -> _Source:
    try:
        content = _content(file)
        stale = may_be_stale(name, file)
    except OSError:
        return _Source(None, set())
    package = name if file.stem == "__init__" else name.rpartition(".")[0]
    imports = set(imported_names(content, package)) if file.suffix == ".py" else set()
    if _differs_from_import(name, content, stale):
        return _Source(None, imports)
    return _Source(content, imports)


def _differs_from_import(name: str, content: bytes, stale: bool) -> bool:
    """Say whether this process may have imported the module from other source than `content`."""
    module = sys.modules.get(name)
    if not module:
        return False
    if name not in _first_reads or _first_reads[name].module is not module:
        _first_reads[name] = _FirstRead(module, None if stale else content)
    return _first_reads[name].content != content


def _content(file: Path) -> bytes:
    return file.read_bytes().replace(b"\r\n", b"\n")


def _digest_of_contents(contents: dict[str, bytes]) -> str:
    """Return a digest of modules by their names. Paths play no part."""
    parts = sorted((name, hashlib.sha256(content).hexdigest()) for name, content in contents.items())
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _find_file(name: str) -> Path | None:
    """Find a module's file without importing anything."""
    imported_from = getattr(sys.modules.get(name), "__file__", None)
    if imported_from:
        return Path(imported_from)
    spec = _find_spec(name)
    if spec and spec.has_location and spec.origin:
        return Path(spec.origin)
    return None


def _find_spec(name: str) -> importlib.machinery.ModuleSpec | None:
    """Do as `importlib.util.find_spec` does, which for a dotted name would import the package."""
    package = name.rpartition(".")[0]
    try:
        if not package:
            return importlib.util.find_spec(name)
        folders = getattr(_find_spec(package), "submodule_search_locations", None)
        if not folders:
            return None
        return importlib.machinery.PathFinder.find_spec(name, list(folders))
    except ImportError, ValueError, KeyError:
        return None
