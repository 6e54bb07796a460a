"""What the commands for logs share: the keys of the `trace` model as options and in messages, and their files."""

import contextlib
import os
import re
import sys
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import click
from pydantic import BaseModel

from psarena import InputError
from psarena_plugins.logs.options import Reading
from psarena_plugins.logs.sources import log_of_stream
from psarena_plugins.traces.example_logs import SYNTHETIC
from psarena_plugins.traces.model import Trace

# `file` is an argument, and `jitter_seed` comes from the seed. --target and --find are not keys of the model.
_KEYS_WITH_OPTIONS = [*(Trace.model_fields.keys() - {"file", "jitter_seed"}), "target", "find"]
_KEY_IN_A_MESSAGE = re.compile(
    rf"""
    (?<![\w"/.-])                               # not the end of a longer name, of a path or of an option
    (?P<key>{"|".join(_KEYS_WITH_OPTIONS)})\b
    (?![\w"/]|\.\w)                             # nor the start of a path or a file's name
    (?:[ ]=[ ](?P<value>"[^"]*"|[-\w.]*\w))?
    """,
    re.VERBOSE,
)
_NEEDS_NO_QUOTES = re.compile(r'"[\w.=+-]+"')


def options_of(keys: type[BaseModel], less: Collection[str] = ()) -> Callable[..., Any]:
    """Return a decorator that gives a command an option for each of these keys, but for those in `less`.

    A field's `json_schema_extra` holds the settings of its option. A field that has none is a flag.
    """

    def add_options(command: Callable[..., Any]) -> Callable[..., Any]:
        # The option that is added last is listed first.
        for key, field in reversed(keys.model_fields.items()):
            if key in less:
                continue
            settings = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {"is_flag": True}
            command = click.option(_option_name(key), help=field.description, **settings)(command)
        return command

    return add_options


def _option_name(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options that the user gave. Click passes the others as None, False or an empty tuple."""
    # `value not in (None, False, ())` would drop a 0 too, since 0 == False.
    return {name: value for name, value in options.items() if value is not None and value is not False and value != ()}


def source(file: str, options: Reading) -> tuple[Any, str]:
    """Return what a command's FILE stands for, and its name: a path, or the log itself if it can be read only once."""
    path = Path(file).expanduser()
    if file == "synthetic" and not path.exists():
        # The model takes this missing path to mean the example log.
        return path, SYNTHETIC.name
    is_stdin = file == "-"
    if not is_stdin and not _is_stream(path):
        return path, path.name
    if is_stdin and sys.stdin.isatty():
        raise InputError("standard input is a terminal: pipe a log in, or give its path")
    try:
        with click.open_file(file, "rb") as stream:
            return log_of_stream(stream, options), "stdin"
    except (InputError, OSError) as error:
        name = "standard input" if is_stdin else file
        raise InputError(f"{name}: {error}") from None


def _is_stream(path: Path) -> bool:
    exists = os.path.exists(path)  # noqa: PTH110 (unlike Path.exists, it never raises)
    return exists and (path.is_fifo() or path.is_char_device())


def write_whole(target: Path, write: Callable[[Path], object]) -> None:
    """Have `write` make the file under another name and then move it to `target`, so that none is left half written."""
    place = target.resolve()
    temporary = place.parent / f".{os.getpid()}.{place.name}"
    try:
        if target.exists() and not target.is_file():  # A pipe or a device must not be replaced.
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
    """Reword a message for the command line: `time_column = "at"` becomes `--time-column at`."""
    return _KEY_IN_A_MESSAGE.sub(_as_option, text)


def _as_option(found: re.Match[str]) -> str:
    key = found["key"]
    value = found["value"]
    if value is None:
        # A key of one word, with no value, may be just a word of the sentence.
        return _option_name(key) if "_" in key else key
    if value == "true":
        return _option_name(key)
    if _NEEDS_NO_QUOTES.fullmatch(value):
        value = value.strip('"')
    return f"{_option_name(key)} {value}"


@contextlib.contextmanager
def keys_as_options() -> Iterator[None]:
    """Reword any `InputError` that is raised within, so that it names options rather than keys."""
    try:
        yield
    except InputError as error:
        raise InputError(_error_with_options(str(error))) from None


def _error_with_options(message: str) -> str:
    # The file has no option, so `file = "a.log": …` becomes `a.log: …`.
    message = re.sub(r'^file = "(.*?)": ', r"\1: ", message)
    opening, end_of_quote, rest = message.partition('": ')
    if end_of_quote and re.search(r"\b(line|row) \d+: ", opening):
        # The opening ends with text quoted from the log, which stays as it is even if it looks like a key.
        return opening + end_of_quote + as_options(rest)
    return as_options(message)
