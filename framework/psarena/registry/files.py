"""Reads registry files, and imports single plugin files."""

import hashlib
import importlib
import sys
import tomllib
from pathlib import Path
from types import ModuleType

from psarena.core.errors import FILE_MODULE, InputError
from psarena.core.validated import Validated

# The modules that plugin files imported from beside themselves, with their folders, and what was added to `sys.path`.
_neighbours: dict[str, Path] = {}
_added: list[str] = []


class Entry(Validated):
    """A `[plugins.NAME]` table. In a registry that is laid over another, it changes only the keys that it has."""

    module: str | None = None
    file: Path | None = None
    title: str = ""
    citation: str = ""
    enabled: bool = True


def read_registry(path: Path) -> dict[str, Entry]:
    """A `file` is relative to the registry."""
    try:
        data = path.read_bytes()
        tables = tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise InputError(f'cannot read the registry file "{path}": {error.strerror}') from None
    except (ValueError, RecursionError) as error:
        raise InputError(f'the registry file "{path}" is not valid TOML: {error}') from None
    plugins = tables.get("plugins")
    if (
        tables.keys() != {"plugins"}
        or not isinstance(plugins, dict)
        or not all(isinstance(t, dict) for t in plugins.values())
    ):
        raise InputError(
            f"{path}: a registry holds only tables [plugins.NAME], with module or file, or enabled = false"
        )
    entries = {}
    for name, table in plugins.items():
        try:
            entry = Entry(**table)
            if entry.module and entry.file:
                raise InputError("give module or file, not both")
        except InputError as error:
            raise InputError(f"{path}: plugins.{name}: {error}") from None
        entries[name] = (
            entry.model_copy(update={"file": path.parent / entry.file.expanduser()}) if entry.file else entry
        )
    return entries


def import_file(path: Path) -> ModuleType:
    """Afresh each time, with the modules beside it that it imports: cached bytecode can miss a quick edit."""
    folder = path.resolve().parent
    for neighbour, home in _neighbours.items():
        if home != folder and any((folder / f"{neighbour}{end}").exists() for end in (".py", "/__init__.py")):
            raise ImportError(f'another plugin has imported a different "{neighbour}" from {home}; rename one of them')
    look_in(folder)
    # Named by its content, so that a class of its own has the same name in a worker on another machine.
    source = path.read_bytes()
    name = f"{FILE_MODULE}{hashlib.sha256(source).hexdigest()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path.absolute())
    before, wrote_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        exec(compile(source, path, "exec"), vars(module))
    finally:
        sys.dont_write_bytecode = wrote_bytecode
        for new in set(sys.modules) - before:
            origin = Path(getattr(sys.modules[new], "__file__", None) or "")
            if (
                origin.is_relative_to(folder)
                and Path(origin.relative_to(folder).parts[0]).stem == new.partition(".")[0]
            ):
                _neighbours[new] = folder
    return module


def forget_neighbours() -> None:
    for name in _neighbours:
        sys.modules.pop(name, None)
    sys.path[:] = [folder for folder in sys.path if folder not in _added]
    _neighbours.clear()
    _added.clear()


def look_in(folder: Path) -> None:
    """Last, so that a stray `random.py` there hides nothing."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
        _added.append(str(folder))
    importlib.invalidate_caches()
