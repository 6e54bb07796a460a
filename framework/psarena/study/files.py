"""Finds and reads study files. They are data, and never run code."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from psarena.core.errors import InputError, unknown_name
from psarena.core.toml_files import read_toml
from psarena.study.spelling import respelled
from psarena.study.study import Study

# The tables whose keys are the same for every model.
_STANDARD_TABLES = ("simulation", "sobol")


def find_study(name: str | Path, bundled: Mapping[str, Path]) -> Path:
    """Return the file of that name if there is one, and otherwise the bundled study of that name."""
    path = Path(name).expanduser()
    try:
        # Unlike `is_file`, this accepts a pipe.
        if path.exists() and not path.is_dir():
            return path
    except OSError as error:
        raise InputError(f'cannot read the study file "{name}": {error.strerror}') from None
    if str(name) in bundled:
        return bundled[str(name)]

    advice = f"give a TOML file, or one of {', '.join(bundled)}"
    if path.is_dir():
        raise InputError(f'study "{name}" is a folder: {advice}')
    looks_like_a_path = bool(path.suffix) or len(path.parts) > 1
    if looks_like_a_path:
        raise InputError(f'study file "{name}" does not exist: {advice}')
    files_here = sorted(file.name for file in Path().glob("*.toml"))
    raise unknown_name("study", name, [*bundled, *files_here])


def read_study(path: Path) -> Study:
    """Read a study from a TOML file. An error names the file."""
    table = read_toml(path, "study")
    try:
        return Study(**_in_lower_case(table))
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a study") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _in_lower_case(table: dict[str, Any]) -> dict[str, Any]:
    """Put the keys that every study has in lower case. Those of a model are matched later, when it is known."""
    lowered = respelled(table, str.lower)
    for key in _STANDARD_TABLES:
        if isinstance(lowered.get(key), dict):
            lowered[key] = respelled(lowered[key], str.lower)
    return lowered
