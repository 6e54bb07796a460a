"""Turns a column of text into numbers, whatever its decimal mark and its marks between thousands."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from psarena import InputError
from psarena_plugins.logs.columns.number_digits import OTHER, are_counts, as_floats, decimals
from psarena_plugins.logs.table import (
    MISSING,
    Column,
    Rows,
    Table,
    Values,
    cells_from,
    decoded,
    joined,
    with_plain_spaces,
)

_EXPECTED = "it should be a number with no unit, as in 1200 or 0.5"
_MARKS = {"point": ".", "comma": ","}
# What only the decimal mark D explains: a fraction that is no group of three, or groups with the other mark G.
_SURE = (
    r"(?m)^[-+]?(?:\d*D(?:\d{1,2}|\d{4,})|(?:0|\d{4,})?D\d{3}|\d*D\d+[eE][-+]?\d+"
    r"|\d{1,3}(?:(?:G|[' ])\d{3})+D\d+|\d{1,3}(?:G\d{3}){2,})$"
)
_SHOWS = {
    "point": re.compile(_SURE.replace("D", "[.]").replace("G", ",").encode()),
    "comma": re.compile(_SURE.replace("D", ",").replace("G", "[.]").encode()),
}
_DOUBTFUL = {mark: re.compile(rf"(?m)^[1-9]\d{{0,2}}[{sign}]\d{{3}}$".encode()) for mark, sign in _MARKS.items()}


def read_numbers(column: Column, table: Table, rows: Rows, decimal: str | None) -> Values:
    """Whole numbers stay whole, so that nanoseconds since 1970 keep all their digits."""
    text = column.cells
    if not isinstance(text, bytes):
        numbers = text / np.timedelta64(1, "s") if text.dtype.kind == "m" else text
        if numbers.dtype.kind == "M":
            raise InputError(f'the column "{column.name}" holds dates, and should hold numbers')
        return Values(numbers, np.isnan(numbers), np.zeros(numbers.size, bool), _EXPECTED)
    text = with_plain_spaces(text)
    mark = decimal or _decimal_mark(column.name, text, table, rows)
    count = rows.lines.size
    numbers, places = np.empty(count, np.int64), np.empty(count, np.int16)
    decimals(np.frombuffer(text, np.uint8), ord("\n"), ord(_MARKS[mark]), np.array([1]), 0, numbers[None], places[None])
    missing, bad, others = np.zeros(count, bool), np.zeros(count, bool), np.flatnonzero(places == OTHER)
    codes, distinct = pd.factorize(np.array(cells_from(text, numbers[others]), dtype=object))
    found = [_number(decoded(cell), mark) for cell in distinct]
    bad[others] = np.array([each is None for each in found], bool)[codes]
    rest = np.array([np.nan if each is None else each for each in found], float)[codes]
    missing[others] = np.isnan(rest) & ~bad[others]
    if not (are_counts(numbers, places) and np.isnan(rest).all()):
        numbers = as_floats(numbers, places)
    numbers[others] = np.nan_to_num(rest, posinf=np.inf, neginf=-np.inf)
    return Values(numbers, missing, bad, _EXPECTED + ", with a decimal comma like the others" * (mark == "comma"))


def _number(cell: str, mark: str) -> float | None:
    """NaN if it is missing, and None if it is no number."""
    cell = unicodedata.normalize("NFKC", cell).strip().strip("'\"=").replace("−", "-").lower()
    if cell in MISSING:
        return np.nan
    if mark == "comma":
        cell = cell.translate({ord(","): ".", ord("."): ","})
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d\d)*(([,'’_ ])\d{3})(\3\d{3})*(\.\d*)?", cell):
        cell = re.sub(r"[,'’_ ]", "", cell)
    return float(cell) if re.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)", cell) else None


def _decimal_mark(name: str, text: bytes, table: Table, rows: Rows) -> str:
    """1,234 alone may be a thousand or one. Any number in the column, or else in the first rows, may settle it."""
    if b"," not in text and (b"." not in text or table.decimal == "point"):
        return "point"
    if shown := _shown(text, (mark for mark, sign in _MARKS.items() if sign.encode() in text)):
        return min(shown, key=shown.__getitem__)
    doubts = {mark: found for mark, pattern in _DOUBTFUL.items() if (found := pattern.search(text))}
    if not doubts:
        return "point"
    if (
        len(shown := _shown("\n".join(cell for row in table.sample for cell in row).encode(errors="replace"), _MARKS))
        == 1
    ):
        return next(iter(shown))
    # Thousands come mixed with smaller whole numbers, and a fixed three decimals do not.
    if "comma" not in doubts and table.decimal is None and not re.search(rb"(?m)^\d+$", text):
        return "point"
    first = min(doubts.values(), key=lambda found: found.start())
    line, value = rows.lines[text.count(b"\n", 0, first.start())], first[0].decode()
    whole, fraction = re.split("[.,]", value)
    as_mark, as_group = ("comma", "point") if "," in value else ("point", "comma")
    raise InputError(
        f'{table.row_word} {line}: {name} = "{value}": it is not clear whether that is {whole}{fraction} or about '
        f'{round(float(f"{whole}.{fraction}"))}. Give decimal = "{as_group}" for the first, or decimal = "{as_mark}"'
    )


def shows_a_point(cells: Iterable[str]) -> bool:
    """Whether one of them has a point that can only be a decimal one."""
    return bool(_SHOWS["point"].search(joined(cells)))


def _shown(text: bytes, marks: Iterable[str]) -> dict[str, int]:
    """Where each mark first shows itself to be the decimal one. Either sign can show the other, by grouping twice."""
    signs = list(marks)
    found = {mark: _SHOWS[mark].search(text) for mark in signs}
    if not any(found.values()):
        found = {mark: _SHOWS[mark].search(text) for mark in _MARKS.keys() - signs}
    return {mark: match.start() for mark, match in found.items() if match}
