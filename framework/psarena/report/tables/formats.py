"""Writes a table for a terminal, a program or a paper. Names and reasons stay text in each format."""

import csv
import io
import itertools
import json
import math
import shutil
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from psarena.report.words.escaping import for_latex, for_markdown, for_spreadsheet, printable

if TYPE_CHECKING:
    import rich.table

FORMATS = ("table", "csv", "json", "markdown", "latex")
FOR_PROGRAMS = ("csv", "json")
"""The formats that have every key of the rows, unrounded."""

Row = Mapping[str, Any]
Line = list[str]
"""The entries of one row, as people see them."""
Heading = Callable[[Row], str]
"""Gives the text that stands over a row, across all the columns. Neighbouring rows with the same text share it."""

# In LaTeX, a heading across the columns is broken into lines of this many characters.
_WIDEST_HEADING = 64
# The characters between two columns in a terminal.
_GUTTER = 2
# In a pipe, a column of sentences keeps at least this many characters.
_NARROWEST_PROSE = 30
# No line is as long as this, so none is broken.
_UNLIMITED_WIDTH = 10_000


@dataclass(frozen=True)
class Column:
    """Describes a column as people see it. Programs (csv, json) get every key of the rows, unrounded."""

    heading: str
    show: Callable[[Row], str]
    numeric: bool = False
    whole: bool = False
    """Never broken across lines, as a name that will be copied."""
    leading: bool = False
    """One of the first columns, whose values divide the table into sections."""
    over: str = ""
    """A heading that neighbouring columns share, as a method's value and its error do."""
    bold: Callable[[Row], bool] = lambda row: False
    prose: bool = False
    """Sentences, which are broken into lines even in a file or a pipe."""

    @property
    def full_heading(self) -> str:
        """Return the heading, after the one that it shares with its neighbours."""
        return f"{self.over} {self.heading}".strip()

    def is_empty(self, rows: Sequence[Row]) -> bool:
        """Return whether the column shows nothing in any of the rows."""
        return not any(self.show(row) for row in rows)


def text_column(key: str, heading: str | None = None, *, leading: bool = False) -> Column:
    """Return a column that shows one key of the rows as it is."""
    return Column(heading or key, lambda row: str(row[key]), leading=leading)


def write(rows: Sequence[Row], keys: Sequence[str], columns: Sequence[Column], style: str, *titles: str) -> None:
    """Print a table to standard output. Programs get the `keys`, people the `columns`, and a terminal the `titles`."""
    if style == "table":
        _print_for_terminal(rows, columns, [title for title in titles if title])
    else:
        print(as_text(rows, keys, columns, style))


def as_text(rows: Sequence[Row], keys: Sequence[str], columns: Sequence[Column], style: str) -> str:
    """Return a table as CSV, JSON, Markdown or LaTeX."""
    if style == "csv":
        return as_csv(rows, keys)
    if style == "json":
        records = [{key: _for_programs(row[key]) for key in keys} for row in rows]
        return json.dumps(records, indent=2)
    if style == "markdown":
        return _as_markdown(rows, columns)
    return as_latex(rows, columns)


