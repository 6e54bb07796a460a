"""Reads study files. They are data, and never run code."""

import codecs
import tomllib
from collections.abc import Mapping
from pathlib import Path

from psarena.core.errors import InputError, unknown_name
from psarena.study.study import Study


def find_study(name: str | Path, bundled: Mapping[str, Path]) -> Path:
    """A file of that name, or else the bundled study."""
    path = Path(name).expanduser()
    try:
        if path.is_file() or (path.exists() and not path.is_dir()):
            return path
    except OSError as error:
        raise InputError(f'cannot read the study file "{name}": {error.strerror}') from None
    if str(name) in bundled:
        return bundled[str(name)]
    if path.is_dir():
        raise InputError(f'study "{name}" is a folder: give a TOML file, or one of {", ".join(bundled)}')
    if path.suffix or len(path.parts) > 1:
        raise InputError(f'study file "{name}" does not exist: give a TOML file, or one of {", ".join(bundled)}')
    raise unknown_name("study", name, [*bundled, *sorted(file.name for file in Path().glob("*.toml"))])


def read_study(path: Path) -> Study:
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
        return Study(**tomllib.loads(text))
    except OSError as error:
        raise InputError(f'cannot read the study file "{path}": {error.strerror}') from None
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the study as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a study") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
