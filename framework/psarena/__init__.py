"""Which formula can you trust for a processor-sharing system, and how wrong is it?

The names in __init__.pyi are the public interface. Each is imported on first use, which keeps start-up quick.
"""

import importlib

import lazy_loader

_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    return importlib.import_module("importlib.metadata").version("psarena") if name == "__version__" else _public(name)
