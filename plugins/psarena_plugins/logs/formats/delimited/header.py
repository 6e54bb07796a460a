"""Finds the separator and the header of delimited text, from its first lines."""

import contextlib
import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from psarena import InputError
from psarena_plugins.logs.columns.names import is_clock, is_day, is_value, names_a_time
from psarena_plugins.logs.options import SEPARATORS, Options
from psarena_plugins.logs.table import SAMPLE, decoded, first_lines, numbered


@dataclass(frozen=True)
class Layout:
    """The rows begin at the byte `start`, below the header and `above` other lines. `separator` is a name."""

    separator: str
    names: list[str]
    named: bool
    start: int
    above: int
    sample: list[list[str]]


@dataclass(frozen=True)
class _Line:
    cells: list[str]
    start: int
    end: int
    comment: bool = False

    @cached_property
    def values(self) -> int:
        return sum(map(is_value, self.cells))

    @property
    def words(self) -> int:
        return sum(map(bool, self.cells)) - self.values

    @cached_property
    def width(self) -> int:
        return max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)


def find_layout(data: bytearray, options: Options) -> Layout:
    spans = [(data.rfind(b"\n", 0, found.start()) + 1, found.end()) for found in first_lines(data)]
    texts = [(decoded(data[start:end]), start, end) for start, end in spans]
    # The separator that shows most values. Between equals, the one that also fits the header; then the rarer in text.
    head = "".join(text for text, _, _ in texts)
    present = [name for name, mark in SEPARATORS.items() if mark in head]
    layouts = (_with(name, texts, options) for name in ([options.separator] if options.separator else present))
    found = [layout for layout in layouts if len(layout.names) > 1]
    if not found:
        raise InputError(
            "no line has two columns; a log needs a time and a size for each request, "
            'separated by commas, semicolons, tabs, bars or spaces (separator = "tab" names one)'
        )
    return max(found, key=_merit)


def _merit(layout: Layout) -> tuple[int, bool, bool]:
    rows = layout.sample[:50]
    values = Counter(min(sum(map(is_value, row)), 2) for row in rows).most_common(1)
    fits = 2 * sum(len(row) == len(layout.names) for row in rows) > len(rows)
    return values[0][0] if values else 0, layout.named and fits, layout.named


def _with(separator: str, texts: list[tuple[str, int, int]], options: Options) -> Layout:
    lines = sorted(_lines(SEPARATORS[separator], texts), key=lambda line: line.start)
    plain = [line for line in lines if not line.comment and line.width]
    header = _header(lines, plain, options)
    if header:
        start, names = header.end + 1, header.cells[: header.width]
    else:
        first = next((line for line in plain if line.values >= 2), None)
        start, names = first.start if first else 0, []
        # The first rows may lack their sizes.
        for line in (each for each in reversed(plain) if first and each.start < first.start):
            if not (first and is_value(line.cells[0]) and len(line.cells) == len(first.cells)):
                break
            start = line.start
    # If every row opens with a mark such as #, those are no comments.
    marked = (line for line in lines if line.start >= start and line.values and len(line.cells) == len(names) > 2)
    sample = ([line for line in plain if line.start >= start] or list(marked))[:SAMPLE]
    widest = max((line.width for line in sample), default=0)
    if header:
        # A column may lack a name, if the header leaves room for it.
        names = [name or str(index + 1) for index, name in enumerate(header.cells[: max(header.width, widest)])]
        if separator == "space" and sample and len(first_row := sample[0].cells) == len(names) + 1:
            # One name may stand over a day and a clock time.
            for at in [at for at in range(len(names)) if is_day(first_row[at]) and is_clock(first_row[at + 1])][:1]:
                names.insert(at + 1, "clock")
    elif sample:
        names = numbered(Counter(line.width for line in sample).most_common(1)[0][0])
    above = sum(bool(line.width) for line in lines if line.end < start and line is not header)
    return Layout(separator, names, header is not None, start, above, [line.cells for line in sample])


def _header(lines: list[_Line], plain: list[_Line], options: Options) -> _Line | None:
    wanted = {name.strip().casefold() for name in (options.time_column, options.size_column) if name}

    def names_columns(line: _Line) -> bool:
        known = any(names_a_time(cell) or cell.casefold() in wanted for cell in line.cells if not is_value(cell))
        return known and line.words >= 2 and line.values < 2

    # A title may hold values too, so the rows are taken to start after the first line that names a time.
    after = next((line.start for line in plain[:100] if names_columns(line)), -1)
    rest = [line for line in plain if line.start > after]
    first = next((line for least in (2, 1) for line in rest if line.values >= least), None)
    above = [line for line in lines if first is None or line.start < first.start]
    width = first.width if first else 0
    for candidates in (
        [line for line in above if not line.comment and names_columns(line) and len(line.cells) >= width],
        [line for line in above if not line.comment and names_columns(line)],
        [
            line
            for line in above
            if not line.comment and line.words >= 2 and not line.values and line.width >= width - 1
        ],
        [line for line in above if line.comment and names_columns(line) and line.width == width],
    ):
        if candidates:
            return max(candidates[::-1], key=lambda line: line.words) if first else candidates[0]
    return None


def _lines(separator: str, texts: list[tuple[str, int, int]]) -> Iterator[_Line]:
    """A comment is split too, since it may be the header."""
    comment = re.compile(rf"(#+(?!N/A|[A-Z/0]+[!?])|//{'|;' * (separator != ';')})\s*(fields[:\t]\s*)?", re.IGNORECASE)

    def split(lines: list[str]) -> Iterator[tuple[list[str], int]]:
        prepared = (" ".join(line.split()) if separator == " " else line for line in lines)
        reader = csv.reader((line + "\n" for line in prepared), delimiter=separator, skipinitialspace=True)
        with contextlib.suppress(csv.Error):  # A huge field ends the sample.
            for cells in reader:
                yield [" ".join(cell.split()).strip("'") for cell in cells], reader.line_num

    for text, start, end in texts:
        if mark := comment.match(text):
            yield from (_Line(cells, start, end, True) for cells, _ in split([text[mark.end() :]]))
    others, done = [each for each in texts if not comment.match(each[0])], 0
    for cells, upto in split([text[:100_000] for text, _, _ in others]):
        yield _Line(cells, others[done][1], others[upto - 1][2])
        done = upto
