"""Decides for each row whether it is a request, is skipped and counted, or is an error."""

import functools
import re
from typing import NamedTuple

import numpy as np

from psarena import InputError
from psarena_plugins.logs.columns.cells import is_total
from psarena_plugins.logs.table import Column, Mask, Rows, Table, Values
from psarena_plugins.logs.text import cells_at, counted, decoded

_MEND = ". Mend it, or give skip_bad_rows = true"


class Checked(NamedTuple):
    """Holds a column in which a request needs a good value. Its `role`, such as "size", is for messages."""

    role: str
    column: Column
    values: Values


def sift(table: Table, rows: Rows, checked: list[Checked], lenient: bool, left_out: Mask) -> tuple[Mask, list[str]]:
    """Return the rows that are requests, and a clause for each kind that was skipped.

    The time comes first among the `checked` columns. If it is `lenient`, it also skips what would be an error.
    """
    sieve = _Sieve(table, rows, kept=~left_out)
    _skip_what_is_no_request(sieve, table, rows, checked)
    for why, malformed in rows.broken.items():
        if lenient:
            sieve.skip(malformed, "malformed")
        else:
            sieve.refuse(malformed, None, why, _MEND)
    for each in checked:
        _refuse_impossible_numbers(sieve, each)
    for role, _, values in checked:
        sieve.skip(values.missing, f"with no {role}")
    for role, column, values in checked:
        # If nothing can be read, the cause is of more use than a count.
        some_are_good = (sieve.kept & ~values.bad).any()
        if lenient and some_are_good:
            sieve.skip(values.bad, f"whose {role} cannot be read")
        sieve.refuse(values.bad, column, values.expected, _MEND if some_are_good else "")
    if not sieve.kept.any():
        raise InputError(f"no row is a request: it has {' and '.join(sieve.skipped)}")
    return sieve.kept, sieve.skipped


class _Sieve:
    """The rows that are still `kept`, and a clause for each kind that was `skipped`."""

    def __init__(self, table: Table, rows: Rows, kept: Mask) -> None:
        self._row_word = table.row_word
        self._lines = rows.lines
        self.kept = kept
        self.skipped: list[str] = []

    def skip(self, which: Mask, why: str) -> None:
        if not which.any():
            return
        lines = self._lines[which & self.kept]
        if not lines.size:
            return
        places = ", ".join(map(str, lines[:3]))
        if lines.size > 3:
            places += ", …"
        word = self._row_word if lines.size == 1 else f"{self._row_word}s"
        self.skipped.append(f"{counted(lines.size, 'row')} {why} ({word} {places})")
        self.kept[which] = False

    def refuse(self, which: Mask, column: Column | None, why: str, advice: str = "") -> None:
        if not which.any():
            return
        faults = np.flatnonzero(which & self.kept)
        if not faults.size:
            return
        if column:
            why = f'{column.name} = "{column.cell(faults[0])[:60]}": {why}'
        if faults.size > 1:
            why += f" ({counted(faults.size - 1, 'more ' + self._row_word)} like it)"
        raise InputError(f"{self._row_word} {self._lines[faults[0]]}: {why}{advice}")


def _skip_what_is_no_request(sieve: _Sieve, table: Table, rows: Rows, checked: list[Checked]) -> None:
    """Skip a last row that was cut short, totals, and rows of words. None of these is an error."""
    bad = functools.reduce(np.logical_or, [each.values.bad for each in checked])
    last_row = np.zeros(bad.size, bool)
    last_row[-1] = bad.size > 1  # An only row is not skipped, so that its fault is reported.
    time = checked[0].column
    if rows.cut or (rows.open_ended and (bad[-1] or _last_stamp_is_short(time))):
        sieve.skip(last_row, "cut short")
    if rows.total or bad.any():
        wordy = _rows_of_words(table, rows, bad, [each.column for each in checked])
        sieve.skip(wordy | (last_row & rows.total), "of words or totals, such as a repeated header")


def _refuse_impossible_numbers(sieve: _Sieve, checked: Checked) -> None:
    numbers = checked.values.numbers
    if numbers.min() >= 0 and numbers.max() < np.inf:
        return
    if checked.role == "time":
        sieve.refuse(np.isinf(numbers), checked.column, "a time should be a finite number")
    else:
        wrong = np.isinf(numbers) | (numbers < 0)
        sieve.refuse(wrong, checked.column, f"a {checked.role} should be a finite number of 0 or more")


def _last_stamp_is_short(time: Column) -> bool:
    """Whether the last stamp lacks some of the digits that all those before it have. It may still read as a time."""
    if not isinstance(time.cells, bytes):
        return False
    # The first of these may be only the end of a cell, and what follows the last newline is empty.
    last_cells = time.cells[-4000:].split(b"\n")[-40:][1:-1]
    lengths = [len(re.sub(rb"[.,]\d*$", b"", cell)) for cell in last_cells]  # Fractions may differ in length.
    usual = set(lengths[:-1])
    if len(usual) != 1:
        return False
    return lengths[0] >= 10 and lengths[-1] < lengths[0]


def _rows_of_words(table: Table, rows: Rows, bad: Mask, columns: list[Column]) -> Mask:
    """Those of the bad rows that are totals or have no digit. A header with its names in new places is refused."""
    found = np.zeros(bad.size, bool)
    if not all(isinstance(column.cells, bytes) for column in columns):
        return found
    names = {name.casefold() for name in table.names}
    bad_rows = np.flatnonzero(bad)
    bad_cells = [cells_at(bytes(column.cells), bad_rows) for column in columns]
    for row, *raw_cells in zip(bad_rows, *bad_cells, strict=True):
        cells = [decoded(cell).casefold() for cell in raw_cells]
        found[row] = is_total(cells[0]) or not re.search(r"\d", "".join(cells))
        is_a_header = found[row] and set(cells) <= names
        if is_a_header and not all(map(_is_own_name, cells, columns, strict=True)):
            raise InputError(
                f"{table.row_word} {rows.lines[row]}: the columns change here; split the file at that line"
            )
    return found


def _is_own_name(cell: str, column: Column) -> bool:
    return cell in column.name.casefold().split("+")
