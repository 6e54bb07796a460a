"""Turns a column of text into numbers, whatever its decimal mark and its marks between thousands."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from psarena import Floats, InputError
from psarena_plugins.logs.columns.number_digits import OTHER, are_counts, as_floats, read_column
from psarena_plugins.logs.table import MISSING, Column, Mask, Rows, Table, Values
from psarena_plugins.logs.text import cells_from, decoded, joined, with_plain_spaces

_EXPECTED = "it should be a number with no unit, as in 1200 or 0.5"
_MARKS = {"point": ".", "comma": ","}

# The cells that only the decimal mark D explains. G is the other mark, which may stand between thousands.
_SURE = (
    r"(?m)^[-+]?(?:"
    r"\d*D(?:\d{1,2}|\d{4,})"  # 1.5, whose fraction is no group of three
    r"|(?:0|\d{4,})?D\d{3}"  # 0.125, whose whole part is no group
    r"|\d*D\d+[eE][-+]?\d+"  # 1.234e5
    r"|\d{1,3}(?:(?:G|[' ])\d{3})+D\d+"  # 1,234.567
    r"|\d{1,3}(?:G\d{3}){2,}"  # 1,234,567
    r")$"
)
_SHOWS = {
    "point": re.compile(_SURE.replace("D", "[.]").replace("G", ",").encode()),
    "comma": re.compile(_SURE.replace("D", ",").replace("G", "[.]").encode()),
}
# The cells, such as 1,234, in which a mark may be either.
_AMBIGUOUS = {mark: re.compile(rf"(?m)^[1-9]\d{{0,2}}[{sign}]\d{{3}}$".encode()) for mark, sign in _MARKS.items()}

# With a decimal point: thousands in groups, which in India are of two digits but for the last; and a plain number.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d\d)*(([,'’_ ])\d{3})(\3\d{3})*(\.\d*)?")
_PLAIN = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)")
_SWAP_MARKS = str.maketrans(",.", ".,")


def read_numbers(column: Column, table: Table, rows: Rows, decimal: str | None) -> Values:
    """Read a column as numbers. Whole numbers stay whole, so that nanoseconds since 1970 keep all their digits."""
    if not isinstance(column.cells, bytes):
        return _of_array(column.name, column.cells)
    text = with_plain_spaces(column.cells)
    mark = decimal or _decimal_mark(column.name, text, table, rows)
    count = rows.lines.size

    # The compiled loop reads the plain numbers. For each other cell it gives where that starts.
    numbers, places = read_column(np.frombuffer(text, np.uint8), _MARKS[mark], count)
    others = np.flatnonzero(places == OTHER)
    other_numbers, others_are_bad = _read_slowly(cells_from(text, numbers[others]), mark)

    bad = np.zeros(count, bool)
    bad[others] = others_are_bad
    missing = np.zeros(count, bool)
    missing[others] = np.isnan(other_numbers) & ~others_are_bad
    stay_whole = are_counts(numbers, places) and np.isnan(other_numbers).all()
    if not stay_whole:
        numbers = as_floats(numbers, places)
    numbers[others] = np.nan_to_num(other_numbers, posinf=np.inf, neginf=-np.inf)

    expected = f"{_EXPECTED}, with a decimal comma like the others" if mark == "comma" else _EXPECTED
    return Values(numbers, missing, bad, expected)


def shows_a_point(cells: Iterable[str]) -> bool:
    """Tell whether one of the cells has a point that can only be a decimal one."""
    return bool(_SHOWS["point"].search(joined(cells)))


def _of_array(name: str, cells: np.ndarray) -> Values:
    if cells.dtype.kind == "M":
        raise InputError(f'the column "{name}" holds dates, and should hold numbers')
    numbers = cells / np.timedelta64(1, "s") if cells.dtype.kind == "m" else cells
    return Values(numbers, missing=np.isnan(numbers), bad=np.zeros(numbers.size, bool), expected=_EXPECTED)


def _read_slowly(cells: list[bytes], mark: str) -> tuple[Floats, Mask]:
    """The cells' numbers, with NaN where there is none; and which cells are bad, and not merely missing."""
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    found = [_number(decoded(cell), mark) for cell in distinct]
    numbers = np.array([np.nan if each is None else each for each in found], float)
    bad = np.array([each is None for each in found], bool)
    return numbers[codes], bad[codes]


def _number(cell: str, mark: str) -> float | None:
    """A cell's number, which is NaN if it is missing, and None if it is no number."""
    cell = unicodedata.normalize("NFKC", cell).strip()
    cell = cell.strip("'\"=").replace("−", "-").lower()  # A spreadsheet may write ="12".
    if cell in MISSING:
        return np.nan
    if mark == "comma":
        cell = cell.translate(_SWAP_MARKS)
    if _GROUPED.fullmatch(cell):
        cell = re.sub(r"[,'’_ ]", "", cell)
    return float(cell) if _PLAIN.fullmatch(cell) else None


def _decimal_mark(name: str, text: bytes, table: Table, rows: Rows) -> str:
    """1,234 alone may be a thousand or one. Any number in the column, or else in the first rows, may settle it."""
    if b"," not in text and (b"." not in text or table.decimal == "point"):
        return "point"
    present = [mark for mark, sign in _MARKS.items() if sign.encode() in text]
    # Either sign can show the other to be the decimal mark, by grouping twice.
    absent = [mark for mark in _MARKS if mark not in present]
    shown = _first_matches(_SHOWS, present, text) or _first_matches(_SHOWS, absent, text)
    if shown:
        return min(shown, key=lambda mark: shown[mark].start())

    ambiguous = _first_matches(_AMBIGUOUS, _MARKS, text)
    if not ambiguous:
        return "point"
    sample = "\n".join(cell for row in table.sample for cell in row).encode(errors="replace")
    shown_in_sample = list(_first_matches(_SHOWS, _MARKS, sample))
    if len(shown_in_sample) == 1:
        return shown_in_sample[0]
    # Thousands come mixed with smaller whole numbers, and a fixed three decimals do not.
    if "comma" not in ambiguous and table.decimal is None and not re.search(rb"(?m)^\d+$", text):
        return "point"

    first = min(ambiguous.values(), key=lambda found: found.start())
    line = rows.lines[text.count(b"\n", 0, first.start())]
    value = first[0].decode()
    raise InputError(f'{table.row_word} {line}: {name} = "{value}": {_ask_for_the_mark(value)}')


def _first_matches(
    patterns: dict[str, re.Pattern[bytes]], marks: Iterable[str], text: bytes
) -> dict[str, re.Match[bytes]]:
    """The first match of each of these marks' patterns, where there is one."""
    found = {mark: patterns[mark].search(text) for mark in marks}
    return {mark: match for mark, match in found.items() if match}


def _ask_for_the_mark(value: str) -> str:
    whole, fraction = re.split("[.,]", value)
    if_fraction = round(float(f"{whole}.{fraction}"))
    own_mark = "comma" if "," in value else "point"
    other_mark = "point" if "," in value else "comma"
    return (
        f"it is not clear whether that is {whole}{fraction} or about {if_fraction}. "
        f'Give decimal = "{other_mark}" for the first, or decimal = "{own_mark}"'
    )
