"""Reads a CSV file with a header into text columns, and finds the two that matter."""

import codecs
import io
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from psarena import InputError, unknown_name

_SEPARATORS = ",;\t|"
_TIME_NAMES = r"(arrival|request|start|event)? ?(time ?stamp|date ?time|time)|arrivals?|arrived( at)?|date|ts|t"
_SIZE_NAMES = r".*(size|bytes|tokens)s?|work|demand|service( time)?"


def read_columns(
    path: Path, time_column: str | None, size_column: str | None
) -> tuple["pd.Series[str]", "pd.Series[str]"]:
    """The two columns as trimmed text, named by their headers and indexed by line. Empty rows are left out."""
    text = _text(path)
    body = text.lstrip("\r\n")
    header = re.split(r"[\r\n]", body, maxsplit=1)[0]
    skipped = len(text[: len(text) - len(body)].splitlines())
    unquoted = re.sub(r'"[^"]*"', "", header)
    separator = max(_SEPARATORS, key=unquoted.count)
    if not body.strip():
        raise InputError("the file is empty; it needs a header, and a row for each request")
    if separator not in unquoted:
        raise InputError(f"line {skipped + 1} should be a header that names the columns, separated by commas")
    try:
        table = pd.read_csv(
            io.StringIO(body),
            sep=separator,
            header=None,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        if match := re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error)):
            raise InputError(
                f"line {int(match[2]) + skipped} has {match[3]} fields and line {skipped + 1} has {match[1]}; "
                "the header should come first, and a field that holds the separator should be quoted"
            ) from None
        raise InputError("it is not a well-formed CSV file; a quotation mark may be unclosed") from None
    table.index = table.index + 1 + skipped
    names = [str(name).strip() for name in table.iloc[0]]
    positions = (
        _find("time_column", time_column, names, _TIME_NAMES),
        _find("size_column", size_column, names, _SIZE_NAMES),
    )
    if positions[0] == positions[1]:
        raise InputError(f'time_column and size_column are both "{names[positions[0]]}"; name two different columns')
    rows = table.iloc[1:].fillna("")
    times, sizes = (rows.iloc[:, position].str.strip().rename(names[position]) for position in positions)
    blank = rows[(times == "") & (sizes == "")]
    empty = [line for line, *fields in blank.itertuples() if not "".join(fields).strip()]
    if len(empty) == len(rows):
        raise InputError("it has a header and no rows; it needs a row for each request")
    return times.drop(empty), sizes.drop(empty)


def _text(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        # Times and sizes are ASCII, so the code page of the other columns does not matter.
        text = data.decode("utf-8-sig", errors="replace")
    if "\0" in text:
        raise InputError("it is not plain text; unpack it, or save it as CSV in UTF-8")
    return text


def _find(key: str, wanted: str | None, names: Sequence[str], pattern: str) -> int:
    if wanted is None:
        found = [
            i for i, name in enumerate(names) if re.fullmatch(pattern, re.sub(r"[\W_]+", " ", name.lower()).strip())
        ]
        if len(found) != 1:
            choices = [names[i] for i in found] or names
            raise InputError(f"{key} is needed, since the header does not settle it. Choose from: {', '.join(choices)}")
        return found[0]
    found = [i for i, name in enumerate(names) if name == wanted.strip()]
    found = found or [i for i, name in enumerate(names) if name.casefold() == wanted.strip().casefold()]
    if not found:
        raise unknown_name(key, wanted, names)
    if len(found) > 1:
        raise InputError(f'{key} = "{wanted}": {len(found)} columns have that name; rename all but one')
    return found[0]