def as_csv(rows: Sequence[Row], keys: Sequence[str]) -> str:
    """Return these keys of the rows as CSV that is safe to open in a spreadsheet."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow([for_spreadsheet(key) for key in keys])
    for row in rows:
        writer.writerow([for_spreadsheet(_for_programs(row[key])) for key in keys])
    return buffer.getvalue().removesuffix("\n")


def _for_programs(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _sections(rows: Sequence[Row], columns: Sequence[Column]) -> list[list[Line]]:
    """Return the lines in sections. Rows that agree in the leading columns form one, and only its first shows them."""
    leading = sum(column.leading for column in columns)
    lines = [[printable(column.show(row)) for column in columns] for row in rows]
    sections = [list(section) for _, section in itertools.groupby(lines, key=lambda line: line[:leading])]
    if len(sections) == len(lines):  # A rule under every line would divide nothing.
        return [lines]
    for section in sections:
        for line in section[1:]:
            line[:leading] = [""] * leading
    return sections


def _as_markdown(rows: Sequence[Row], columns: Sequence[Column]) -> str:
    def entry(column: Column, row: Row) -> str:
        text = for_markdown(column.show(row))
        return f"**{text}**" if text and column.bold(row) else text

    headings = [for_markdown(column.full_heading) for column in columns]
    alignments = ["---:" if column.numeric else "---" for column in columns]
    body = [[entry(column, row) for column in columns] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in [headings, alignments, *body])


def as_latex(rows: Sequence[Row], columns: Sequence[Column], heading: Heading | None = None) -> str:
    """Return a tabular for the package booktabs."""
    alignments = "".join("r" if column.numeric else "l" for column in columns)
    lines = [rf"\begin{{tabular}}{{{alignments}}}", r"\toprule"]
    if any(column.over for column in columns):
        lines += _latex_shared_headings(columns)
    lines.append(_latex_line([for_latex(column.heading) for column in columns]))

    for text, beneath in itertools.groupby(rows, key=lambda row: heading(row) if heading else ""):
        lines.append(r"\midrule")
        for part in heading_lines(text):
            lines.append(_latex_line([rf"\multicolumn{{{len(columns)}}}{{l}}{{\textit{{{for_latex(part)}}}}}"]))
        lines += _latex_body(list(beneath), columns)
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def heading_lines(text: str) -> list[str]:
    """Break a heading across the columns into lines, since a tabular does not."""
    return textwrap.wrap(printable(text), _WIDEST_HEADING, break_long_words=False, break_on_hyphens=False)


def _latex_body(rows: Sequence[Row], columns: Sequence[Column]) -> list[str]:
    """Return the lines of the rows, with a rule between their sections."""
    lines: list[str] = []
    remaining_rows = iter(rows)
    for section in _sections(rows, columns):
        if lines:
            lines.append(r"\midrule")
        for line in section:
            row = next(remaining_rows)
            entries = [_latex_entry(text, column.bold(row)) for text, column in zip(line, columns, strict=True)]
            lines.append(_latex_line(entries))
    return lines


def _latex_entry(text: str, bold: bool) -> str:
    return rf"\textbf{{{for_latex(text)}}}" if bold else for_latex(text)


def _latex_line(entries: Sequence[str]) -> str:
    return " & ".join(entries) + r" \\"


def _latex_shared_headings(columns: Sequence[Column]) -> list[str]:
    """Return the line of the headings that span several columns, and that of the rules under them."""
    headings = []
    rules = []
    start = 1
    for over, spanned in itertools.groupby(column.over for column in columns):
        count = len(list(spanned))
        headings.append(rf"\multicolumn{{{count}}}{{c}}{{{for_latex(over)}}}")
        if over:
            rules.append(rf"\cmidrule(l){{{start}-{start + count - 1}}}")
        start += count
    return [_latex_line(headings), "".join(rules)]


def line_width() -> int:
    """Return the width of the terminal, or the variable COLUMNS, or else 80."""
    return shutil.get_terminal_size().columns


def _print_for_terminal(rows: Sequence[Row], columns: Sequence[Column], titles: list[str]) -> None:
    from rich.console import Console
    from rich.text import Text

    sections = _sections(rows, columns)
    lines = [line for section in sections for line in section]
    entries_by_column = [[line[place] for line in lines] for place in range(len(columns))]
    console = Console()
    if not console.is_terminal:
        console.width = _width_in_a_pipe(columns, entries_by_column)

    # Where names would have to be broken, a section's leading entries become a line of their own, under the first name.
    too_wide = _least_width(columns, entries_by_column) > console.width
    folded = sum(column.leading for column in columns) if too_wide else 0
    kept = columns[folded:]
    first_name = next((place for place, column in enumerate(kept) if not column.numeric), 0)
    indent = [""] * first_name

    table = _empty_table(kept, entries_by_column[folded:], console.width)
    for section in sections:
        for line in section:
            if any(line[:folded]):
                label = _section_label(columns[:folded], line[:folded])
                table.add_row(*indent, Text(label, style="bold"))
            table.add_row(*map(Text, line[folded:]))
        table.add_section()
    if titles:
        console.print(Text("\n".join(map(printable, titles)), style="bold"), end="\n\n")
    console.print(table)


def _empty_table(columns: Sequence[Column], entries_by_column: list[list[str]], width: int) -> rich.table.Table:
    """Return a table for the terminal, with its headings and no rows."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, collapse_padding=True)
    previous_over = ""
    for column, entries in zip(columns, entries_by_column, strict=True):
        widest = max(map(len, entries), default=len(column.full_heading))
        table.add_column(
            Text(_terminal_heading(column, previous_over)),
            justify="right" if column.numeric else "left",
            overflow="fold",
            min_width=min(widest, width // 2) if column.whole and widest else None,
        )
        previous_over = column.over
    return table


def _terminal_heading(column: Column, previous_over: str) -> str:
    if column.over:
        shared = printable(column.over) if column.over != previous_over else ""
        return f"{shared}\n{column.heading}"
    if column.numeric:
        # It takes two lines, so that it makes its column no wider than the numbers do.
        return printable(column.heading).replace(" ", "\n", 1)
    return printable(column.heading)


def _section_label(columns: Sequence[Column], entries: Line) -> str:
    """A name speaks for itself, and a number needs its heading, as in `load 0.8, p99`."""
    parts = []
    for column, entry in zip(columns, entries, strict=True):
        is_number = entry[:1].isdigit()
        parts.append(f"{column.heading} {entry}" if is_number else entry)
    return ", ".join(parts)


def _width_in_a_pipe(columns: Sequence[Column], entries_by_column: list[list[str]]) -> int:
    """A program may read the output line by line, so only sentences are broken."""
    if not any(column.prose for column in columns):
        return _UNLIMITED_WIDTH
    total = 0
    for column, entries in zip(columns, entries_by_column, strict=True):
        width = _NARROWEST_PROSE if column.prose else max(map(len, [column.full_heading, *entries]))
        total += width + _GUTTER
    return max(line_width(), total)


def _least_width(columns: Sequence[Column], entries_by_column: list[list[str]]) -> int:
    """Return the width below which a word, or an entry that must stay whole, would have to be broken."""
    total = 0
    for column, entries in zip(columns, entries_by_column, strict=True):
        unbreakable = column.full_heading.split()
        for entry in entries:
            unbreakable += [entry] if column.whole else entry.split()
        total += max(map(len, unbreakable), default=0)
    return total + _GUTTER * (len(columns) - 1)
