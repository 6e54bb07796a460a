"""Prints the tables of a paper or a command, and saves them and its figures."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from psarena.core.exhibits import Figure, Table
from psarena.report.tables.formats import Column, Row, as_csv, line_width, write
from psarena.report.words import numbers
from psarena.report.words.escaping import for_markdown, printable
from psarena.results.files import write_whole

_WIDEST_NOTE = 100
# A column with a longer text than this is taken to hold sentences.
_LONGEST_NAME = 40


def save(exhibit: Table | Figure, folder: Path, picture: str) -> Path:
    """Save a table as CSV, or a figure in the format `picture`, and return the file's path."""
    if isinstance(exhibit, Table):
        path = folder / f"{exhibit.name}.csv"
        text = as_csv(exhibit.rows, _keys(exhibit.rows)) + "\n"
        write_whole(path, text.encode())
        return path

    # Altair is slow to import.
    from psarena.report.charts.figures import chart
    from psarena.report.charts.rendering import render

    path = folder / f"{exhibit.name}.{picture}"
    write_whole(path, render(chart(exhibit), picture))
    return path


def for_people(table: Table) -> tuple[list[Column], str]:
    """Return the table's columns, less those that are empty, and its note."""
    keys = _keys(table.rows)
    # A standard error is shown beside its value, and has no column of its own.
    standard_errors = {f"{key}_se" for key in keys}
    columns = [_column(table, key) for key in keys if key not in standard_errors]
    columns = [column for column in columns if not column.is_empty(table.rows)]
    if columns:
        columns[0] = replace(columns[0], leading=True)

    note = table.note
    if any("±" in column.show(row) for column in columns for row in table.rows):
        note += f" {numbers.PLUS_MINUS}"
    return columns, note.strip()


def print_for_people(table: Table, style: str) -> None:
    """Print a table with its title and note, for a terminal, Markdown or LaTeX.

    With no rows, it is a heading and a paragraph.
    """
    columns, note = for_people(table)
    if style == "markdown":
        print(f"## {for_markdown(table.title)}", end="\n\n")
    elif style == "latex":
        print(f"% {printable(table.title)}", end="\n\n")
    elif not table.rows:  # Otherwise `write` prints the title.
        click.secho(textwrap.fill(printable(table.title), line_width()), bold=True)
    if table.rows:
        write(table.rows, [], columns, style, table.title)
        print()
    if note:
        print(_wrapped_note(note, style), end="\n\n")


def _wrapped_note(note: str, style: str) -> str:
    escaped = for_markdown(note) if style == "markdown" else printable(note)
    prefix = "% " if style == "latex" else ""
    width = min(line_width(), _WIDEST_NOTE)
    return textwrap.fill(escaped, width, initial_indent=prefix, subsequent_indent=prefix, break_on_hyphens=False)


def print_for_programs(tables: Sequence[tuple[Row, Table]], style: str) -> None:
    """Print tables as one list of records, each with its table's labels and name. A key that a table lacks is empty."""
    records = [{**labels, "exhibit": table.name, **row} for labels, table in tables for row in table.rows]
    keys = _keys(records)
    filled = [{key: record.get(key) for key in keys} for record in records]
    write(filled, keys, [], style)


def _keys(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def _column(table: Table, key: str) -> Column:
    def show(row: Row) -> str:
        value: Any = row[key]
        if isinstance(value, str):
            return value
        if math.isnan(value):
            return ""
        se = row.get(f"{key}_se")
        if se:
            return numbers.number(value, se)
        return format(value, table.formats.get(key, ".6g"))

    texts = [row[key] for row in table.rows if isinstance(row[key], str)]
    has_sentences = any(len(text) > _LONGEST_NAME for text in texts)
    return Column(key.replace("_", " "), show, numeric=not texts, prose=has_sentences)
