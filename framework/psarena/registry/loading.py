"""Loads plugins from registry.toml, from the `psarena` entry-point group and from single files."""

import functools
import hashlib
import importlib
import importlib.metadata
import sys
import tomllib
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from psarena.core.errors import FILE_MODULE, InputError, describe
from psarena.core.method import Approximation, Estimator
from psarena.registry import hooks
from psarena.registry.catalogue import Catalogue, Plugin

_KINDS = ("models", "quantities", "approximations", "estimators", "studies", "papers", "commands")


class PluginWarning(UserWarning):
    """An installed plugin could not be loaded. The others go on working."""


def load_catalogue(files: Iterable[str | Path] = ()) -> Catalogue:
    """The installed plugins and those in `files`. A file that does not load is bad input."""
    catalogue = _installed()
    for file in files:
        path = Path(file).expanduser()
        if not path.is_file():
            raise InputError(f'plugin file "{file}" does not exist: give the path of a Python file')
        try:
            catalogue = _with_plugin(catalogue, Plugin(path.name), _import_file(path))
        except Exception as error:
            raise InputError(f'plugin file "{file}" did not load: {describe(error)}') from error
        catalogue.files.append(path)
    return catalogue


@functools.cache
def _installed() -> Catalogue:
    sources: list[tuple[Plugin, Callable[[], Any]]] = [
        (Plugin(name, entry["title"], entry["citation"]), functools.partial(importlib.import_module, entry["module"]))
        for name, entry in tomllib.loads(_registry_file().read_text(encoding="utf-8"))["plugins"].items()
        if entry["enabled"]
    ]
    entry_points = sorted(importlib.metadata.entry_points(group="psarena"), key=lambda point: point.name)
    sources += [(Plugin(point.name), point.load) for point in entry_points]
    catalogue = Catalogue()
    for plugin, load in sources:
        try:
            catalogue = _with_plugin(catalogue, plugin, load())
        except Exception as error:
            warnings.warn(f'the plugin "{plugin.name}" did not load: {describe(error)}', PluginWarning, stacklevel=2)
    return catalogue


def _registry_file() -> Path:
    """A wheel has it inside the package; a checkout has it at the top."""
    package = Path(__file__).parent.parent
    return packaged if (packaged := package / "registry.toml").exists() else package.parent.parent / "registry.toml"


def _import_file(path: Path) -> ModuleType:
    name = f"{FILE_MODULE}{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    # Compiled from the source each time: cached bytecode can miss an edit made within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def _with_plugin(catalogue: Catalogue, plugin: Plugin, module: Any) -> Catalogue:
    """A new catalogue, so that a plugin that fails halfway leaves nothing behind."""
    manager = pluggy.PluginManager("psarena")
    manager.add_hookspecs(hooks)
    manager.register(module)
    if not manager.get_hookcallers(module):
        manager.register(_Defined(module))
    manager.check_pending()
    offers = [(kind, item) for kind in _KINDS for items in getattr(manager.hook, f"psarena_{kind}")() for item in items]
    if not offers:
        raise ValueError("it offers nothing; decorate a function with @approximation, or implement a hook")
    extended = catalogue.copy()
    for kind, item in offers:
        extended.add(kind, item, plugin)
    return extended


class _Defined:
    """The hooks of a module that implements none."""

    def __init__(self, module: Any) -> None:
        self._members = list(vars(module).values())

    @hooks.hookimpl
    def psarena_approximations(self) -> list[Approximation]:
        return [member for member in self._members if isinstance(member, Approximation)]

    @hooks.hookimpl
    def psarena_estimators(self) -> list[Estimator]:
        return [member for member in self._members if isinstance(member, Estimator)]
