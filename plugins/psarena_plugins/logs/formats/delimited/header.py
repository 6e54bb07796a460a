"""Finds the separator and the header of delimited text, from its first lines."""

import contextlib
import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from psarena import InputError
from psarena_plugins.logs.columns.cells import is_clock, is_day, is_value
from psarena_plugins.logs.columns.names import names_a_time
from psarena_plugins.logs.options import SEPARATORS, Options
from psarena_plugins.logs.patterns import HOW_TO_GIVE_ONE
from psarena_plugins.logs.text import SAMPLE, decoded, first_lines

# Only so many characters of a line are split into cells.
_LONGEST_SPLIT = 100_000


@dataclass(frozen=True)
class Layout:
    """Says how a file is laid out.

    separator: its name, such as "comma".
    named: the file has a header. Otherwise the `names` are "1", "2" and so on.
    start: the byte at which the rows begin.
    above: how many lines stand above them, besides the header.
    sample: the first rows.
    """

    separator: str
    names: list[str]
    named: bool
    start: int
    above: int
    sample: list[list[str]]


class _Text(NamedTuple):
    """A line before it is split, with the bytes at which it starts and ends."""

    text: str
    start: int
    end: int


@dataclass(frozen=True)
class _Line:
    cells: list[str]
    start: int
    end: int
    is_comment: bool = False

    @cached_property
    def values(self) -> int:
        """How many cells are numbers, dates or clock times."""
        return sum(map(is_value, self.cells))

    @property
    def words(self) -> int:
        """How many other cells are filled."""
        return sum(map(bool, self.cells)) - self.values

    @cached_property
    def width(self) -> int:
        """How many cells there are, up to the last that is filled."""
        return max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)


def find_layout(data: bytearray, options: Options) -> Layout:
    """Try each separator that occurs in the first lines, and return the layout that makes most sense."""
    texts = []
    for found in first_lines(data):
        start = data.rfind(b"\n", 0, found.start()) + 1
        texts.append(_Text(decoded(data[start : found.end()]), start, found.end()))
    opening = "".join(each.text for each in texts)
    occurring = [name for name, mark in SEPARATORS.items() if mark in opening]
    separators = [options.separator] if options.separator else occurring

    layouts = [_layout_with(separator, texts, options) for separator in separators]
    layouts = [layout for layout in layouts if len(layout.names) > 1]
    if not layouts:
        raise InputError(
            "no line has two columns; a log needs a time and a size for each request, "
            'separated by commas, semicolons, tabs, bars or spaces (separator = "tab" names one). ' + HOW_TO_GIVE_ONE
        )
    # Between equals the first wins, and `SEPARATORS` lists first those that are rarer in ordinary text.
    return max(layouts, key=_merit)


def _merit(layout: Layout) -> tuple[int, bool, bool]:
    """Best is a layout that shows two values in a row; then one whose rows fit its header; then one with a header."""
    rows = layout.sample[:50]
    usual_values = _most_common([min(sum(map(is_value, row)), 2) for row in rows])
    rows_fit = 2 * sum(len(row) == len(layout.names) for row in rows) > len(rows)
    return usual_values, layout.named and rows_fit, layout.named


def _most_common(counts: list[int]) -> int:
    if not counts:
        return 0
    ((most_common, _),) = Counter(counts).most_common(1)
    return most_common


def _layout_with(separator: str, texts: list[_Text], options: Options) -> Layout:
    lines = sorted(_split_lines(SEPARATORS[separator], texts), key=lambda line: line.start)
    plain = [line for line in lines if not line.is_comment and line.width]
    header = _header(lines, plain, options)
    start = header.end + 1 if header else _start_without_header(plain)

    sample = [line for line in plain if line.start >= start]
    if not sample and header and header.width > 2:
        # If every row opens with a mark such as #, those are no comments.
        sample = [line for line in lines if line.start >= start and line.values and len(line.cells) == header.width]
    sample = sample[:SAMPLE]

    if header:
        names = _names_in(header, sample, separator)
    else:
        width = _most_common([line.width for line in sample])
        names = [str(index + 1) for index in range(width)]
    above = sum(1 for line in lines if line.width and line.end < start and line is not header)
    return Layout(separator, names, header is not None, start, above, [line.cells for line in sample])


