"""Writes a table for a terminal, a program or a paper. Names and reasons stay text in each format."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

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


def text_column(key: str, heading: str | None = None) -> Column:
    return Column(heading or key, lambda row: str(row[key]))


def printable(text: str) -> str:
    """One line, with no control character for a terminal to act on."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)


def write(rows: Sequence[Row], keys: Sequence[str], columns: Sequence[Column], style: str, title: str = "") -> None:
    """Print to standard output. In the terminal, runs of rows with the same first cell form a section."""
    if style == "table":
        _print_for_terminal(rows, columns, title)
    elif style == "csv":
        print(as_csv(rows, keys))
    elif style == "json":
        print(json.dumps([{key: _for_programs(row[key]) for key in keys} for row in rows], indent=2))
    else:
        cells = [[column.heading for column in columns], *([column.show(row) for column in columns] for row in rows)]
        print((_markdown if style == "markdown" else _latex)(cells, [column.numeric for column in columns]))


def _print_for_terminal(rows: Sequence[Row], columns: Sequence[Column], title: str) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        table.add_column(
            column.heading, justify="right" if column.numeric else "left", overflow="fold", no_wrap=column.whole
        )
    previous, grouped = None, len({columns[0].show(row) for row in rows}) < len(rows)
    for row in rows:
        cells = [printable(column.show(row)) for column in columns]
        first, cells[0] = cells[0], "" if cells[0] == previous else cells[0]
        if grouped and previous not in (None, first):
            table.add_section()
        table.add_row(*map(Text, cells))
        previous = first
    console = Console()
    if not console.is_terminal:
        console.width = 10_000  # A file or a pipe has no edge to wrap at.
    if title:
        console.print(Text(printable(title), style="bold"), end="\n\n")
    console.print(table)


def _for_programs(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_csv(rows: Sequence[Row], keys: Sequence[str]) -> str:
    def inert(value: Any) -> Any:
        """A spreadsheet would run text that starts like a formula."""
        if not isinstance(value, str):
            return value
        return "'" + printable(value) if value.lstrip().startswith(("=", "+", "-", "@")) else printable(value)

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [keys, *([inert(_for_programs(row[key])) for key in keys] for row in rows)]
    )
    return buffer.getvalue().removesuffix("\n")


def _markdown(cells: Sequence[Sequence[str]], numeric: Sequence[bool]) -> str:
    lines = [[re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", printable(cell)) for cell in line] for line in cells]
    lines.insert(1, ["---:" if right else "---" for right in numeric])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "±": r"$\pm$", "×": r"$\times$", "[": "{[}", "*": "{*}"}
)


def _latex(cells: Sequence[Sequence[str]], numeric: Sequence[bool]) -> str:
    head, *body = (" & ".join(printable(cell).translate(_LATEX) for cell in line) + r" \\" for line in cells)
    alignment = "".join("r" if right else "l" for right in numeric)
    return "\n".join(
        [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    )
