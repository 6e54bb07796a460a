"""Writes a new plugin package from the files in `template`."""

import importlib.util
import keyword
import re
import shutil
import string
from pathlib import Path

from psarena.core.errors import InputError, abridged
from psarena.registry.catalogue import Catalogue

_TEMPLATE = Path(__file__).parent / "template"
_LONGEST_NAME = 60
# Where each template goes in the new package. A template's own file has ".in" after its name.
_FILES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "method.py": "src/${package}/__init__.py",
    "study.toml": "src/${package}/studies/${name}.toml",
    "test.py": "tests/test_${package}.py",
}


def write_package(name: str, parent: Path, catalogue: Catalogue) -> list[Path]:
    """Write a plugin package in the new folder `parent / name`, and return its files. Nothing is replaced."""
    _check_spelling(name)
    package = name.lower().replace("-", "_")
    folder = parent / name
    if folder.exists() and not _is_empty_folder(folder):
        raise InputError(f'"{folder}" exists already: choose another name, or move it away')
    _check_name_is_free(name, package, catalogue)

    try:
        return _write_files(folder, {"name": name, "package": package})
    except OSError as error:
        shutil.rmtree(folder, ignore_errors=True)
        raise InputError(f'cannot write "{folder}": {error.strerror}; choose another place') from None


def _check_spelling(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name) or len(name) > _LONGEST_NAME:
        raise InputError(
            f'name "{abridged(name)}": use letters, digits and single hyphens, starting with a letter, as in my-method'
        )


def _is_empty_folder(path: Path) -> bool:
    return path.is_dir() and not any(path.iterdir())


def _check_name_is_free(name: str, package: str, catalogue: Catalogue) -> None:
    """The name will be that of a method and a study, and `package` that of a plugin and a Python module."""
    plugin_names = {owner.name for owner in catalogue.owners.values()}
    if name in catalogue.methods() or name in catalogue.studies or package in plugin_names:
        raise InputError(f'name "{name}": an installed method, study or plugin has it; choose another')
    if keyword.iskeyword(package) or _is_module(package):
        raise InputError(f'name "{name}": Python already uses "{package}"; choose another, such as {name}-method')


def _is_module(name: str) -> bool:
    spec = importlib.util.find_spec(name)
    # Python finds any folder of that name too, as a namespace package, which has no origin.
    return spec is not None and bool(spec.origin)


def _write_files(folder: Path, placeholders: dict[str, str]) -> list[Path]:
    written = []
    for template, destination in _FILES.items():
        text = (_TEMPLATE / f"{template}.in").read_text(encoding="utf-8")
        file = folder / string.Template(destination).substitute(placeholders)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(string.Template(text).substitute(placeholders), encoding="utf-8")
        written.append(file)
    return written
