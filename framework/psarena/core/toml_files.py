"""Reads TOML files as people save them: in UTF-8 or UTF-16, and with any line ends."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from psarena.core.errors import InputError


def read_toml(path: Path, kind: str) -> dict[str, Any]:
    """Return the tables of a TOML file.

    If it cannot be read, the `InputError` calls it a `kind` of file, such as "study".
    """
    try:
        data = path.read_bytes()
        text = data.decode(_encoding(data))
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        return tomllib.loads(text)
    except OSError as error:
        raise InputError(f'cannot read the {kind} file "{path}": {error.strerror}') from None
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the {kind} file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_invisible_cause(text, error)}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a {kind} file") from None


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no byte order mark, UTF-16 shows by the zero byte in its first character.
    if data[:1] == b"\0":
        return "utf-16-be"
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-8-sig"


def _invisible_cause(text: str, error: Exception) -> str:
    """Return a sentence that names the character at the error, or nothing if that is plain ASCII.

    Text that was copied from a web page or a paper may hold characters that only look like spaces or quotes.
    """
    place = re.search(r"line (\d+), column (\d+)", str(error))
    if not place:
        return ""
    line_number, column = map(int, place.groups())
    line = text.split("\n")[line_number - 1]
    character = line[column - 1 : column]
    if character.isascii():
        return ""
    name = unicodedata.name(character, "").lower()
    return f". The character there is U+{ord(character):04X}, {name}: retype it"
