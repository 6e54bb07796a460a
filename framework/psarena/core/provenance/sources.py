"""A digest of the code behind a method: its module, and all that this imports, short of installed libraries."""

import ast
import functools
import hashlib
import importlib.machinery
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from psarena.core.errors import FILE_MODULE
from psarena.core.method import Method
from psarena.core.provenance.imports import is_library, may_be_stale

_FRAMEWORK = Path(__file__).parents[2]
# The parts of the framework that decide a number.
_DECISIVE = "core", "estimation", "cells", "cache"
# The calls that import a module by its name. If that is not written out, `_UNKNOWN` stands for it.
_IMPORTERS, _UNKNOWN = ("import_module", "__import__"), "?"

# For each module, what its file held when it was first looked at, unless that may not be what was imported.
_first_seen: dict[str, tuple[ModuleType, bytes | None]] = {}


@functools.cache
def framework_digest() -> str:
    files = [file for part in _DECISIVE for file in (_FRAMEWORK / part).rglob("*.py")]
    return _digest({file.relative_to(_FRAMEWORK).as_posix(): _content(file) for file in files})


class Sources:
    """Reads each file once, so make one for each run."""

    def __init__(self) -> None:
        self.of, self.digest = functools.cache(self._of), functools.cache(self._digest)
        self._read, self._file = functools.cache(self._read_module), functools.cache(_file)

    def _of(self, method: Method) -> str | None:
        digests = [self.digest(module) for module in method.modules]
        return None if None in digests else "".join(sorted(map(str, digests)))

    def _digest(self, name: str) -> str | None:
        """Of a module. None if its source cannot be read or followed, or has changed since this process imported it."""
        contents = {}
        for module, file in self.files(name).items():
            content, imported = self._read(module, file)
            if content is None or _UNKNOWN in imported:
                return None
            contents[FILE_MODULE if module.startswith(FILE_MODULE) else module] = content
        return _digest(contents) if contents else None

    def files(self, name: str) -> dict[str, Path]:
        """The module and those that it needs, by name."""
        packages = {name.partition(".")[0], "psarena_plugins"}
        found, pending, met = {}, [name], {name}
        while pending:
            module = pending.pop()
            top, _, inner = module.partition(".")
            needed = set()
            # Importing a module runs the packages around it. The built-in ones only gather names.
            if inner and top != "psarena_plugins":
                needed.add(module.rpartition(".")[0])
            if (file := self._file(module)) and (top in packages or not (top == "psarena" or is_library(file))):
                found[module] = file
                needed |= self._read(module, file)[1]
            pending += needed - met
            met |= needed
        return found

    def imported_by(self, name: str, file: Path) -> set[str]:
        return self._read(name, file)[1]

    def _read_module(self, name: str, file: Path) -> tuple[bytes | None, set[str]]:
        try:
            content, stale = _content(file), may_be_stale(name, file)
        except OSError:
            return None, set()
        package = name if file.stem == "__init__" else name.rpartition(".")[0]
        imported = set(_imports(content, package)) if file.suffix == ".py" else set()
        if module := sys.modules.get(name):
            if _first_seen.get(name, (None,))[0] is not module:
                _first_seen[name] = module, None if stale else content
            if _first_seen[name][1] != content:
                return None, imported
        return content, imported


def _content(file: Path) -> bytes:
    return file.read_bytes().replace(b"\r\n", b"\n")


def _digest(contents: dict[str, bytes]) -> str:
    """Of modules by their names. Paths play no part."""
    parts = sorted((name, hashlib.sha256(content).hexdigest()) for name, content in contents.items())
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _file(name: str) -> Path | None:
    """Found without importing anything."""
    if origin := getattr(sys.modules.get(name), "__file__", None):
        return Path(origin)
    spec = _spec(name)
    return Path(spec.origin) if spec and spec.has_location and spec.origin else None


def _spec(name: str) -> importlib.machinery.ModuleSpec | None:
    parent = name.rpartition(".")[0]
    try:
        if not parent:
            return importlib.util.find_spec(name)
        places = getattr(_spec(parent), "submodule_search_locations", None)
        return importlib.machinery.PathFinder.find_spec(name, list(places)) if places else None
    except (ImportError, ValueError, KeyError):
        return None


@functools.cache
def _imports(content: bytes, package: str) -> tuple[str, ...]:
    """Wherever in the file they stand. A name imported from a module may be a module too, so both are given."""
    try:
        tree = ast.parse(content)
        nodes = list(_statements(tree))
        if any(word.encode() in content for word in _IMPORTERS):
            # A call outside a function has been made already, and the module's state shows what it imported.
            functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.Lambda))
            nodes += [node for function in functions for node in ast.walk(function)]
        return tuple(name for node in nodes for name in _named(node, package))
    except (SyntaxError, ValueError, ImportError):
        return ()


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """`ast.walk` would spend most of its time in expressions, which hold no import statement."""
    for part in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, part, ()):
            yield child
            yield from _statements(child)


def _named(node: ast.AST, package: str) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
        return [base, *(f"{base}.{alias.name}" for alias in node.names)]
    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(_IMPORTERS):
        name = node.args[0].value if node.args and isinstance(node.args[0], ast.Constant) else _UNKNOWN
        return [importlib.util.resolve_name(str(name), package)]
    return []
