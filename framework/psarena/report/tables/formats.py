"""Writes a table for a terminal, a program or a paper. Names and reasons stay text in each format."""

import csv
import io
import itertools
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from psarena.report.words.escaping import for_latex, for_markdown, for_spreadsheet, printable

FORMATS = ("table", "csv", "json", "markdown", "latex")

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Column:
    """A column as people see it. Programs (csv, json) get every key of the rows, unrounded."""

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

    @property
    def full_heading(self) -> str:
        return f"{self.over} {self.heading}".strip()


def text_column(key: str, heading: str | None = None, *, leading: bool = False) -> Column:
    return Column(heading or key, lambda row: str(row[key]), leading=leading)


def write(rows: Sequence[Row], keys: Sequence[str], columns: Sequence[Column], style: str, *titles: str) -> None:
    """Print to standard output."""
    if style == "table":
        _print_for_terminal(rows, columns, [title for title in titles if title])
    else:
        print(as_text(rows, keys, columns, style))


def as_text(rows: Sequence[Row], keys: Sequence[str], columns: Sequence[Column], style: str) -> str:
    if style == "csv":
        return as_csv(rows, keys)
    if style == "json":
        return json.dumps([{key: _for_programs(row[key]) for key in keys} for row in rows], indent=2)
    return (_markdown if style == "markdown" else as_latex)(rows, columns)


def _print_for_terminal(rows: Sequence[Row], columns: Sequence[Column], titles: list[str]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console()
    if not console.is_terminal:
        console.width = 10_000  # A file or a pipe has no edge to wrap at.
    parts = sections(rows, columns)
    lines = [[column.full_heading for column in columns], *(line for part in parts for line in part)]
    needed = sum(
        2 + max(_unbroken(line[i], each.whole and line is not lines[0]) for line in lines)
        for i, each in enumerate(columns)
    )
    # Where names would have to be broken, a section's leading cells become a line of their own, under the first name.
    leading = sum(column.leading for column in columns) if needed - 2 > console.width else 0
    names = next((index for index, column in enumerate(columns[leading:]) if not column.numeric), 0)

    table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, collapse_padding=True)
    over = ""
    for column in columns[leading:]:
        # A heading takes two lines, so that it makes its column no wider than the numbers do.
        heading = Text(printable(column.heading).replace(" ", "\n", column.numeric))
        if column.over:
            heading = Text(f"{printable(column.over) * (column.over != over)}\n{column.heading}")
        over = column.over
        width = max(len(line[columns.index(column)]) for line in lines[1:] or lines) if column.whole else None
        least = min(width, console.width // 2) if width else None
        table.add_column(heading, justify="right" if column.numeric else "left", overflow="fold", min_width=least)
    for part in parts:
        for line in part:
            if any(line[:leading]):
                label = ", ".join(
                    f"{column.heading} {cell}" if cell[:1].isdigit() else cell
                    for column, cell in zip(columns[:leading], line, strict=False)
                )
                table.add_row(*[""] * names, Text(label, style="bold"))
            table.add_row(*map(Text, line[leading:]))
        table.add_section()
    if titles:
        console.print(Text("\n".join(map(printable, titles)), style="bold"), end="\n\n")
    console.print(table)


def _unbroken(text: str, whole: bool) -> int:
    return len(text) if whole else max(map(len, text.split()), default=0)


def _for_programs(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_csv(rows: Sequence[Row], keys: Sequence[str]) -> str:
    lines = [keys, *([_for_programs(row[key]) for key in keys] for row in rows)]
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([for_spreadsheet(value) for value in line] for line in lines)
    return buffer.getvalue().removesuffix("\n")


def sections(rows: Sequence[Row], columns: Sequence[Column]) -> list[list[list[str]]]:
    """The cells as text. Rows that agree in the `leading` columns form a section, and only its first shows them."""
    leading = sum(column.leading for column in columns)
    lines = ([printable(column.show(row)) for column in columns] for row in rows)
    runs = [list(run) for _, run in itertools.groupby(lines, key=lambda line: line[:leading])]
    if len(runs) == len(rows):
        return [[line for run in runs for line in run]]
    return [[first, *([""] * leading + line[leading:] for line in rest)] for first, *rest in runs]


def _markdown(rows: Sequence[Row], columns: Sequence[Column]) -> str:
    def cell(column: Column, row: Row) -> str:
        return f"**{text}**" if (text := for_markdown(column.show(row))) and column.bold(row) else text

    lines = [[for_markdown(column.full_heading) for column in columns]]
    lines.append(["---:" if column.numeric else "---" for column in columns])
    lines += [[cell(column, row) for column in columns] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def as_latex(rows: Sequence[Row], columns: Sequence[Column]) -> str:
    """A tabular for the package booktabs."""

    def line(cells: Sequence[str], row: Row | None = None) -> str:
        texts = zip(map(for_latex, cells), columns, strict=True)
        return " & ".join(rf"\textbf{{{text}}}" if row and each.bold(row) else text for text, each in texts) + r" \\"

    head = [line([column.heading for column in columns])]
    if any(column.over for column in columns):
        spans = [(over, len(list(own))) for over, own in itertools.groupby(column.over for column in columns)]
        ends = zip(spans, itertools.accumulate(count for _, count in spans), strict=True)
        head[:0] = [
            " & ".join(rf"\multicolumn{{{count}}}{{c}}{{{for_latex(over)}}}" for over, count in spans) + r" \\",
            "".join(rf"\cmidrule(l){{{end - count + 1}-{end}}}" for (over, count), end in ends if over),
        ]
    each_row, body = iter(rows), []
    for section in sections(rows, columns):
        body += [r"\midrule", *(line(cells, next(each_row)) for cells in section)]
    start = rf"\begin{{tabular}}{{{''.join('r' if column.numeric else 'l' for column in columns)}}}"
    return "\n".join([start, r"\toprule", *head, *body, r"\bottomrule", r"\end{tabular}"])
