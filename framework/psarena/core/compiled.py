"""Compiles kernels with numba, and keeps their machine code safely between runs.

Importing this module imports numba, so import it late. numba has no public way to change how it keeps code, so this
module, and no other, uses its private names.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, cast

import numba
from numba.core.caching import IndexDataCacheFile

from psarena.core.provenance.sources import Sources
from psarena.core.provenance.state import State

# Kernels release the GIL, and dividing by zero gives an infinity or NaN, as in NumPy.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def compiled[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile a kernel on first use, and keep the machine code between runs if some folder can be written."""
    sources = _digest_of_sources(sys.modules.get(function.__module__))
    try:
        # With no digest of the sources, stale code could not be told from fresh, so none is kept.
        kernel = numba.njit(cache=sources is not None, **_OPTIONS)(function)
    except RuntimeError:  # numba found no folder that it can write to.
        return cast(Function, numba.njit(**_OPTIONS)(function))

    # These private names are missing if nothing is cached. A class other than the one we extend is left alone.
    cache = getattr(kernel, "_cache", None)
    cache_file: Any = getattr(cache, "_cache_file", None)
    if type(cache_file) is IndexDataCacheFile:
        _SharedCacheFile.take_over(cache_file, function, sources)
    return cast(Function, kernel)


@functools.lru_cache(maxsize=8)
def _digest_of_sources(module: ModuleType | None) -> str | None:
    return Sources().digest(module.__name__) if module else None


class _SharedCacheFile(IndexDataCacheFile):  # type: ignore[misc]
    """This names each file of machine code for what it was compiled from, so that workers can share a folder.

    numba itself numbers a function's signatures, and lists each before it saves the code. So of two workers that
    compile at once, one could load another signature's code, or that of an older source.
    """

    function: Callable[..., Any]

    @classmethod
    def take_over(cls, cache_file: Any, function: Callable[..., Any], sources: str | None) -> None:
        """Turn numba's own cache file of a kernel into one of this class."""
        cache_file.__class__ = cls
        cache_file.function = function
        # numba looks only at the kernel's own file, though it compiles in the kernels and constants of others.
        cache_file._source_stamp = (cache_file._source_stamp, sources)

    def save(self, key: Any, data: Any) -> None:
        """Save the machine code first, and only then list it in the index."""
        full_key = self._full_key(key)
        if full_key is None:
            return
        digest = hashlib.sha256(repr(full_key).encode()).digest()
        # numba names a file by a number, which is here a hash of the key rather than a count.
        name = self._data_name(int.from_bytes(digest[:6]))
        with contextlib.suppress(OSError):  # A full disk costs only a compilation next time.
            self._save_data(name, data)
            self._save_index(self._load_index() | {full_key: name})

    def load(self, key: Any) -> Any:
        """Return the saved machine code, or None if it is missing or damaged."""
        try:
            return super().load(self._full_key(key))
        except EOFError, pickle.UnpicklingError:
            return None

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except OSError, EOFError, pickle.UnpicklingError:
            return {}

    def _full_key(self, key: Any) -> tuple[Any, Any, str] | None:
        """Extend numba's key with all that is compiled in: code, closure and globals. None if that is unknown."""
        state = State([self.function.__module__])
        # What an overload compiles in cannot be reached from the kernel, so then the whole module counts.
        module_globals = self.function.__globals__
        # These are numba's two decorators for extensions. A module that imports one is taken to use it.
        if "overload" in module_globals or "intrinsic" in module_globals:
            digest = state.digest_with_modules(self.function)
        else:
            digest = state.digest(self.function)
        if digest is None:
            return None
        # The third part is numba's hash of the code and the closure, which the digest replaces.
        signature, processor = key[:2]
        return signature, processor, digest
