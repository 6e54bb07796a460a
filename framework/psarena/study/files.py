"""Reads study files. They are data, and never run code."""

import codecs
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from psarena.core.errors import InputError, unknown_name
from psarena.study.spelling import respelled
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
        text = data.decode(_encoding(data))
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        return Study(**_in_lower_case(tomllib.loads(text)))
    except OSError as error:
        raise InputError(f'cannot read the study file "{path}": {error.strerror}') from None
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the study as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_invisible_cause(text, error)}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a study") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _invisible_cause(text: str, error: Exception) -> str:
    """Text that was copied from a web page or a paper may hold characters that only look like spaces or quotes."""
    if place := re.search(r"line (\d+), column (\d+)", str(error)):
        for sign in text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1]:
            if not sign.isascii():
                return f". The character there is U+{ord(sign):04X}, {unicodedata.name(sign, '').lower()}: retype it"
    return ""


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8-sig")


def _in_lower_case(table: dict[str, Any]) -> dict[str, Any]:
    """The keys that every study has. Those of a model are matched later, when it is known."""
    found = respelled(table, str.lower)
    inner = {key: found[key] for key in ("simulation", "sobol") if isinstance(found.get(key), dict)}
    return found | {key: respelled(value, str.lower) for key, value in inner.items()}
