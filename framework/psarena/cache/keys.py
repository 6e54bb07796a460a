"""Makes the keys of the cache. Each is a digest of all that decides an outcome, or None where that cannot be known."""

import functools
import hashlib
import importlib.metadata
import json
import os
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from psarena.cells.cell import Cell
from psarena.cells.lineup import Lineup
from psarena.core.method import Approximation, Method
from psarena.core.model import Model
from psarena.core.provenance.imports import is_built_in, top_package
from psarena.core.provenance.reads import digest_of
from psarena.core.provenance.sources import Sources, framework_digest
from psarena.core.provenance.state import State
from psarena.registry.catalogue import Catalogue

# These packages, and these functions of pandas, open files in compiled code, where no audit hook sees it.
_NATIVE_READERS = {"duckdb", "h5netcdf", "h5py", "netCDF4", "polars", "pyarrow", "sqlite3", "tables", "xarray"}
_NATIVE_CALLS = rb"\bread_(parquet|feather|orc|hdf|iceberg|sql\w*)\b"
# A word in quotes, which may be the name of an environment variable.
_QUOTED_WORD = rb"""["'](\w+)(?=["'])"""
# The hexadecimal digits of a key.
_KEY_LENGTH = 40


class Keys:
    """Makes the keys of one run. Create it before any method is called, since a call may change a module's state.

    statistics: the name under which each statistic's answer is kept.
    place: a digest of where the user's code would find its files. Elsewhere the same code may open others.
    code: gives the digest of a method's code, by its name.
    file: gives the digest of a file's content, by its path.
    """

    def __init__(self, lineup: Lineup) -> None:
        self._lineup = lineup
        self._sources = Sources()
        self._offered = lineup.catalogue.methods()

        # Each of these is worked out once in a run.
        self.code = functools.cache(self._code_of_method)
        self.file = functools.cache(digest_of)
        self._code_of_class = functools.cache(lambda kind: self._code(kind, [kind.__module__]))
        self._arguments = functools.cache(lambda method: State().digest_with_modules(dict(method.arguments)))

        goal = lineup.goal
        self.statistics = [f"{statistic.kind} {statistic.at!r}" for statistic in goal.statistics]
        stopping = [sorted(set(self.statistics)), goal.precision, goal.max_samples, goal.control_variates, lineup.seed]
        self._common = hashed([framework_digest(), _versions(), stopping, goal.curves])
        for method in (lineup.referee, *lineup.preferred, *lineup.methods):
            if method is not None:
                self.code(method.base.name)  # Now, while its module is as it was before the run.
        self.place = _place(lineup.catalogue)

    def of_referee(self, cell: Cell) -> str | None:
        """Return the key of the referee's outcome in this cell. With no referee, it is the key of the cell itself."""
        key = self._of_cell(cell)
        for method in self._lineup.preferred:
            key = self.of_method(key, method)
        if key is None or self._lineup.referee is None:
            return key
        return self.of_method(f"referee of {key}", self._lineup.referee)

    def of_method(self, referee_key: str | None, method: Method) -> str | None:
        """Return the key of a method's outcome. It includes the referee's key, since the method is scored by that."""
        base = method.base
        is_offered = self._offered.get(base.name) is base
        code = self.code(base.name) if referee_key and is_offered else None
        arguments = self._arguments(method)
        if not code or not arguments:
            return None
        return hashed([referee_key, method.name, code, arguments])

    def _of_cell(self, cell: Cell) -> str | None:
        if not cell.plain:
            return None
        model = cell.model
        parts: list[str | None] = [self._common]
        parts += [self._code_of_class(kind) for kind in cell.kind]
        parts += [model.identity(), cell.quantity.identity()]
        parts += [sibling.identity() for sibling in cell.siblings]
        # A model that writes its own identity says what its content is, as a trace does.
        if type(model).identity is Model.identity:
            parts += self._content_of(model)
        return _hashed_if_known(parts)

    def _content_of(self, model: Model) -> list[str | None]:
        """Return digests of what a model's parameters do not show: its files, and its private attributes."""
        files = [value for _, value in model if isinstance(value, Path)]
        digests = [self.file(file) or None for file in files]
        if model.__pydantic_private__:
            digests.append(State().digest(model.__pydantic_private__))
        return digests

    def _code_of_method(self, name: str) -> str | None:
        method = self._offered.get(name)
        if method is None:
            return None
        code = self._code(method, method.modules)
        if isinstance(method, Approximation) and method.fitted:
            return _hashed_if_known([code, self._learned(method)])
        return code

    def _learned(self, method: Approximation) -> str | None:
        """What a fitted method has learned can change while its code stays. A built-in one keeps that in data/."""
        if not is_built_in(method.module):
            return None
        folder = Path(str(sys.modules[method.module].__file__)).parent / "data"
        return hashed([self.file(file) for file in sorted(folder.glob("*"))])

    def _code(self, thing: object, modules: Sequence[str]) -> str | None:
        """Digest the source of a method or a class.

        If it is a user's, add the state of its modules and the environment variables that they name.
        """
        parts = [self._sources.digest(module) for module in modules]
        users_modules = [module for module in modules if not is_built_in(module)]
        files = self._users_files(users_modules)
        if not files:
            return _hashed_if_known(parts)

        source = b"".join(file.read_bytes() for file in files.values() if file.suffix == ".py" and file.is_file())
        if self._imports_a_native_reader(files) or re.search(_NATIVE_CALLS, source):
            return None
        parts += _environment_named_in(source)
        loaded = [sys.modules[name] for name in files if name in sys.modules]
        parts.append(State(users_modules).digest_with_modules([thing, loaded]))
        return _hashed_if_known(parts)

    def _users_files(self, modules: Iterable[str]) -> dict[str, Path]:
        """Return the files of these modules and of all that they import, but for the built-in ones, by name."""
        files: dict[str, Path] = {}
        for module in modules:
            files.update(self._sources.files(module))
        return {name: files[name] for name in sorted(files) if not is_built_in(name)}

    def _imports_a_native_reader(self, files: dict[str, Path]) -> bool:
        for name, file in files.items():
            packages = {top_package(module) for module in self._sources.imported_by(name, file)}
            if packages & _NATIVE_READERS:
                return True
        return False


def _environment_named_in(source: bytes) -> list[str]:
    words = {word.decode() for word in re.findall(_QUOTED_WORD, source)}
    return [f"{name}={os.environ[name]}" for name in sorted(words & os.environ.keys())]


def _place(catalogue: Catalogue) -> str:
    """Digest the working folder, the search path for modules, and the paths of the user's plugins."""
    plugin_files = set()
    for plugin in catalogue.owners.values():
        module = sys.modules.get(plugin.module)
        if module and not is_built_in(module.__name__):
            plugin_files.add(str(getattr(module, "__file__", "")))
    search_path = [str(folder) for folder in sys.path]
    return hashed([os.path.realpath(os.curdir), search_path, sorted(plugin_files)])


def hashed(parts: list[Any]) -> str:
    """Return a key that is a digest of these parts, which may be anything that JSON can hold."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:_KEY_LENGTH]


def _hashed_if_known(parts: list[str | None]) -> str | None:
    return None if None in parts else hashed(parts)


@functools.cache
def _versions() -> list[str]:
    return [importlib.metadata.version(name) for name in ("numpy", "scipy", "numba")]
