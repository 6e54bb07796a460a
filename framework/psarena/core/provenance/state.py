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

from psarena.core.provenance.imports import is_built_in, is_library

_PLAIN = str, int, float, complex, bool, type(None), type(Ellipsis), type(NotImplemented)
_WITHOUT_DATA = type(threading.Lock()), type(threading.RLock()), logging.Handler, weakref.WeakKeyDictionary
# What each numba kernel referred to when it was last seen uncompiled, or first seen.
_compiled_in: "weakref.WeakKeyDictionary[Any, dict[object, bytes]]" = weakref.WeakKeyDictionary()


class State:
    """Digests objects, and collects in `modules` the user's modules that they lead to.

    Libraries count by name and version. `packages` are the user's, even if they are installed.
    shallow: leave out what functions and classes refer to, so that a digest is of one value alone.
    """

    def __init__(self, packages: Iterable[str] = (), shallow: bool = False) -> None:
        self.modules: dict[str, ModuleType] = {}
        self._packages, self._shallow = {name.partition(".")[0] for name in packages}, shallow
        self._met: dict[int, tuple[object, bytes]] = {}
        self._unsure = 0

    def digest(self, thing: object) -> str | None:
        """None if some part of it cannot be seen into, such as an open file or a function's memo."""
        before, found = self._unsure, self._of(thing)
        return found.hex() if self._unsure == before else None

    def digest_with_modules(self, thing: object) -> str | None:
        """Of it and of everything in the modules that it leads to. Of `__main__`, only what it uses counts."""
        digests = {"": self.digest(thing)}
        while pending := sorted(self.modules.keys() - digests.keys() - {"__main__"}):
            for name in pending:
                found = {
                    key: self.digest(value) or _lent(key, value) for key, value in members(self.modules[name]).items()
                }
                digests[name] = None if None in found.values() else self.digest(found)
        return None if None in digests.values() else self.digest(sorted(digests.items()))

    def _of(self, thing: Any) -> bytes:
        if type(thing) in _PLAIN or type(thing) is bytes:
            text = thing if type(thing) is bytes else (hex(thing) if type(thing) is int else ascii(thing)).encode()
            return hashlib.sha256(type(thing).__name__.encode() + text).digest()
        if id(thing) not in self._met:
            self._met[id(thing)], before = (thing, b"a cycle"), self._unsure
            try:
                found = hashlib.sha256(b"".join([type(thing).__name__.encode(), *self._parts(thing)])).digest()
            except Exception:  # Whatever an object raises when it is asked how to pickle it.
                self._unsure += 1
            self._met[id(thing)] = thing, found if self._unsure == before else b""
        self._unsure += not self._met[id(thing)][1]
        return self._met[id(thing)][1]

    def _parts(self, thing: Any) -> Iterable[bytes]:
        if type(thing) in (list, tuple):
            return map(self._of, thing)
        if type(thing) in (dict, MappingProxyType):
            return map(self._of, [part for pair in thing.items() for part in pair])
        if isinstance(thing, set | frozenset):
            return sorted(map(self._of, thing))
        return map(self._of, self._content(thing))

    def _content(self, thing: Any) -> Iterable[Any]:
        if isinstance(thing, ModuleType):
            if sys.modules.get(thing.__name__) is not thing and not self._shallow:  # It was loaded by its path.
                return [members(thing)]
            return [thing.__name__, self._is_own(thing.__name__) or _version(thing.__name__)]
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames, thing.co_exceptiontable]
        if isinstance(thing, FunctionType):
            return self._function(thing, self._is_own(thing.__globals__.get("__name__", "__main__")))
        if isinstance(thing, type):
            if not self._is_own(thing.__module__) or self._shallow:
                return [thing.__module__, thing.__qualname__, _version(thing.__module__)]
            fields = getattr(thing, "__pydantic_fields__", {}).values()
            return [
                thing.__qualname__,
                thing.__bases__,
                members(thing),
                [(f.default, f.default_factory) for f in fields],
            ]
        if isinstance(thing, property | staticmethod | classmethod | functools.cached_property):
            return [getattr(thing, name, None) for name in ("fget", "fset", "func", "__func__")]
        if type(thing).__module__.startswith("numba.") and hasattr(thing, "py_func"):
            return self._kernel(thing)
        if isinstance(thing, np.lib.npyio.NpzFile):
            return [dict(thing) if thing.zip else None]
        if hasattr(type(thing), "cache_info"):
            self._unsure += self._is_own(thing.__module__) and thing.cache_info().currsize > 0
            return [thing.__wrapped__]
        # Every SciPy distribution holds NumPy's global generator, which is seeded anew in each process.
        is_spent = isinstance(thing, io.IOBase) and (thing.closed or not thing.readable())
        if is_spent or isinstance(thing, _WITHOUT_DATA) or thing is vars(np.random.mtrand).get("_rand"):
            return []
        recipe = copyreg.dispatch_table.get(type(thing), lambda each: each.__reduce_ex__(4))(thing)
        if isinstance(recipe, str):
            return [getattr(thing, "__module__", None), recipe]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]

    def _kernel(self, kernel: Any) -> list[bytes]:
        """numba compiles in what a kernel refers to, a library's or not, and does not notice a later change."""
        now = b"".join(map(self._of, self._function(kernel.py_func, True)))
        if not self._shallow:
            known, view = _compiled_in.setdefault(kernel, {}), frozenset(self._packages)
            known[view] = known.get(view, now) if kernel.signatures else now
            self._unsure += known[view] != now
        return [now]

    def _function(self, function: FunctionType, own: bool) -> Iterator[Any]:
        yield from (
            function.__qualname__,
            vars(function),
            self._shallow or (function.__defaults__, function.__kwdefaults__),
        )
        yield [cell.cell_contents for cell in function.__closure__ or ()]
        yield function.__code__ if own else (function.__module__, _version(function.__module__))
        if not own or self._shallow:
            return
        words = sorted(set(_words(function.__code__)))
        yield (used := {word: function.__globals__[word] for word in words if word in function.__globals__})
        # What it reaches through a module, as in `helper.K`. It may import that module by itself.
        closed = [cell.cell_contents for cell in function.__closure__ or ()]
        modules = [*used.values(), *closed, *(sys.modules.get(word) for word in words if word != "__main__")]
        for module in modules:
            if isinstance(module, ModuleType) and self._is_own(module.__name__):
                yield (found := {word: vars(module)[word] for word in words if word in vars(module)})
                modules += [each for each in found.values() if isinstance(each, ModuleType) and each not in modules]

    def _is_own(self, name: str) -> bool:
        if name in self.modules or (module := sys.modules.get(name)) is None:
            return name in self.modules or not is_built_in(name)
        if name.partition(".")[0] not in self._packages:
            place = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)
            if is_built_in(name) or (is_library(Path(place)) if place else name in sys.builtin_module_names):
                return False
        self.modules[name] = module
        return True


def members(owner: ModuleType | type) -> dict[str, Any]:
    """What a module or a class holds, without Python's own bookkeeping."""
    return {
        name: value
        for name, value in list(vars(owner).items())
        if (isinstance(value, FunctionType) or not name.startswith(("__", "_abc_")))
        and not isinstance(value, GetSetDescriptorType | MemberDescriptorType)
    }


def _lent(name: str, value: object) -> str | None:
    """What `from numpy import *` brings in is the library's own, even if it cannot be seen into."""
    for top, module in sys.modules.copy().items():
        own = vars(module) if isinstance(module, ModuleType) else {}
        if own.get(name, _lent) is value and own.get("__file__") and is_library(Path(own["__file__"])):
            return _version(top) or "a library's"
    return None


def _version(module: str | None) -> str:
    package = sys.modules.get((module or "").partition(".")[0])
    return str(vars(package).get("__version__", "")) if package else ""


def _words(code: CodeType) -> Iterator[str]:
    """The names and strings in it, any of which may be that of a global or a module."""
    yield from code.co_names
    for constant in code.co_consts:
        yield from _words(constant) if isinstance(constant, CodeType) else [constant] * isinstance(constant, str)
