"""A digest of the code behind a method: its module, and all that this imports, short of installed libraries."""

import ast
import functools
import hashlib
import importlib.machinery
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from psarena.core.imports import may_be_stale
from psarena.core.method import Method

_FRAMEWORK = Path(__file__).parent.parent
# The parts of the framework that decide a number.
_DECISIVE = (
    "core/*.py",
    "estimation/*.py",
    "runner/evaluate.py",
    "runner/solving.py",
    "results/schema.py",
    "cache/*.py",
)
_STANDARD = Path(sysconfig.get_path("stdlib"))

# For each module, what its file held when it was first looked at, unless that may not be what was imported.
_first_seen: dict[str, tuple[ModuleType, bytes | None]] = {}


@functools.cache
def framework_digest() -> str:
    files = sorted(file for pattern in _DECISIVE for file in _FRAMEWORK.glob(pattern))
    return _digest([_content(file) for file in files])


class Sources:
    """Reads each file once, so make one for each run."""

    def __init__(self) -> None:
        self.of, self.digest = functools.cache(self._of), functools.cache(self._digest)
        self._read, self._file = functools.cache(self._read_module), functools.cache(_file)

    def _of(self, method: Method) -> str | None:
        digests = [self.digest(module) for module in {method.function.__module__, method.module} if module]
        return None if None in digests else "".join(sorted(map(str, digests)))

    def _digest(self, name: str) -> str | None:
        """Of a module. None if its source cannot be read, or has changed since this process imported it."""
        contents = [self._read(module, file)[0] for module, file in self.files(name).items()]
        return _digest([content or b"" for content in contents]) if contents and None not in contents else None

    def files(self, name: str) -> dict[str, Path]:
        """The module and those that it needs, by name."""
        packages = {name.partition(".")[0], "psarena_plugins"}
        found, pending, met = {}, [name], {name}
        while pending:
            file = self._file(module := pending.pop())
            if file is None or (module.partition(".")[0] not in packages and _is_library(module, file)):
                continue
            found[module], imported = file, self._read(module, file)[1]
            pending += imported - met
            met |= imported
        return found

    def _read_module(self, name: str, file: Path) -> tuple[bytes | None, set[str]]:
        try:
            content, stale = _content(file), may_be_stale(name, file)
        except OSError:
            return None, set()
        if module := sys.modules.get(name):
            if _first_seen.get(name, (None,))[0] is not module:
                _first_seen[name] = module, None if stale else content
            if _first_seen[name][1] != content:
                return None, set()
        package = name if file.stem == "__init__" else name.rpartition(".")[0]
        return content, set(_imports(content, package)) if file.suffix == ".py" else set()


def _content(file: Path) -> bytes:
    return file.read_bytes().replace(b"\r\n", b"\n")


def _digest(contents: list[bytes]) -> str:
    """Names and paths play no part."""
    return hashlib.sha256(b"".join(sorted(hashlib.sha256(content).digest() for content in contents))).hexdigest()


def _is_library(name: str, file: Path) -> bool:
    installed = bool({"site-packages", "dist-packages"} & set(file.parts))
    return name.partition(".")[0] == "psarena" or installed or file.is_relative_to(_STANDARD)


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
        return tuple(name for node in _statements(ast.parse(content)) for name in _named(node, package))
    except (SyntaxError, ValueError, ImportError):
        return ()


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """`ast.walk` would spend most of its time in expressions, which hold no import."""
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
    return []
