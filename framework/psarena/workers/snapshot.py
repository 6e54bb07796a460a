"""The values in a user's modules, for a worker that imports them afresh and would miss a notebook's `helper.K = 5`."""

import contextlib
import functools
import importlib
import pickle
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from psarena.core.errors import FILE_MODULE
from psarena.core.provenance.state import State, members


@dataclass(frozen=True)
class Snapshot:
    """`values` has a digest and a pickle for each module and path in it, such as ("helper", "Settings", "K")."""

    values: dict[tuple[str, ...], tuple[str, bytes | None]]

    @classmethod
    def of(cls, things: object, plugins: Iterable[str]) -> "Snapshot":
        """Of the plugins' modules, and of those that they or the `things` lead to."""
        reach, shallow, values = State(plugins), State(plugins, shallow=True), {}
        reach.digest_with_modules([things, [sys.modules.get(name) for name in plugins]])
        for name, module in reach.modules.items():
            # What is used of `__main__` is pickled with the functions that use it.
            for path, value in _values(module, (name,)) if name != "__main__" else ():
                if digest := shallow.digest(value):
                    values[path] = digest, _pickled(value)
        return cls(values)

    def restore(self) -> list[str]:
        """Set each value that differs here. Gives the names of those that cannot be set, such as edited functions."""
        packages, differing = {path[0] for path in self.values}, []
        for (module, *classes, name), (digest, pickled) in self.values.items():
            try:
                owner = functools.reduce(getattr, classes, importlib.import_module(module))
            except (ImportError, AttributeError):  # If the study needs it, that shows when it is used.
                continue
            own = vars(owner).get(name, getattr(owner, name, self))
            if State(packages, shallow=True).digest(own) == digest:
                continue
            with contextlib.suppress(Exception):
                # A module's own function is pickled as its name, which leads back to the one that differs.
                if (value := pickle.loads(pickled or b"")) is not getattr(owner, name, self):
                    setattr(owner, name, value)
                    continue
            differing.append(".".join([module, *classes, name][module.startswith(FILE_MODULE) :]))
        return differing


def _values(owner: ModuleType | type, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for name, value in members(owner).items():
        yield (*path, name), value
        if isinstance(value, FunctionType):
            defaults = ((key, getattr(value, key)) for key in ("__defaults__", "__kwdefaults__"))
            yield from (((*path, name, key), each) for key, each in defaults if each)
        if isinstance(value, type) and (value.__module__, *value.__qualname__.split(".")) == (*path, name):
            yield from _values(value, (*path, name))


def _pickled(value: object) -> bytes | None:
    with contextlib.suppress(Exception):
        return bytes(cloudpickle.dumps(value))
    return None
