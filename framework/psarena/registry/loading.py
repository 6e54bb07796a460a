"""Loads plugins from registry.toml, the `psarena` entry-point group, other registry files and single files."""

import contextlib
import contextvars
import functools
import importlib.metadata
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pluggy

from psarena.core.errors import InputError, NamedPluginWarning, PluginWarning, abridged, describe, unknown_name
from psarena.core.extension import Extension
from psarena.core.method import Approximation, Estimator, Method
from psarena.core.provenance import imports
from psarena.registry import hooks
from psarena.registry.catalogue import Catalogue, Plugin, Recipe
from psarena.registry.entries import Entry, installed_entries, read_registry
from psarena.registry.importing import forget_neighbours, import_file, look_in

Plugins = Iterable[str | Path | Method]

# Each kind of offer has a hook `psarena_<kind>`, and a table of the same name in the catalogue.
_KINDS = (
    "models",
    "quantities",
    "approximations",
    "estimators",
    "studies",
    "tracks",
    "papers",
    "extensions",
    "commands",
)
# Without the hook for one of these kinds, a module offers the objects of this class that stand at its top level.
_FOUND_WITHOUT_A_HOOK = {"approximations": Approximation, "estimators": Estimator, "extensions": Extension}

_in_use: contextvars.ContextVar[Catalogue] = contextvars.ContextVar("catalogue")


def load_catalogue(plugins: Plugins | str | Path | Method = ()) -> Catalogue:
    """Load the installed plugins, changed by the registries (`.toml`) among these; then other files and methods."""
    is_several = isinstance(plugins, Iterable) and not isinstance(plugins, str)
    listed: Any = plugins if is_several else [plugins]
    paths = []
    methods = []
    for each in listed:
        if isinstance(each, Method):
            methods.append(each)
        elif isinstance(each, str | os.PathLike):
            paths.append(Path(each).expanduser())
        else:
            name = abridged(getattr(each, "__name__", each))
            raise InputError(f'plugins has "{name}": give a file, or a function decorated with @approximation("NAME")')

    catalogue = _with_files(paths) if paths else _installed(frozenset())
    if methods:
        catalogue = catalogue.copy()  # That of the installed plugins is shared by all runs.
        add_given(catalogue, methods)
    return catalogue


def extensions[Kind: Extension](kind: type[Kind]) -> list[Kind]:
    """Return the extensions of this class from the installed plugins, and from any named for this study or command."""
    catalogue = _in_use.get(None) or load_catalogue()
    return [each for each in catalogue.extensions.values() if isinstance(each, kind)]


@contextlib.contextmanager
def using(catalogue: Catalogue) -> Iterator[None]:
    """Have `extensions` look in this catalogue while the context lasts."""
    token = _in_use.set(catalogue)
    try:
        yield
    finally:
        _in_use.reset(token)


def add_given(catalogue: Catalogue, methods: list[Method]) -> None:
    """Add methods that were given as Python objects. Each counts as a plugin of its own."""
    for method in methods:
        kind = "approximations" if isinstance(method, Approximation) else "estimators"
        try:
            catalogue.add(kind, method.base, Plugin(method.base.name, named=True))
        except ValueError as error:
            raise InputError(f"plugins: {error}") from None
    catalogue.given = methods


def catalogue_of(recipe: Recipe) -> Catalogue:
    """Build the catalogue that a recipe describes. The plugin files in it are imported afresh."""
    imports.look()
    forget_neighbours()
    for folder in recipe.folders:
        look_in(folder)
    catalogue = _installed(recipe.changed).copy()
    catalogue.recipe = recipe
    for name, entry in recipe.added:
        catalogue = _with_plugin_if_it_loads(catalogue, name, entry, named=True)
    return catalogue


def _with_files(paths: list[Path]) -> Catalogue:
    # A file that is named twice, however it is spelled, is loaded once.
    by_real_path = {path.resolve(): path for path in paths}
    distinct = list(by_real_path.values())
    catalogue = catalogue_of(_recipe_for(distinct))
    catalogue.files.extend(distinct)
    return catalogue


