"""Prints the tables of a paper or a command, and saves them and its figures."""

import math
import shutil
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from psarena.core.exhibits import Figure, Table
from psarena.report.tables.formats import Column, Row, as_csv, write
from psarena.report.words import numbers
from psarena.report.words.escaping import for_markdown, printable
from psarena.results.files import write_whole


def save(exhibit: Table | Figure, folder: Path, picture: str) -> Path:
    """A table as CSV, and a figure in the format `picture`."""
    if isinstance(exhibit, Table):
        path, content = folder / f"{exhibit.name}.csv", (as_csv(exhibit.rows, _keys(exhibit.rows)) + "\n").encode()
    else:
        from psarena.report.charts.figures import chart
        from psarena.report.charts.rendering import render

        path, content = folder / f"{exhibit.name}.{picture}", render(chart(exhibit), picture)
    write_whole(path, content)
    return path


def for_people(table: Table) -> tuple[list[Column], str]:
    """Its columns, less those that are empty, and its note."""
    keys = _keys(table.rows)
    columns = [_column(table, key) for key in keys if not (key.endswith("_se") and key.removesuffix("_se") in keys)]
    columns = [column for column in columns if any(map(column.show, table.rows))]
    columns[:1] = [replace(column, leading=True) for column in columns[:1]]
    noisy = any("±" in column.show(row) for column in columns for row in table.rows)
    return columns, f"{table.note} {numbers.PLUS_MINUS * noisy}".strip()


def print_for_people(table: Table, style: str) -> None:
    """In the terminal, Markdown or LaTeX, with its title and note."""
    columns, note = for_people(table)
    escaped = for_markdown if style == "markdown" else printable
    prefix = {"markdown": "## ", "latex": "% "}.get(style)
    if prefix:
        print(prefix + escaped(table.title), end="\n\n")
    if table.rows:
        write(table.rows, [], columns, style, table.title)
    elif not prefix:
        print(printable(table.title))
    if note:
        indent = "% " * (style == "latex")
        width = min(shutil.get_terminal_size((100, 24)).columns, 100)
        print("", textwrap.fill(escaped(note), width, initial_indent=indent, subsequent_indent=indent), sep="\n")
    print("\n")


def print_for_programs(tables: Sequence[tuple[Row, Table]], style: str) -> None:
    """As one list of records, each with its table's labels and name. A key that a table lacks is empty."""
    rows = [{**labels, "exhibit": table.name, **row} for labels, table in tables for row in table.rows]
    keys = _keys(rows)
    write([dict.fromkeys(keys) | row for row in rows], keys, [], style)


def _keys(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def _column(table: Table, key: str) -> Column:
    def show(row: Row) -> str:
        value: Any = row[key]
        if isinstance(value, str):
            return value
        if math.isnan(value):
            return ""
        if se := row.get(f"{key}_se", 0.0):
            return numbers.number(value, se)
        return format(value, table.formats.get(key, ".6g"))

    return Column(key.replace("_", " "), show, numeric=not any(isinstance(row[key], str) for row in table.rows))
