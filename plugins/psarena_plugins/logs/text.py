"""Small tools for the raw text of a log, and for a column of text, in which each cell ends with a newline."""

import itertools
import re
from collections.abc import Iterable

import numpy as np

SAMPLE = 500
"""The number of rows by which a file's layout is judged."""

_NO_BREAK_SPACE = re.compile(rb"\xc2\xa0|\xe2\x80[\xaf\x89]|\xa0")


def decoded(text: bytes | bytearray) -> str:
    """Decode UTF-8, or else Windows' Western code page.

    Times and sizes are ASCII in every code page, so a wrong guess at one can garble only a name.
    """
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def line_ends(text: bytes | bytearray) -> np.ndarray:
    """Return the position of each newline."""
    return np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))


def line_number(text: bytes | bytearray, position: int) -> int:
    """Return the number, from 1, of the line that holds a position."""
    return text.count(b"\n", 0, position) + 1


def cells_at(text: bytes, rows: np.ndarray) -> list[bytes]:
    """Return a column's cells in these rows."""
    starts = np.append(0, line_ends(text) + 1)
    return cells_from(text, starts[rows])


def cells_from(text: bytes, starts: np.ndarray) -> list[bytes]:
    """Return a column's cells that start at these positions."""
    return [text[start : text.index(b"\n", start)] for start in starts.tolist()]


def joined(cells: Iterable[str]) -> bytes:
    """Make a column of text from cells, with a single space for any white space within each."""
    return "".join(" ".join(cell.split()) + "\n" for cell in cells).encode(errors="replace")


def with_plain_spaces(text: bytes) -> bytes:
    """Replace the no-break spaces that stand between thousands, or before PM."""
    return text if text.isascii() else _NO_BREAK_SPACE.sub(b" ", text)


def first_lines(data: bytes | bytearray) -> list[re.Match[bytes]]:
    """Find the first lines that are not blank: enough for a sample, even after a long preamble."""
    return list(itertools.islice(re.finditer(rb"[^\s][^\n]*", data), 2 * SAMPLE))


def spread_lines(data: bytearray, start: int = 0) -> list[bytes]:
    """Return as many lines as a sample has, from all over the text after some byte."""
    step = (len(data) - start) // SAMPLE + 1
    newlines = {data.find(b"\n", position) for position in range(start, len(data), step)}
    lines = []
    for newline in sorted(newlines - {-1}):
        end = data.find(b"\n", newline + 1) + 1
        lines.append(bytes(data[newline + 1 : end]).strip())
    return [line for line in lines if line]


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 row" or "1,200 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
