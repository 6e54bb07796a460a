"""What every format is read into: a table of named columns, whose cells are not yet understood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from psarena_plugins.logs.text import cells_at, decoded, line_ends

Mask = NDArray[np.bool_]
Ints = NDArray[np.int64]

MISSING = frozenset(["", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "nat", "<na>", "null", "none", r"\n"])
"""The cells, in lower case, that stand for no value."""


@dataclass(frozen=True)
class Column:
    """Holds the `cells` of one column: an array of numbers or times, or text in which each cell ends with a newline."""

    name: str
    cells: bytes | np.ndarray

    def cell(self, row: int) -> str:
        """Return one cell as text."""
        if isinstance(self.cells, bytes):
            return decoded(cells_at(self.cells, np.array([row]))[0])
        return str(self.cells[row])

    def distinct(self) -> tuple[Ints, list[str]]:
        """Return each cell's index in a list of the different cells, and that list."""
        import pandas as pd

        if not isinstance(self.cells, bytes):
            codes, found = pd.factorize(self.cells, use_na_sentinel=False)
            return codes, ["" if pd.isna(each) else str(each) for each in found]
        # Short cells of one width, such as statuses, are much quicker to compare as integers.
        width = self.cells.find(b"\n") + 1
        if width in (1, 2, 4, 8) and _all_as_wide(self.cells, width):
            codes, found = pd.factorize(np.frombuffer(self.cells, f"u{width}"))
            return codes, [decoded(each.tobytes()[:-1]) for each in found]
        codes, found = pd.factorize(np.array(self.cells.split(b"\n")[:-1], dtype=object))
        return codes, [decoded(each) for each in found]

    def filled(self) -> Mask:
        """Return the rows whose cell is not empty."""
        if not isinstance(self.cells, bytes):
            return np.asarray(~np.isnan(self.cells))
        return _lengths(self.cells) > 1

    def only(self, kept: Mask) -> Column:
        """Return the column with only these rows."""
        if not isinstance(self.cells, bytes):
            return Column(self.name, self.cells[kept])
        kept_bytes = np.repeat(kept, _lengths(self.cells))
        return Column(self.name, np.frombuffer(self.cells, np.uint8)[kept_bytes].tobytes())


def _lengths(cells: bytes) -> Ints:
    """The bytes in each cell, counting its newline."""
    return np.diff(line_ends(cells), prepend=-1)


def _all_as_wide(cells: bytes, width: int) -> bool:
    count = cells.count(b"\n")
    return len(cells) == count * width and cells[width - 1 :: width].count(b"\n") == count


@dataclass(frozen=True)
class Rows:
    """Holds some columns of a table in full, and what was noticed while they were taken.

    lines: the number of each row, as an editor would show it.
    broken: for each way in which a row can be malformed, the rows that are.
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

    def only(self, kept: Mask, remarks: list[str]) -> Rows:
        """Return only these rows, with some more remarks."""
        if kept.all():
            return replace(self, remarks=self.remarks + remarks)
        keeps_last = bool(kept[-1])
        return Rows(
            lines=self.lines[kept],
            columns=[column.only(kept) for column in self.columns],
            broken={why: rows[kept] for why, rows in self.broken.items()},
            open_ended=self.open_ended and keeps_last,
            cut=self.cut and keeps_last,
            total=self.total and keeps_last,
            remarks=self.remarks + remarks,
            cautions=self.cautions,
        )


@dataclass(frozen=True)
class Table:
    """Describes the columns of a log before any is read in full.

    sample: the first rows, as text.
    take: reads the columns at some positions, and after them some more that a whole row need not have.
    named: the file names its columns. Otherwise they are "1", "2" and so on.
    decimal: the decimal mark, where the format makes one the rule. With "either", 1.234 is always in doubt.
    row_word: what a message calls a row.
    take_numbers: a quicker `take` for columns of numbers, the time last. It gives None where it does not apply.
    free_text: the lines are not plainly a table, so the option `log_pattern` may read them better.
    """

    format: str
    names: list[str]
    sample: list[list[str]]
    take: Callable[[Sequence[int], Sequence[int]], Rows]
    named: bool = True
    decimal: str | None = "point"
    row_word: str = "line"
    take_numbers: Callable[[Sequence[int]], Rows | None] = field(default=lambda positions: None)
    free_text: bool = False

    def cells(self, position: int) -> list[str]:
        """Return the sample's cells in a column, less those that stand for no value."""
        return [row[position] for row in self.sample if position < len(row) and row[position].lower() not in MISSING]

    def mostly(self, position: int, test: Callable[[str], object]) -> bool:
        """Tell whether more than half of those cells pass a test."""
        cells = self.cells(position)
        passing = sum(bool(test(cell)) for cell in cells)
        return 2 * passing > len(cells)


@dataclass(frozen=True)
class Values:
    """Holds a column as `numbers`, which mean nothing where a cell is `missing` or `bad`.

    `expected` tells the user what a bad cell should have been.
    """

    numbers: np.ndarray
    missing: Mask
    bad: Mask
    expected: str

    @property
    def unknown(self) -> Mask:
        """Return the rows that have no number."""
        return self.missing | self.bad

    def zero_at(self, rows: Mask) -> Values:
        """Return these values with a good 0 in some rows."""
        return Values(np.where(rows, 0, self.numbers), self.missing & ~rows, self.bad & ~rows, self.expected)
