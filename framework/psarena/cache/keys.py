"""The keys of the cache. Each is a digest of all that decides an outcome, or None where that cannot be known."""

import functools
import hashlib
import importlib.metadata
import json
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from psarena.cells.cell import Cell
from psarena.cells.lineup import Lineup
from psarena.core.method import Method
from psarena.core.model import Model
from psarena.core.provenance.imports import is_built_in
from psarena.core.provenance.reads import digest_of
from psarena.core.provenance.sources import Sources, framework_digest
from psarena.core.provenance.state import State

# These open files in compiled code, where no audit hook sees it.
_NATIVE_READERS = {"duckdb", "h5netcdf", "h5py", "netCDF4", "polars", "pyarrow", "sqlite3", "tables", "xarray"}
_NATIVE_CALLS = rb"\bread_(parquet|feather|orc|hdf|iceberg|sql\w*)\b"


class Keys:
    """Make one for each run, before any method is called: a call may change the state of the method's module."""

    def __init__(self, lineup: Lineup) -> None:
        self._lineup, self._sources, self._offered = lineup, Sources(), lineup.catalogue.methods()
        self.statistics = [f"{statistic.kind} {statistic.at!r}" for statistic in lineup.goal.statistics]
        self.code, self.file = functools.cache(self._code_of_method), functools.cache(digest_of)
        self._code_of_class = functools.cache(lambda kind: self._code(kind, [kind.__module__]))
        self._arguments = functools.cache(lambda method: State().digest_with_modules(dict(method._arguments)))
        goal = lineup.goal
        stopping = [sorted(set(self.statistics)), goal.precision, goal.max_samples, goal.control_variates, lineup.seed]
        self._common = hashed([framework_digest(), _versions(), stopping, goal.curves])
        for method in filter(None, [lineup.referee, *lineup.preferred, *lineup.methods]):
            self.code(method._base.name)
        # Where the user's code would find its files. Elsewhere the same code may open others.
        modules = (sys.modules.get(plugin.module) for plugin in lineup.catalogue.owners.values())
        homes = {getattr(each, "__file__", "") for each in modules if each and not is_built_in(each.__name__)}
        self.place = hashed([os.path.realpath(os.curdir), list(map(str, sys.path)), sorted(map(str, homes))])

    def of_referee(self, cell: Cell) -> str | None:
        """With no referee, it is the key of the cell."""
        if not cell.plain:
            return None
        model, referee = cell.model, self._lineup.referee
        parts = [self._common, *map(self._code_of_class, cell.kind), model.identity(), cell.quantity.identity()]
        # A model that writes its own identity says what its content is, as a trace does.
        if type(model).identity is Model.identity:
            parts += [self.file(value) or None for _, value in model if isinstance(value, Path)]
            parts += [State().digest(model.__pydantic_private__)] if model.__pydantic_private__ else []
        key = None if None in parts else hashed(parts)
        for method in self._lineup.preferred:
            key = self.of_method(key, method)
        return self.of_method(key and f"referee of {key}", referee) if referee else key

    def of_method(self, referee: str | None, method: Method) -> str | None:
        base = method._base
        code = self.code(base.name) if referee and self._offered.get(base.name) is base else None
        arguments = self._arguments(method)
        return hashed([referee, method.name, code, arguments]) if code and arguments else None

    def _code_of_method(self, name: str) -> str | None:
        return self._code(self._offered[name], self._offered[name].modules) if name in self._offered else None

    def _code(self, thing: object, modules: Sequence[str]) -> str | None:
        """Its source, and if it is a user's, the state of its modules and the environment variables that they name."""
        parts = [self._sources.digest(module) for module in modules]
        files = (pair for module in modules if not is_built_in(module) for pair in self._sources.files(module).items())
        if own := {name: file for name, file in sorted(files) if not is_built_in(name)}:
            imported = {each.partition(".")[0] for pair in own.items() for each in self._sources.imported_by(*pair)}
            text = b"".join(file.read_bytes() for file in own.values() if file.suffix == ".py" and file.is_file())
            named = sorted({word.decode() for word in re.findall(rb"""["'](\w+)(?=["'])""", text)} & os.environ.keys())
            parts += [None] if imported & _NATIVE_READERS or re.search(_NATIVE_CALLS, text) else []
            parts += [f"{name}={os.environ[name]}" for name in named]
            state = State(filter(lambda name: not is_built_in(name), modules))
            loaded = [sys.modules[name] for name in own if name in sys.modules]
            parts.append(state.digest_with_modules([thing, loaded]))
        return None if None in parts else hashed(parts)


def hashed(parts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:40]


@functools.cache
def _versions() -> list[str]:
    return [importlib.metadata.version(name) for name in ("numpy", "scipy", "numba")]
