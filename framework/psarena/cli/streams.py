"""Makes standard output and error safe for pipes, and keeps standard output for results alone."""

import contextlib
import errno
import io
import os
import re
import sys
import textwrap
from collections.abc import Iterator
from typing import Any, TextIO

import click

from psarena.core.errors import InputError
from psarena.report.words.escaping import printable

# What writing to a pipe raises once its reader has gone. Windows gives the second.
_READER_HAS_GONE = (errno.EPIPE, errno.EINVAL)
_WRAPPED = ("Warning:", "WARNING:", "Error:")
# It stands for a space at which no line may be broken. No printable text has it.
_GLUE = "\0"


def say(message: str, **look: Any) -> None:
    """Print a message to standard error, where everything goes that is not a result. `look` is Click's styling."""
    text = printable(message)
    # With `err=True`, Click would go round a live display that has taken the stream over.
    click.secho(wrapped(text) if text.startswith(_WRAPPED) else text, file=sys.stderr, **look)


def wrapped(message: str) -> str:
    """Break a message into lines that fit standard error, but never within a word, a path or a quotation."""
    width = _width_of_stderr()
    if not width:
        return message
    glued = re.sub(r'"[^"]*"', lambda quoted: quoted[0].replace(" ", _GLUE), message)
    lines = textwrap.fill(glued, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
    return lines.replace(_GLUE, " ")


def _width_of_stderr() -> int:
    """Return the terminal's width. It is 0 in a file or a pipe, where a program may expect one line for a message."""
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns
    except AttributeError, OSError, ValueError:
        return 0


def prints_to_stderr() -> contextlib.AbstractContextManager[object]:
    """Return a context for running plugins' code: what that prints must not become part of a table."""
    return contextlib.redirect_stdout(sys.stderr)


class _PipeSafeStream:
    """A stream whose reader may stop early, as `head` does. The command then goes on and saves its work."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._reader_may_leave():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._reader_may_leave():
            self._stream.flush()

    @contextlib.contextmanager
    def _reader_may_leave(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # All later output is discarded, so that no later write fails as well.
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, self._stream.fileno())
            if error.errno not in _READER_HAS_GONE:
                raise InputError(f"cannot write the output: {error.strerror}") from None


def prepare_streams() -> None:
    """Make standard output and error able to write any character, and to outlive their reader."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if not isinstance(stream, io.TextIOWrapper):
            continue
        # On Windows a pipe's default encoding lacks such signs as ≤.
        keep_encoding = stream.isatty() or "PYTHONIOENCODING" in os.environ
        encoding = None if keep_encoding else "utf-8"
        stream.reconfigure(encoding=encoding, errors="replace", line_buffering=True)
        setattr(sys, name, _PipeSafeStream(stream))
