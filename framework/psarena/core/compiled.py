"""Compilation with numba. Importing this module imports numba, so import it late."""

import contextlib
import functools
import hashlib
import pickle
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import IndexDataCacheFile

from psarena.core.provenance.sources import Sources
from psarena.core.provenance.state import State

Function = TypeVar("Function", bound=Callable[..., Any])


class _SharedFile(IndexDataCacheFile):  # type: ignore[misc]
    """numba numbers a function's signatures, and lists each before it saves the code.

    So of two workers that compile at once, one could load another signature's code, or that of an older source.
    """

    function: Callable[..., Any]

    def _full_key(self, key: Any) -> Any:
        """The signature, the processor, and all that is compiled in: the code, the closure and the globals."""
        view = State([self.function.__module__])
        # What an overload compiles in cannot be reached from the kernel, so then the whole module counts.
        extends = not {"overload", "intrinsic"}.isdisjoint(self.function.__globals__)
        state = view.digest_with_modules(self.function) if extends else view.digest(self.function)
        return state and (*key[:2], state)

    def save(self, key: Any, data: Any) -> None:
        if key := self._full_key(key):
            name = self._data_name(int.from_bytes(hashlib.sha256(repr(key).encode()).digest()[:6]))
            with contextlib.suppress(OSError):  # A full disk costs only a compilation next time.
                self._save_data(name, data)
                self._save_index(self._load_index() | {key: name})

    def _load_index(self) -> Any:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            return super()._load_index()
        return {}

    def load(self, key: Any) -> Any:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            return super().load(self._full_key(key))
        return None


def compiled(function: Function) -> Function:
    """Compile a kernel on first use, and keep the machine code between runs if some folder can be written."""
    options = {"nogil": True, "error_model": "numpy"}
    sources = _sources(sys.modules.get(function.__module__))
    try:
        kernel = numba.njit(cache=sources is not None, **options)(function)
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
    if type(file := getattr(getattr(kernel, "_cache", None), "_cache_file", None)) is IndexDataCacheFile:
        file.__class__, file.function = _SharedFile, function  # type: ignore[union-attr]
        # numba looks only at the kernel's own file, though it compiles in the kernels and constants of others.
        file._source_stamp = file._source_stamp, sources  # type: ignore[union-attr]
    return cast(Function, kernel)


@functools.lru_cache(maxsize=8)
def _sources(module: ModuleType | None) -> str | None:
    return Sources().digest(module.__name__) if module else None
