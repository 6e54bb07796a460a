"""What every format is read into: named columns, whose cells are not yet understood."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Ints = NDArray[np.int64]

SAMPLE = 500
"""The rows by which a file's layout is judged."""
MISSING = frozenset(["", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "nat", "<na>", "null", "none", r"\n"])


@dataclass(frozen=True)
class Column:
    """`cells` are an array of numbers or times, or text in which each cell ends with a newline."""

    name: str
    cells: bytes | np.ndarray

    def cell(self, row: int) -> str:
        if isinstance(self.cells, bytes):
            return decoded(cells_at(self.cells, np.array([row]))[0])
        return str(self.cells[row])

    def distinct(self) -> tuple[Ints, list[str]]:
        """Each cell's place in a list of the different ones."""
        import pandas as pd

        if not isinstance(self.cells, bytes):
            codes, found = pd.factorize(self.cells, use_na_sentinel=False)
            return codes, [str(each) for each in found]
        codes, found = pd.factorize(np.array(self.cells.split(b"\n")[:-1], dtype=object))
        return codes, [decoded(each) for each in found]

    def only(self, kept: Mask) -> "Column":
        if not isinstance(self.cells, bytes):
            return Column(self.name, self.cells[kept])
        raw = np.frombuffer(self.cells, np.uint8)
        return Column(self.name, raw[np.repeat(kept, np.diff(np.flatnonzero(raw == ord("\n")), prepend=-1))].tobytes())


@dataclass(frozen=True)
class Rows:
    """`lines` number the rows as an editor would.

    broken: for each way in which a row can be malformed, those that are.
    open_ended: the last row ends the file with no newline, so it may have been cut short. With `cut` it surely was.
    total: the last row says that it is a total.
    remarks, cautions: for the account of what was read, and for warnings.
    """

    lines: Ints
    columns: list[Column]
    broken: dict[str, Mask] = field(default_factory=dict)
    open_ended: bool = False
    cut: bool = False
    total: bool = False
    remarks: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def only(self, kept: Mask, remarks: list[str]) -> "Rows":
        if kept.all():
            return replace(self, remarks=self.remarks + remarks)
        ends = [flag and bool(kept[-1]) for flag in (self.open_ended, self.cut, self.total)]
        columns, broken = (
            [each.only(kept) for each in self.columns],
            {why: own[kept] for why, own in self.broken.items()},
        )
        return Rows(self.lines[kept], columns, broken, ends[0], ends[1], ends[2], self.remarks + remarks, self.cautions)


@dataclass(frozen=True)
class Table:
    """`take` reads the columns at some positions. `sample` is the first rows, as text.

    named: the file names its columns. Otherwise they are "1", "2" and so on.
    decimal: the decimal mark, where the format makes one the rule. With "either", 1.234 is always in doubt.
    take_numbers: a quicker `take` for columns of numbers, the time last. It gives None where it does not apply.
    """

    format: str
    names: list[str]
    sample: list[list[str]]
    take: Callable[[Sequence[int]], Rows]
    named: bool = True
    decimal: str | None = "point"
    row_word: str = "line"
    take_numbers: Callable[[Sequence[int]], Rows | None] = field(default=lambda positions: None)

    def cells(self, position: int) -> list[str]:
        """The sample's cells in a column, less those that say nothing."""
        return [row[position] for row in self.sample if position < len(row) and row[position].lower() not in MISSING]


@dataclass(frozen=True)
class Values:
    """A column understood. `numbers` mean nothing where a cell is `missing` or `bad`; `expected` says what would do."""

    numbers: np.ndarray
    missing: Mask
    bad: Mask
    expected: str


def decoded(text: bytes | bytearray) -> str:
    """Times and sizes are ASCII in every code page, so a wrong guess at one can garble only a name."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def cells_at(text: bytes, rows: Ints) -> list[bytes]:
    return cells_from(text, np.append(0, np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")) + 1)[rows])


def cells_from(text: bytes, starts: Ints) -> list[bytes]:
    return [text[start : text.index(b"\n", start)] for start in starts.tolist()]


def with_plain_spaces(text: bytes) -> bytes:
    """For the no-break spaces between thousands, or before PM."""
    return text if text.isascii() else re.sub(rb"\xc2\xa0|\xe2\x80[\xaf\x89]|\xa0", b" ", text)


def joined(cells: Iterable[str]) -> bytes:
    return "".join(" ".join(cell.split()) + "\n" for cell in cells).encode(errors="replace")


def numbered(count: int) -> list[str]:
    return [str(position + 1) for position in range(count)]


def first_lines(data: bytes | bytearray) -> list[re.Match[bytes]]:
    """Those that are not blank, enough for a sample after a long preamble."""
    found = re.finditer(rb"[^\s][^\n]*", data)
    return [line for _, line in zip(range(2 * SAMPLE), found, strict=False)]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
