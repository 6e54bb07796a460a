"""A digest of live objects: a function with its code, its closure and the globals that it uses, and their values.

Source files do not show everything. A notebook may set `helper.K = 5`, a module may read coefficients as it is
imported, and a factory may make many kernels from the same lines. Equal objects get the same digest in any process.
"""

import copyreg
import functools
import hashlib
import io
import logging
import sys
import threading
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, GetSetDescriptorType, MappingProxyType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from psarena.core.provenance.imports import is_built_in, is_library, top_package

# A value of one of these types is digested as its text.
_SCALARS = (bytes, str, int, float, complex, bool, type(None), type(Ellipsis), type(NotImplemented))
# These cannot be pickled, and hold nothing that could decide an answer.
_WITHOUT_DATA = (type(threading.Lock()), type(threading.RLock()), logging.Handler, weakref.WeakKeyDictionary)
# In place of a digest: for an object that is met again inside itself, and for one that cannot be seen into.
_CYCLE = b"a cycle"
_OPAQUE = b""

# What each numba kernel referred to when it was last seen uncompiled, or first seen, by the set of own packages.
_compiled_in: weakref.WeakKeyDictionary[Any, dict[object, bytes]] = weakref.WeakKeyDictionary()


class State:
    """This digests objects, and collects in `modules` the user's own modules that they lead to.

    The user's own code counts by its content, and a library by its name and version.

    packages: these are the user's own, even if they are installed.
    shallow: leave out what functions and classes refer to, so that a digest is of one value alone.
    """

    def __init__(self, packages: Iterable[str] = (), shallow: bool = False) -> None:
        self.modules: dict[str, ModuleType] = {}
        self._own_packages = {top_package(name) for name in packages}
        self._shallow = shallow
        self._digests: dict[int, bytes] = {}
        # The digests are by id, so the objects are kept alive, lest another object take the same id.
        self._kept_alive: list[object] = []
        # It grows whenever something is met that cannot be seen into, which makes all that contains it opaque too.
        self._opaque_count = 0

    def digest(self, thing: object) -> str | None:
        """Return an object's digest, or None if a part cannot be seen into, as an open file or a function's memo."""
        opaque_before = self._opaque_count
        digest = self._hash(thing)
        return digest.hex() if self._opaque_count == opaque_before else None

    def digest_with_modules(self, thing: object) -> str | None:
        """Return a digest of an object and of everything in the own modules that it leads to.

        Of `__main__`, only what the object uses counts.
        """
        digests = {"": self.digest(thing)}
        while True:  # Each module may lead to more.
            pending = self.modules.keys() - digests.keys() - {"__main__"}
            if not pending:
                break
            for name in sorted(pending):
                digests[name] = self._digest_of_module(self.modules[name])
        if None in digests.values():
            return None
        return self.digest(sorted(digests.items()))

    def _digest_of_module(self, module: ModuleType) -> str | None:
        digests = {}
        for name, value in members(module).items():
            digests[name] = self.digest(value) or _version_of_library_holding(name, value)
        return None if None in digests.values() else self.digest(digests)

    def _hash(self, thing: Any) -> bytes:
        if type(thing) in _SCALARS:
            return _hash_of_scalar(thing)
        key = id(thing)
        if key not in self._digests:
            self._kept_alive.append(thing)
            self._digests[key] = _CYCLE
            opaque_before = self._opaque_count
            try:
                parts = b"".join(self._hashes_of_parts(thing))
                self._digests[key] = hashlib.sha256(type(thing).__name__.encode() + parts).digest()
            except Exception:  # Whatever an object raises when it is asked how to pickle it.
                self._opaque_count += 1
            if self._opaque_count != opaque_before:
                self._digests[key] = _OPAQUE
        if self._digests[key] == _OPAQUE:
            self._opaque_count += 1
        return self._digests[key]

    def _hashes_of_parts(self, thing: Any) -> Iterable[bytes]:
        if type(thing) in (list, tuple):
            return map(self._hash, thing)
        if type(thing) in (dict, MappingProxyType):
            keys_and_values = [part for pair in thing.items() for part in pair]
            return map(self._hash, keys_and_values)
        if isinstance(thing, set | frozenset):
            return sorted(map(self._hash, thing))
        return map(self._hash, self._parts(thing))

    def _parts(self, thing: Any) -> Iterable[Any]:
        """Return the values that make up an object which is neither a scalar nor a plain container."""
        if isinstance(thing, ModuleType):
            return self._parts_of_module(thing)
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames, thing.co_exceptiontable]
        if isinstance(thing, FunctionType):
            module = thing.__globals__.get("__name__", "__main__")
            return self._parts_of_function(thing, own=self._is_own(module))
        if isinstance(thing, type):
            return self._parts_of_class(thing)
        if isinstance(thing, property | staticmethod | classmethod | functools.cached_property):
            return [getattr(thing, name, None) for name in ("fget", "fset", "func", "__func__")]
        if type(thing).__module__.startswith("numba.") and hasattr(thing, "py_func"):
            return self._parts_of_kernel(thing)
        if isinstance(thing, np.lib.npyio.NpzFile):
            return [dict(thing) if thing.zip else None]
        if hasattr(type(thing), "cache_info"):
            return self._parts_of_memoised(thing)
        if _holds_no_data(thing):
            return []
        return _parts_as_pickled(thing)

    def _parts_of_module(self, module: ModuleType) -> list[Any]:
        name = module.__name__
        loaded_by_path = sys.modules.get(name) is not module
        if loaded_by_path and not self._shallow:
            return [members(module)]
        if self._is_own(name):  # What it holds counts where a function uses it, and in `digest_with_modules`.
            return [name]
        return [name, _version(name)]

    def _parts_of_class(self, kind: type) -> list[Any]:
        if not self._is_own(kind.__module__) or self._shallow:
            return [kind.__module__, kind.__qualname__, _version(kind.__module__)]
        fields = getattr(kind, "__pydantic_fields__", {}).values()
        defaults = [(field.default, field.default_factory) for field in fields]
        return [kind.__qualname__, kind.__bases__, members(kind), defaults]

    def _parts_of_memoised(self, function: Any) -> list[Any]:
        """The memo of `functools.cache` cannot be read, so a user's function is opaque once that holds a value."""
        if self._is_own(function.__module__) and function.cache_info().currsize > 0:
            self._opaque_count += 1
        return [function.__wrapped__]

    def _parts_of_kernel(self, kernel: Any) -> list[bytes]:
        """numba compiles in what a kernel refers to, a library's or not, and does not notice a later change."""
        present = b"".join(map(self._hash, self._parts_of_function(kernel.py_func, own=True)))
        if self._shallow:
            return [present]
        compiled_in = _compiled_in.setdefault(kernel, {})
        packages = frozenset(self._own_packages)
        is_compiled = bool(kernel.signatures)
        if not is_compiled or packages not in compiled_in:
            compiled_in[packages] = present
        if compiled_in[packages] != present:
            self._opaque_count += 1
        return [present]

    def _parts_of_function(self, function: FunctionType, own: bool) -> Iterator[Any]:
        yield function.__qualname__
        yield vars(function)
        if not self._shallow:
            yield function.__defaults__, function.__kwdefaults__
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        yield closure
        if not own:
            yield function.__module__, _version(function.__module__)
            return
        yield function.__code__
        if not self._shallow:
            yield from self._globals_used(function, closure)

    def _globals_used(self, function: FunctionType, closure: list[Any]) -> Iterator[dict[str, Any]]:
        """Yield the globals that a function may use, and then what it may reach in each own module, as `helper.K`."""
        names = sorted(set(_possible_names(function.__code__)))
        own_globals = _select(function.__globals__, names)
        yield own_globals

        # The function may also import a module by itself.
        imported = [sys.modules.get(name) for name in names if name != "__main__"]
        reachable = [*own_globals.values(), *closure, *imported]
        for module in reachable:  # The list grows as modules lead to more.
            if not isinstance(module, ModuleType) or not self._is_own(module.__name__):
                continue
            attributes = _select(vars(module), names)
            yield attributes
            reachable += [
                each for each in attributes.values() if isinstance(each, ModuleType) and each not in reachable
            ]

    def _is_own(self, name: str) -> bool:
        """Say whether the module of this name is the user's own. If so, and it is imported, add it to `modules`."""
        if name in self.modules:
            return True
        module = sys.modules.get(name)
        if module is None:
            return not is_built_in(name)
        if top_package(name) not in self._own_packages and _is_ours_or_a_librarys(name, module):
            return False
        self.modules[name] = module
        return True


