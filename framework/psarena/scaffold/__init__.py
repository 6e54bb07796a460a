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
_FILES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "method.py": "src/${package}/__init__.py",
    "study.toml": "src/${package}/studies/${name}.toml",
    "test.py": "tests/test_${package}.py",
}


def write_package(name: str, parent: Path, catalogue: Catalogue) -> list[Path]:
    """In the new folder `parent / name`. Nothing that exists is replaced."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name) or len(name) > 60:
        raise InputError(
            f'name "{abridged(name)}": use letters, digits and single hyphens, starting with a letter, as in my-method'
        )
    package, folder = name.lower().replace("-", "_"), parent / name
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f'"{folder}" exists already: choose another name, or move it away')
    taken = {*catalogue.approximations, *catalogue.estimators, *catalogue.studies}
    if name in taken or package in {owner.name for owner in catalogue.owners.values()}:
        raise InputError(f'name "{name}": an installed method, study or plugin has it; choose another')
    if keyword.iskeyword(package) or getattr(importlib.util.find_spec(package), "origin", None):
        raise InputError(f'name "{name}": Python already uses "{package}"; choose another, such as {name}-method')
    words = {"name": name, "package": package}
    written = []
    try:
        for source, target in _FILES.items():
            text = string.Template((_TEMPLATE / f"{source}.in").read_text(encoding="utf-8")).substitute(words)
            written.append(folder / string.Template(target).substitute(words))
            written[-1].parent.mkdir(parents=True, exist_ok=True)
            written[-1].write_text(text, encoding="utf-8")
    except OSError as error:
        shutil.rmtree(folder, ignore_errors=True)
        raise InputError(f'cannot write "{folder}": {error.strerror}; choose another place') from None
    return written
