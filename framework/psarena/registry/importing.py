"""Imports a plugin that is a single Python file. The modules beside it that it imports are its *neighbours*.

Both are imported afresh each time, and leave no bytecode: cached bytecode can miss a quick edit.
"""

import hashlib
import importlib
import sys
from pathlib import Path
from types import ModuleType

from psarena.core.errors import FILE_MODULE

# The folder of each neighbour that has been imported, by the name of its module.
_neighbours: dict[str, Path] = {}
# What `look_in` has added to `sys.path`.
_added_folders: list[str] = []


def import_file(path: Path) -> ModuleType:
    """Run a plugin file as a new module, and return that."""
    folder = path.resolve().parent
    _refuse_clashing_neighbours(folder)
    look_in(folder)

    # Named by its content, so that a class of its own has the same name in a worker on another machine.
    source = path.read_bytes()
    digest = hashlib.sha256(source).hexdigest()
    module = ModuleType(f"{FILE_MODULE}{digest[:12]}")
    module.__file__ = str(path.absolute())
    sys.modules[module.__name__] = module

    imported_before = set(sys.modules)
    bytecode_setting = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        exec(compile(source, path, "exec"), vars(module))
    finally:
        sys.dont_write_bytecode = bytecode_setting
        for name in set(sys.modules) - imported_before:
            if _was_found_in(folder, name):
                _neighbours[name] = folder
    return module


def _refuse_clashing_neighbours(folder: Path) -> None:
    """Python keeps one module of a name, so this plugin would silently get the other plugin's."""
    for name, home in _neighbours.items():
        if home == folder:
            continue
        if (folder / f"{name}.py").exists() or (folder / name / "__init__.py").exists():
            raise ImportError(f'another plugin has imported a different "{name}" from {home}; rename one of them')


def _was_found_in(folder: Path, module: str) -> bool:
    """Tell whether a module stands directly in the folder, or in a package there. One in a `.venv` there does not."""
    file = Path(getattr(sys.modules[module], "__file__", None) or "")
    if not file.is_relative_to(folder):
        return False
    first_part = Path(file.relative_to(folder).parts[0])
    top_package = module.partition(".")[0]
    return first_part.stem == top_package


def forget_neighbours() -> None:
    """Undo what earlier plugin files did to `sys.modules` and `sys.path`, so that the next ones start afresh."""
    for name in _neighbours:
        sys.modules.pop(name, None)
    sys.path[:] = [folder for folder in sys.path if folder not in _added_folders]
    _neighbours.clear()
    _added_folders.clear()


def look_in(folder: Path) -> None:
    """Let imports find the modules of this folder. It is searched last, so that a stray `random.py` hides nothing."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
        _added_folders.append(str(folder))
    importlib.invalidate_caches()