def members(owner: ModuleType | type) -> dict[str, Any]:
    """Return what a module or a class holds, without Python's own bookkeeping."""
    return {name: value for name, value in list(vars(owner).items()) if not _is_bookkeeping(name, value)}


def _is_bookkeeping(name: str, value: object) -> bool:
    # The function that evaluates annotations holds a class's whole namespace, bookkeeping and all.
    if isinstance(value, FunctionType):
        return name.startswith("__annotate")
    return name.startswith(("__", "_abc_")) or isinstance(value, GetSetDescriptorType | MemberDescriptorType)


def _hash_of_scalar(value: Any) -> bytes:
    if type(value) is bytes:
        text = value
    elif type(value) is int:
        text = hex(value).encode()  # Python refuses to write a huge integer in decimal.
    else:
        text = ascii(value).encode()
    return hashlib.sha256(type(value).__name__.encode() + text).digest()


def _holds_no_data(thing: object) -> bool:
    if isinstance(thing, io.IOBase) and (thing.closed or not thing.readable()):
        return True
    # Every SciPy distribution holds NumPy's global generator, which is seeded anew in each process.
    global_generator = vars(np.random.mtrand).get("_rand")
    return thing is global_generator or isinstance(thing, _WITHOUT_DATA)


def _parts_as_pickled(thing: Any) -> list[Any]:
    """Return what `pickle` would save of an object."""
    reducer = copyreg.dispatch_table.get(type(thing))
    recipe = reducer(thing) if reducer else thing.__reduce_ex__(4)
    if isinstance(recipe, str):  # It is pickled as the name of a global.
        return [getattr(thing, "__module__", None), recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _is_ours_or_a_librarys(name: str, module: ModuleType) -> bool:
    if is_built_in(name):
        return True
    # A namespace package has folders but no file, and a module that is compiled into Python has neither.
    folders = vars(module).get("__path__", ())
    place = vars(module).get("__file__") or next(iter(folders), None)
    if not place:
        return name in sys.builtin_module_names
    return is_library(Path(place))


def _version_of_library_holding(name: str, value: object) -> str | None:
    """Return the version of a library that has this very value under this name, or None if none does.

    What `from numpy import *` brings in is the library's own, even if it cannot be seen into.
    """
    for module_name, module in sys.modules.copy().items():
        namespace = vars(module) if isinstance(module, ModuleType) else {}
        holds_it = name in namespace and namespace[name] is value
        if holds_it and namespace.get("__file__") and is_library(Path(namespace["__file__"])):
            return _version(module_name) or "a library's"
    return None


def _version(module: str | None) -> str:
    package = sys.modules.get(top_package(module or ""))
    return str(vars(package).get("__version__", "")) if package else ""


def _select(namespace: dict[str, Any], names: list[str]) -> dict[str, Any]:
    return {name: namespace[name] for name in names if name in namespace}


def _possible_names(code: CodeType) -> Iterator[str]:
    """Yield the names and strings in the code, any of which may be that of a global or a module."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _possible_names(constant)
        elif isinstance(constant, str):
            yield constant
