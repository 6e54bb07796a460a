"""Reads the entries that say which plugins there are: those of registry files, and Python's entry points."""

import codecs
import functools
import importlib.metadata
import tomllib
from pathlib import Path
from typing import Any

from psarena.core.errors import InputError
from psarena.core.validated import Validated


class Entry(Validated):
    """A `[plugins.NAME]` table. In a registry that is laid over another, it changes only the keys that it has.

    commands: the name and the summary of each command of a built-in plugin, so that `--help` need not import it.
    """

    module: str | None = None
    file: Path | None = None
    title: str = ""
    citation: str = ""
    enabled: bool = True
    commands: tuple[tuple[str, str], ...] = ()


@functools.cache
def installed_entries() -> dict[str, Entry]:
    """Return the entries of the built-in plugins, and then those of the entry-point group `psarena`."""
    entries = read_registry(_built_in_registry())
    points = importlib.metadata.entry_points(group="psarena")
    for point in sorted(points, key=lambda point: (point.name, point.value)):
        name = f"{point.name} ({point.value})" if point.name in entries else point.name
        entries[name] = Entry(module=point.value)
    return entries


def listed_commands() -> list[tuple[str, str]] | None:
    """Return the commands of the installed plugins, or None if there is a plugin that only its import can tell of."""
    entries = installed_entries()
    if entries.keys() != read_registry(_built_in_registry()).keys():
        return None
    return [command for entry in entries.values() for command in entry.commands]


def _built_in_registry() -> Path:
    """A wheel has the registry inside the package, and a checkout has it at the top."""
    package = Path(__file__).parent.parent
    in_a_wheel = package / "registry.toml"
    if in_a_wheel.exists():
        return in_a_wheel
    return package.parent.parent / "registry.toml"


def read_registry(path: Path) -> dict[str, Entry]:
    """Read the entries of a registry file, by the names of their plugins."""
    tables = _read_tables(path)
    if not _holds_only_plugins(tables):
        raise InputError(
            f"{path}: a registry holds only tables [plugins.NAME], with module or file, or enabled = false"
        )
    entries = {}
    for name, table in tables["plugins"].items():
        try:
            entries[name] = _entry(table, path.parent)
        except InputError as error:
            raise InputError(f"{path}: plugins.{name}: {error}") from None
    return entries


def _read_tables(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(data.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f'cannot read the registry file "{path}": {error.strerror}') from None
    except (ValueError, RecursionError) as error:
        raise InputError(f'the registry file "{path}" is not valid TOML: {error}') from None


def _holds_only_plugins(tables: dict[str, Any]) -> bool:
    if tables.keys() != {"plugins"} or not isinstance(tables["plugins"], dict):
        return False
    return all(isinstance(table, dict) for table in tables["plugins"].values())


def _entry(table: dict[str, Any], folder: Path) -> Entry:
    """A `file` is given relative to the registry's folder."""
    entry = Entry(**table)
    if not entry.file:
        return entry
    if entry.module:
        raise InputError("give module or file, not both")
    return entry.model_copy(update={"file": folder / entry.file.expanduser()})
