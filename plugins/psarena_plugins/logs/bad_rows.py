"""Decides for each row whether it is a request, is skipped and counted, or is an error."""

import functools
import re

import numpy as np

from psarena import InputError
from psarena_plugins.logs.columns.names import is_total
from psarena_plugins.logs.table import Column, Mask, Rows, Table, Values, cells_at, counted, decoded


def sift(table: Table, rows: Rows, read: list[tuple[str, Column, Values]], lenient: bool) -> tuple[Mask, list[str]]:
    """The rows that are requests, and a clause for each kind that was skipped. The time is `read` first."""
    kept, skipped = np.ones(rows.lines.size, bool), []

    def skip(which: Mask, why: str) -> None:
        if (lines := rows.lines[which & kept]).size if which.any() else 0:
            places = ", ".join(map(str, lines[:3])) + ", …" * (lines.size > 3)
            skipped.append(f"{counted(lines.size, 'row')} {why} ({table.row_word}{'s' * (lines.size > 1)} {places})")
            kept[which] = False

    def refuse(which: Mask, column: Column | None, why: str, advice: str = "") -> None:
        if which.any() and (faults := np.flatnonzero(which & kept)).size:
            cell = f'{column.name} = "{column.cell(faults[0])[:60]}": ' if column else ""
            more = f" ({counted(faults.size - 1, 'more ' + table.row_word)} like it)" * (faults.size > 1)
            raise InputError(f"{table.row_word} {rows.lines[faults[0]]}: {cell}{why}{more}{advice}")

    bad = functools.reduce(np.logical_or, [values.bad for *_, values in read])
    last = np.zeros(kept.size, bool)
    last[-1] = kept.size > 1
    time = read[0][1]
    if rows.cut or (rows.open_ended and (bad[-1] or _shortened(time))):
        skip(last, "cut short")
    if rows.total or bad.any():
        wordy = _not_requests(table, rows, bad, [column for _, column, _ in read])
        skip(wordy | (last & rows.total), "of words or totals, such as a repeated header")
    advice = ". Mend it, or give skip_bad_rows = true"
    for why, which in rows.broken.items():
        skip(which, "malformed") if lenient else refuse(which, None, why, advice)
    for role, column, values in read:
        if not (values.numbers.min() >= 0 and values.numbers.max() < np.inf):
            wrong = np.isinf(values.numbers) | ((values.numbers < 0) & (role != "time"))
            refuse(wrong, column, f"a {role} should be a finite number" + " of 0 or more" * (role != "time"))
    for role, _, values in read:
        skip(values.missing, f"with no {role}")
    for role, column, values in read:
        # If nothing can be read, the cause is of more use than a count.
        if lenient and (kept & ~values.bad).any():
            skip(values.bad, f"whose {role} cannot be read")
        refuse(values.bad, column, values.expected, advice * bool((kept & ~values.bad).any()))
    if not kept.any():
        raise InputError(f"no row is a request: it has {' and '.join(skipped)}")
    return kept, skipped


def _shortened(time: Column) -> bool:
    """Whether the last stamp lacks some of the digits that all those before it have. It may still read as a time."""
    if not isinstance(time.cells, bytes):
        return False
    *others, last = (
        len(re.sub(rb"[.,]\d*$", b"", cell)) for cell in time.cells[-4000:].split(b"\n")[-40:-1][1:] or [b""]
    )
    return len(set(others)) == 1 and last < others[0] >= 10


def _not_requests(table: Table, rows: Rows, bad: Mask, columns: list[Column]) -> Mask:
    found, names = np.zeros(bad.size, bool), {name.casefold() for name in table.names}
    if all(isinstance(column.cells, bytes) for column in columns):
        where = np.flatnonzero(bad)
        for row, *own in zip(where, *(cells_at(bytes(column.cells), where) for column in columns), strict=True):
            cells = [decoded(cell).casefold() for cell in own]
            found[row] = is_total(cells[0]) or not re.search(r"\d", "".join(cells))
            moved = any(
                cell in names and cell not in each.name.casefold().split("+")
                for cell, each in zip(cells, columns, strict=True)
            )
            if found[row] and moved and set(cells) <= names:
                raise InputError(
                    f"{table.row_word} {rows.lines[row]}: the columns change here; split the file at that line"
                )
    return found
