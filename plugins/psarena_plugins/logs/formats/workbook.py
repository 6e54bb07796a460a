"""A sheet of an xlsx workbook. It is read as CSV, so that titles, headers and line numbers work alike."""

import csv
import datetime
import io
import warnings
from dataclasses import replace
from typing import Any

from psarena import InputError, unknown_name
from psarena_plugins.logs.formats.delimited.reader import read_delimited
from psarena_plugins.logs.options import Options
from psarena_plugins.logs.table import Table
from psarena_plugins.logs.unpacking import DAMAGE


def read_workbook(data: bytearray, options: Options) -> Table:
    """Make a table of the sheet that the options name, or else of the only one that is filled."""
    try:
        import openpyxl
    except ImportError:
        raise InputError("it is an xlsx workbook, which needs openpyxl: install psarena's extra `xlsx`") from None
    text = io.StringIO()
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            rows = _sheet(book, options.sheet).iter_rows(min_row=1, values_only=True)
            csv.writer(text, lineterminator="\n").writerows([_text(cell) for cell in row] for row in rows)
    except InputError:
        raise
    except (*DAMAGE, KeyError, ValueError, TypeError, SyntaxError, OSError) as error:
        raise InputError(f"it is a damaged xlsx workbook ({error})") from None
    as_csv = options.model_copy(update={"separator": "comma"})
    table = read_delimited(bytearray(text.getvalue().encode(errors="replace")), as_csv)
    return replace(table, format="xlsx", row_word="row")


def _sheet(book: Any, wanted: str | None) -> Any:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # What a file claims of its size may be wrong, and would cut it short.
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        found = [sheet for name, sheet in sheets.items() if name.strip().casefold() == wanted.strip().casefold()]
        if not found:
            raise unknown_name("sheet", wanted, sheets)
        return found[0]
    filled = [name for name, sheet in sheets.items() if _is_filled(sheet)]
    if len(filled) > 1:
        raise InputError(
            f'it has several sheets, so name one, as in sheet = "{filled[0]}". They are: {", ".join(filled)}'
        )
    if not filled:
        raise InputError("the workbook is empty; it needs a row for each request")
    return sheets[filled[0]]


def _is_filled(sheet: Any) -> bool:
    return any(any(row) for row in sheet.iter_rows(values_only=True))


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if cell is None else " ".join(str(cell).split())
