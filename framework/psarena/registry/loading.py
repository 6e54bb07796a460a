"""Loads plugins from registry.toml, the `psarena` entry-point group, other registry files and single files."""

import contextlib
import contextvars
import functools
import importlib.metadata
import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import pluggy

from psarena.core.errors import InputError, NamedPluginWarning, PluginWarning, abridged, describe, unknown_name
from psarena.core.extension import Extension
from psarena.core.method import Approximation, Estimator, Method
from psarena.core.provenance import imports
from psarena.registry import hooks
from psarena.registry.catalogue import Catalogue, Plugin, Recipe
from psarena.registry.files import Entry, forget_neighbours, import_file, look_in, read_registry

Plugins = Iterable[str | Path | Method]

_KINDS = ("models", "quantities", "approximations", "estimators", "studies", "papers", "extensions", "commands")
_FOUND = {"approximations": Approximation, "estimators": Estimator, "extensions": Extension}
_in_use: contextvars.ContextVar[Catalogue] = contextvars.ContextVar("catalogue")
Kind = TypeVar("Kind", bound=Extension)


def load_catalogue(plugins: Plugins | str | Path | Method = ()) -> Catalogue:
    """The installed plugins, changed by the registries (`.toml`) among these; then the Python files and the methods."""
    listed = list(plugins) if isinstance(plugins, Iterable) and not isinstance(plugins, str) else [plugins]
    for each in (each for each in listed if not isinstance(each, str | os.PathLike | Method)):
        name = abridged(getattr(each, "__name__", each))
        raise InputError(f'plugins has "{name}": give a file, or a function decorated with @approximation("NAME")')
    catalogue = _of_files([Path(each).expanduser() for each in listed if not isinstance(each, Method)])
    if given := [each for each in listed if isinstance(each, Method)]:
        add_given(catalogue := catalogue.copy(), given)
    return catalogue


def extensions(kind: type[Kind]) -> list[Kind]:
    """Those of this class that the plugins offer: the installed ones, and any named for this study or command."""
    catalogue = _in_use.get(None) or load_catalogue()
    return [each for each in catalogue.extensions.values() if isinstance(each, kind)]


@contextlib.contextmanager
def using(catalogue: Catalogue) -> Iterator[None]:
    token = _in_use.set(catalogue)
    try:
        yield
    finally:
        _in_use.reset(token)


def add_given(catalogue: Catalogue, methods: list[Method]) -> None:
    for method in methods:
        kind = "approximations" if isinstance(method, Approximation) else "estimators"
        try:
            catalogue.add(kind, method._base, Plugin(method._base.name, named=True))
        except ValueError as error:
            raise InputError(f"plugins: {error}") from None
    catalogue.given = methods


def _of_files(paths: list[Path]) -> Catalogue:
    paths = list({path.resolve(): path for path in paths}.values())
    if not paths:
        return _installed(frozenset())
    installed, added = dict(_installed_entries()), dict[str, Entry]()
    registries = [path for path in paths if path.suffix.lower() == ".toml"]
    for path in paths:
        if path in registries:
            _lay_over(installed, added, path)
        elif not path.is_file():
            raise InputError(f'plugin file "{path}" does not exist: give the path of a Python file')
    changed = frozenset((name, entry) for name, entry in installed.items() if entry != _installed_entries()[name])
    single = [(path.name, Entry(file=path)) for path in paths if path not in registries]
    catalogue = catalogue_of(
        Recipe(changed, (*added.items(), *single), tuple(path.resolve().parent for path in registries))
    )
    catalogue.files.extend(paths)
    return catalogue


def catalogue_of(recipe: Recipe) -> Catalogue:
    imports.look()
    forget_neighbours()
    for folder in recipe.folders:
        look_in(folder)
    catalogue = replace(_installed(recipe.changed).copy(), recipe=recipe)
    for name, entry in recipe.added:
        catalogue = _try(catalogue, name, entry, named=True)
    return catalogue


def _lay_over(installed: dict[str, Entry], added: dict[str, Entry], path: Path) -> None:
    for name, entry in read_registry(path).items():
        if entry.module or entry.file:  # Under the name of an installed plugin, it takes that one's place.
            added[name] = entry
            if name in installed:
                installed[name] = installed[name].model_copy(update={"enabled": False})
        elif (table := added if name in added else installed).get(name):
            table[name] = table[name].model_copy(update={key: getattr(entry, key) for key in entry.model_fields_set})
        else:
            raise InputError(
                f"{path}: {unknown_name('plugin', name, [*installed, *added])}. A new one needs module or file"
            )


@functools.cache
def _installed_entries() -> dict[str, Entry]:
    package = Path(__file__).parent.parent
    # A wheel has the registry inside the package; a checkout has it at the top.
    entries = read_registry(
        inside if (inside := package / "registry.toml").exists() else package.parents[1] / "registry.toml"
    )
    for point in sorted(importlib.metadata.entry_points(group="psarena"), key=lambda point: (point.name, point.value)):
        entries[f"{point.name} ({point.value})" if point.name in entries else point.name] = Entry(module=point.value)
    return entries


@functools.cache
def _installed(changed: frozenset[tuple[str, Entry]]) -> Catalogue:
    catalogue = Catalogue()
    for name, entry in (_installed_entries() | dict(changed)).items():
        catalogue = _try(catalogue, name, entry, named=False)
    return catalogue


def _try(catalogue: Catalogue, name: str, entry: Entry, named: bool) -> Catalogue:
    if not entry.enabled:
        return catalogue
    try:
        module = (
            import_file(entry.file) if entry.file else importlib.metadata.EntryPoint(name, str(entry.module), "").load()
        )
        return _with_plugin(
            catalogue, Plugin(name, entry.title, entry.citation, named, getattr(module, "__name__", "")), module
        )
    except (Exception, SystemExit) as error:
        kind = NamedPluginWarning if named else PluginWarning
        warnings.warn(f'the plugin "{name}" did not load: {describe(error)}', kind, stacklevel=2)
        return catalogue


def _with_plugin(catalogue: Catalogue, plugin: Plugin, module: Any) -> Catalogue:
    """A new catalogue, so that a plugin that fails halfway leaves nothing behind."""
    manager = pluggy.PluginManager("psarena")
    manager.add_hookspecs(hooks)
    manager.register(module)
    manager.check_pending()
    offers = [
        (kind, item) for kind in _KINDS for item in _offers(getattr(manager.hook, f"psarena_{kind}"), kind, module)
    ]
    if not offers:
        raise ValueError("it offers nothing; decorate a function with @approximation, or implement a hook")
    extended = catalogue.copy()
    for kind, item in offers:
        extended.add(kind, item, plugin)
    return extended


def _offers(hook: pluggy.HookCaller, kind: str, module: Any) -> list[Any]:
    """Without the hook for a kind of method, a module offers those that stand at its top level."""
    if hook.get_hookimpls() or kind not in _FOUND:
        return [item for items in hook() for item in items]
    return [member for member in vars(module).values() if isinstance(member, _FOUND[kind])]