def _recipe_for(paths: list[Path]) -> Recipe:
    installed = dict(installed_entries())
    from_registries: dict[str, Entry] = {}
    python_files: list[tuple[str, Entry]] = []
    folders = []
    for path in paths:
        if path.suffix.lower() == ".toml":
            _lay_over(path, installed, from_registries)
            folders.append(path.resolve().parent)
        elif path.is_file():
            python_files.append((path.name, Entry(file=path)))
        else:
            raise InputError(f'plugin file "{path}" does not exist: give the path of a Python file')

    changed = [(name, entry) for name, entry in installed.items() if entry != installed_entries()[name]]
    added = [*from_registries.items(), *python_files]
    return Recipe(frozenset(changed), tuple(added), tuple(folders))


def _lay_over(registry: Path, installed: dict[str, Entry], added: dict[str, Entry]) -> None:
    """Apply a registry file to the entries of the installed plugins, and to those that earlier registries added."""
    for name, entry in read_registry(registry).items():
        if entry.module or entry.file:
            added[name] = entry
            if name in installed:  # It takes that plugin's place.
                installed[name] = installed[name].model_copy(update={"enabled": False})
            continue
        entries = added if name in added else installed
        if name not in entries:
            unknown = unknown_name("plugin", name, [*installed, *added])
            raise InputError(f"{registry}: {unknown}. A new one needs module or file")
        changes = {key: getattr(entry, key) for key in entry.model_fields_set}
        entries[name] = entries[name].model_copy(update=changes)


@functools.cache
def _installed(changed: frozenset[tuple[str, Entry]]) -> Catalogue:
    catalogue = Catalogue()
    entries = installed_entries() | dict(changed)
    for name, entry in entries.items():
        catalogue = _with_plugin_if_it_loads(catalogue, name, entry, named=False)
    return catalogue


def _with_plugin_if_it_loads(catalogue: Catalogue, name: str, entry: Entry, named: bool) -> Catalogue:
    """Whatever goes wrong in one plugin is only a warning, so that the others go on working."""
    if not entry.enabled:
        return catalogue
    try:
        module = _import(name, entry)
        plugin = Plugin(name, entry.title, entry.citation, named, module=getattr(module, "__name__", ""))
        return _with_plugin(catalogue, plugin, module)
    except (Exception, SystemExit) as error:
        category = NamedPluginWarning if named else PluginWarning
        warnings.warn(f'the plugin "{name}" did not load: {describe(error)}', category, stacklevel=2)
        return catalogue


def _import(name: str, entry: Entry) -> Any:
    if entry.file:
        return import_file(entry.file)
    # As an entry point, the module may also be written `package.module:object`.
    return importlib.metadata.EntryPoint(name, str(entry.module), group="").load()


def _with_plugin(catalogue: Catalogue, plugin: Plugin, module: Any) -> Catalogue:
    """Return a new catalogue, so that a plugin that fails halfway leaves nothing behind."""
    manager = pluggy.PluginManager("psarena")
    manager.add_hookspecs(hooks)
    manager.register(module)
    manager.check_pending()  # It raises if the plugin implements a hook that does not exist.
    offers = {kind: _offers(manager, kind, module) for kind in _KINDS}
    if not any(offers.values()):
        raise ValueError("it offers nothing; decorate a function with @approximation, or implement a hook")

    extended = catalogue.copy()
    for kind, items in offers.items():
        for item in items:
            extended.add(kind, item, plugin)
    return extended


def _offers(manager: pluggy.PluginManager, kind: str, module: Any) -> list[Any]:
    hook: pluggy.HookCaller = getattr(manager.hook, f"psarena_{kind}")
    if kind in _FOUND_WITHOUT_A_HOOK and not hook.get_hookimpls():
        return [member for member in vars(module).values() if isinstance(member, _FOUND_WITHOUT_A_HOOK[kind])]
    # Calling a hook gives a list with the result of each implementation.
    return [item for result in hook() for item in result]
