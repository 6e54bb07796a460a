"""Carries the values in a user's modules to a worker.

The worker imports those modules afresh, and so would miss a notebook's `helper.K = 5`.
"""

import importlib
import pickle
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from psarena.core.errors import FILE_MODULE
from psarena.core.provenance.state import State, members

Address = tuple[str, ...]
"""A module's name, and the attributes that lead from it to a value, as in ("helper", "Settings", "K")."""

_MISSING = object()


class _Value(NamedTuple):
    digest: str
    pickled: bytes | None
    """It is None if the value cannot be pickled. A worker can then only check that it has the same."""


@dataclass(frozen=True)
class Snapshot:
    """Holds the values of a user's modules as they are in the run's process."""

    values: dict[Address, _Value]

    @classmethod
    def of(cls, things: object, plugins: Sequence[str]) -> Snapshot:
        """Take the values of the plugins' modules, and of the user's modules that those or the `things` lead to."""
        # A digest follows every reference, and notes the modules that it meets.
        search = State(plugins)
        search.digest_with_modules([things, [sys.modules.get(name) for name in plugins]])

        one_by_one = State(plugins, shallow=True)
        values = {}
        for name, module in search.modules.items():
            if name == "__main__":  # What is used of it is pickled with the functions that use it.
                continue
            for address, value in _values_in(module, (name,)):
                digest = one_by_one.digest(value)
                if digest:
                    values[address] = _Value(digest, _pickled(value))
        return cls(values)

    def restore(self) -> list[str]:
        """Set each value that differs here. Return the names of those that cannot be set, such as edited functions."""
        modules = {address[0] for address in self.values}
        still_differing = []
        for address, value in self.values.items():
            try:
                owner = _owner_of(address)
            except ImportError, AttributeError:  # If the study needs it, that shows when it is used.
                continue
            name = address[-1]
            current = _stored_value(owner, name)
            if current is not _MISSING and State(modules, shallow=True).digest(current) == value.digest:
                continue
            if not _try_to_set(owner, name, value.pickled):
                still_differing.append(_dotted(address))
        return still_differing


def _values_in(owner: ModuleType | type, owner_address: Address) -> Iterator[tuple[Address, Any]]:
    """Yield the members of a module or a class, the defaults of its functions, and the members of its own classes."""
    for name, value in members(owner).items():
        address = (*owner_address, name)
        yield address, value
        if isinstance(value, FunctionType):
            for attribute in ("__defaults__", "__kwdefaults__"):
                defaults = getattr(value, attribute)
                if defaults:
                    yield (*address, attribute), defaults
        if isinstance(value, type):
            defined_at = (value.__module__, *value.__qualname__.split("."))
            if defined_at == address:
                yield from _values_in(value, address)


def _pickled(value: object) -> bytes | None:
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception:
        return None


def _owner_of(address: Address) -> Any:
    """Return the module, class or function that holds the value at this address."""
    module, *attributes, _ = address
    owner = importlib.import_module(module)
    for attribute in attributes:
        owner = getattr(owner, attribute)
    return owner


def _stored_value(owner: Any, name: str) -> Any:
    """Return an attribute as it is stored. `getattr` alone would unwrap a class's static and class methods."""
    if name in vars(owner):
        return vars(owner)[name]
    return getattr(owner, name, _MISSING)


def _try_to_set(owner: Any, name: str, pickled: bytes | None) -> bool:
    if pickled is None:
        return False
    try:
        value = pickle.loads(pickled)
        # A module's own function is pickled as its name, which leads back to the one that differs.
        if value is getattr(owner, name, _MISSING):
            return False
        setattr(owner, name, value)
    except Exception:
        return False
    return True


def _dotted(address: Address) -> str:
    """The module of a plugin file has a made-up name, which would mean nothing to the user."""
    is_plugin_file = address[0].startswith(FILE_MODULE)
    return ".".join(address[1:] if is_plugin_file else address)