def _start_without_header(plain: list[_Line]) -> int:
    """The rows start at the first line with two values, or at like lines just above it, which lack their sizes."""
    first = next((line for line in plain if line.values >= 2), None)
    if first is None:
        return 0
    start = first.start
    above = [line for line in plain if line.start < first.start]
    for line in reversed(above):
        if not is_value(line.cells[0]) or len(line.cells) != len(first.cells):
            break
        start = line.start
    return start


def _names_in(header: _Line, sample: list[_Line], separator: str) -> list[str]:
    # A column may lack a name, if the header leaves room for it.
    width = max(line.width for line in [header, *sample])
    names = [name or str(index + 1) for index, name in enumerate(header.cells[:width])]
    if separator != "space" or not sample or len(sample[0].cells) != len(names) + 1:
        return names
    # One name may stand over a day and a clock time.
    first_row = sample[0].cells
    for at in range(len(names)):
        if is_day(first_row[at]) and is_clock(first_row[at + 1]):
            return [*names[: at + 1], "clock", *names[at + 1 :]]
    return names


def _header(lines: list[_Line], plain: list[_Line], options: Options) -> _Line | None:
    """The line that names the columns, if there is one. `plain` are the lines that are not comments or empty."""
    asked_for = {name.strip().casefold() for name in (options.time_column, options.size_column) if name}

    def names_columns(line: _Line) -> bool:
        words = (cell for cell in line.cells if not is_value(cell))
        has_a_known_name = any(names_a_time(word) or word.casefold() in asked_for for word in words)
        return has_a_known_name and line.words >= 2 and line.values < 2

    # A title may hold values too, so the rows are taken to start after the first line that names a time.
    after = next((line.start for line in plain[:100] if names_columns(line)), -1)
    first_row = _first_row([line for line in plain if line.start > after])
    above = [line for line in lines if first_row is None or line.start < first_row.start]
    width = first_row.width if first_row else 0

    uncommented = [line for line in above if not line.is_comment]
    naming = [line for line in uncommented if names_columns(line)]
    naming_all = [line for line in naming if len(line.cells) >= width]
    only_words = [line for line in uncommented if line.words >= 2 and not line.values and line.width >= width - 1]
    commented = [line for line in above if line.is_comment and names_columns(line) and line.width == width]

    candidates = naming_all or naming or only_words or commented
    if not candidates:
        return None
    if first_row is None:
        return candidates[0]
    # Between lines with as many words, the one nearest to the rows wins.
    return max(reversed(candidates), key=lambda line: line.words)


def _first_row(lines: list[_Line]) -> _Line | None:
    """The first line with two values, or else with one."""
    for least in (2, 1):
        for line in lines:
            if line.values >= least:
                return line
    return None


def _split_lines(separator: str, texts: list[_Text]) -> Iterator[_Line]:
    """The comments, which are split too since one may be the header; and then the other lines."""
    # A spreadsheet's #N/A or #DIV/0! is no comment.
    marks = r"#+(?!N/A|[A-Z/0]+[!?])|//"
    if separator != ";":
        marks += "|;"
    comment = re.compile(rf"({marks})\s*(fields[:\t]\s*)?", re.IGNORECASE)

    others = []
    for each in texts:
        opening = comment.match(each.text)
        if not opening:
            others.append(each)
            continue
        for cells, _ in _split([each.text[opening.end() :]], separator):
            yield _Line(cells, each.start, each.end, is_comment=True)

    # A quoted field may join several lines into one row.
    first = 0
    for cells, lines_read in _split([each.text[:_LONGEST_SPLIT] for each in others], separator):
        yield _Line(cells, others[first].start, others[lines_read - 1].end)
        first = lines_read


def _split(lines: list[str], separator: str) -> Iterator[tuple[list[str], int]]:
    """The cells of each row, and how many of the lines have been read by its end."""
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    with contextlib.suppress(csv.Error):  # A huge field ends the sample.
        for cells in reader:
            yield [" ".join(cell.split()).strip("'") for cell in cells], reader.line_num
