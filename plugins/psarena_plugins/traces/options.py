"""The keys of the `trace` model as options of a command, and in its messages."""

import contextlib
import os
import re
import sys
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import click
from pydantic import BaseModel

from psarena import InputError, Table
from psarena_plugins.logs.options import Reading
from psarena_plugins.logs.sources import log_of_stream
from psarena_plugins.traces.model import Trace
from psarena_plugins.traces.sample import SYNTHETIC

_KEYS = "|".join([*(Trace.model_fields.keys() - {"file", "jitter_seed"}), "target", "find"])


def options_of(keys: type[BaseModel], less: Collection[str] = ()) -> Callable[..., Any]:
    def added(command: Callable[..., Any]) -> Callable[..., Any]:
        for key, field in reversed(keys.model_fields.items()):
            look = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {"is_flag": True}
            if key not in less:
                command = click.option(f"--{key.replace('_', '-')}", help=field.description, **look)(command)
        return command

    return added


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None and value is not False and value != ()}


def source(file: str, options: Reading) -> tuple[Any, str]:
    """A path, or the log itself where it can be read only once; and its name."""
    path = Path(file).expanduser()
    if file == "synthetic" and not path.exists():
        return path, SYNTHETIC.name
    if file != "-" and not (os.path.exists(path) and (path.is_fifo() or path.is_char_device())):  # noqa: PTH110 (it never raises)
        return path, path.name
    if file == "-" and sys.stdin.isatty():
        raise InputError("standard input is a terminal: pipe a log in, or give its path")
    try:
        with click.open_file(file, "rb") as stream:
            return log_of_stream(stream, options), "stdin"
    except (InputError, OSError) as error:
        raise InputError(f"{'standard input' if file == '-' else file}: {error}") from None


def write_whole(target: Path, write: Callable[[Path], object]) -> None:
    """Or not at all."""
    place = target.resolve()
    temporary = place.parent / f".{os.getpid()}.{place.name}"
    try:
        if target.exists() and not target.is_file():
            write(target)
            return
        place.parent.mkdir(parents=True, exist_ok=True)
        write(temporary)
        temporary.replace(place)
    except OSError as error:
        raise InputError(f'cannot write "{target}": {error.strerror}; choose another place') from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def as_options(text: str) -> str:
    """A message that names the model's keys, as one that names this command's options."""

    def option(found: re.Match[str]) -> str:
        key, value = found[1], (found[2] or "").removeprefix(" = ")
        if not value and "_" not in key:
            return key
        plain = value.strip('"') if re.fullmatch(r'"[\w.=+-]+"', value) else value
        return f"--{key.replace('_', '-')} {plain * (value != 'true')}".strip()

    return re.sub(rf'(?<![\w"/.-])({_KEYS})\b(?![\w"/]|\.\w)( = (?:"[^"]*"|[-\w.]*\w))?', option, text)


def with_options(table: Table) -> Table:
    return Table(table.name, table.title, [{**row, "found": as_options(row["found"])} for row in table.rows])


@contextlib.contextmanager
def keys_as_options() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        place, quoted, rest = re.sub(r'^file = "(.*?)": ', r"\1: ", str(error)).partition('": ')
        # What is quoted from a line of the log stays as it is.
        from_log = quoted and re.search(r"\b(line|row) \d+: ", place)
        raise InputError(place + quoted + as_options(rest) if from_log else as_options(place + quoted + rest)) from None
