"""JSON Lines, and JSON that holds a list of objects or parallel lists. A nested key is named as in `http.bytes`."""

import functools
import itertools
import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from psarena import InputError
from psarena_plugins.logs.conditions import Condition
from psarena_plugins.logs.formats.json_arrow import take_quickly
from psarena_plugins.logs.formats.json_lists import flattened, requests_in
from psarena_plugins.logs.known_format import LogFormat
from psarena_plugins.logs.options import Reading
from psarena_plugins.logs.table import Column, Rows, Table
from psarena_plugins.logs.text import SAMPLE, decoded, first_lines, joined, spread_lines
from psarena_plugins.logs.unpacking import LONGEST_LINE

# Numbers stay text, so that they are read as in any other format.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_OPENING = re.compile(rb'\x1e?(\[\s*)?\{\s*["}]|\[\s*("[^"\n]*"|[-+.\deE]+)\s*,')
_START_OF_A_VALUE = re.compile(r"[^\s,\[\]]")
# This very object stands for a line that does not even look like JSON.
_PLAIN_TEXT: dict[str, str] = {}
NOT_JSON = "it is plain text, and not one valid JSON object"

Records = Callable[[], Iterator[tuple[int, dict[str, str] | None]]]
"""A function that gives each row's line and its cells, or None for a row that is not valid JSON."""


def is_json(data: bytearray) -> bool:
    """Tell whether the text opens as JSON. A log may begin in the middle of a line, so the second is tried too."""
    starts = [line.start() for line in first_lines(data) if not line[0].startswith((b"#", b"//"))][:2]
    return any(_OPENING.match(data, start) for start in starts)


def share_of_objects(data: bytearray) -> float:
    """Return the share of the lines that are whole objects, by a sample."""
    lines = [line[0] for line in first_lines(data[:LONGEST_LINE])[:SAMPLE]]
    if len(lines) == SAMPLE:
        lines += spread_lines(data)
    objects = sum(line.startswith(b'{"') and line.endswith(b"}") for line in lines)
    return objects / max(len(lines), 1)


def read_json(data: bytearray, options: Reading, formats: Sequence[LogFormat]) -> Table:
    """Make a table of JSON in any of its forms."""
    found = _inside(data, formats)
    if found:
        words, rows = found
        numbered = [(number, flattened(row)) for number, row in enumerate(rows, 1)]
        return of_records(f"JSON, by {words}" if words else "JSON", numbered, row_word="row")

    by_line = _has_a_row_on_each_line(data)
    records: Records = functools.partial(_lines if by_line else _document, data)
    head = [record for _, record in itertools.islice(records(), SAMPLE)]
    if by_line and len(head) == SAMPLE:  # A log may open with messages of other kinds.
        head += [record for _, record in _lines(bytearray(b"\n".join(spread_lines(data))))]
    first = [record for record in head if record]
    names = _names(first, data, options, formats)
    sample = [_cells(record, names) for record in first]
    unclosed = _last_line_is_unclosed(data)

    def take(wanted: Sequence[int], beside: Sequence[int]) -> Rows:
        quick = None
        if by_line:
            quick = take_quickly(data, [names[at] for at in wanted], [names[at] for at in beside])
        return quick or _take(records, names, unclosed, [*wanted, *beside])

    rows_are_lists = all(map(str.isdigit, names))
    return Table("JSON Lines" if by_line else "JSON", names, sample, take, named=not rows_are_lists)


def _has_a_row_on_each_line(data: bytearray) -> bool:
    opens_a_list_of_rows = re.match(rb"\s*\[\s*[{[]", data)
    if opens_a_list_of_rows:
        return False
    opens_with_a_row = any(record for _, record in itertools.islice(_lines(data), 2))
    return opens_with_a_row or not is_json(data)


def _last_line_is_unclosed(data: bytearray) -> bool:
    last = data[-LONGEST_LINE:].rstrip().rpartition(b"\n")[2]
    return last.count(b"{") + last.count(b"[") > last.count(b"}") + last.count(b"]")


def _names(first: list[dict[str, str]], data: bytearray, options: Reading, formats: Sequence[LogFormat]) -> list[str]:
    """Return the keys of the first rows, and any that are asked for and that only a few other rows have."""
    names = {key.strip().casefold(): key.strip() for record in first for key in record}
    if not names:
        raise InputError("it is JSON with no requests; give an object on each line, with a time and a size")
    asked = [options.time_column, options.size_column, options.duration_column, options.delay_column, *options.weighed]
    conditions = list(options.where)
    known = next((each for each in formats if not each.line and each.fits(list(names.values()))), None)
    if known:
        conditions += known.failed
    asked += [name for text in conditions for name in Condition.parse(text).column.split("|")]
    for name in filter(None, asked):
        if name.casefold() not in names and _may_occur(name, data):
            names[name.casefold()] = name
    return list(names.values())


def _may_occur(name: str, data: bytearray) -> bool:
    """Tell whether the first and the last key of a dotted name are found somewhere in the text."""
    keys = name.split(".")
    return all(f'"{key}":'.encode() in data for key in {keys[0], keys[-1]})


def of_records(
    kind: str, records: list[tuple[int, dict[str, str] | None]], row_word: str = "line", cautions: Sequence[str] = ()
) -> Table:
    """Make a table of rows that are already in memory, each with its number."""
    names = list(dict.fromkeys(key for _, record in records for key in record or ()))
    sample = [_cells(record or {}, names) for _, record in records[:SAMPLE]]

    def take(wanted: Sequence[int], beside: Sequence[int]) -> Rows:
        positions = [*wanted, *beside]
        return replace(_take(lambda: iter(records), names, False, positions), cautions=list(cautions))

    return Table(kind, names, sample, take, row_word=row_word)


def _inside(data: bytearray, formats: Sequence[LogFormat]) -> tuple[str, list[Any]] | None:
    """Return the rows inside the file, if it is one object that holds some."""
    if not re.match(rb"\s*\{", data) or re.search(rb"(?m)\}\s*^\{", data):
        return None
    try:
        return requests_in(_DECODER.decode(decoded(data)), formats)
    except ValueError, RecursionError:
        return None


def _take(records: Records, names: list[str], unclosed: bool, positions: Sequence[int]) -> Rows:
    wanted = [names[position] for position in positions]
    lines = []
    broken = []
    plain_text = []
    cells: list[list[str]] = [[] for _ in wanted]
    for line, record in records():
        lines.append(line)
        broken.append(record is None)
        plain_text.append(record is _PLAIN_TEXT)
        for column, cell in zip(cells, _cells(record or {}, wanted), strict=True):
            column.append(cell)
    columns = [Column(name, joined(column)) for name, column in zip(wanted, cells, strict=True)]
    malformed = {"it is not one valid JSON object": np.array(broken, bool), NOT_JSON: np.array(plain_text, bool)}
    return Rows(np.array(lines, np.int64), columns, malformed, cut=broken[-1] and unclosed)


def _cells(record: dict[str, str], names: Sequence[str]) -> list[str]:
    if all(name in record for name in names):
        return [record[name] for name in names]
    folded = {key.strip().casefold(): value for key, value in record.items()}
    return [folded.get(name.casefold(), "") for name in names]


def _lines(data: bytearray) -> Iterator[tuple[int, dict[str, str] | None]]:
    for number, line in enumerate(re.finditer(rb".*\n?", data), 1):
        text = decoded(line[0]).strip().strip("\ufeff,")
        if text and not text.startswith(("#", "//")):
            try:
                yield number, flattened(_DECODER.decode(text))
            except ValueError, RecursionError:
                looks_like_json = text.startswith("{") or '":' in text
                yield number, None if looks_like_json else _PLAIN_TEXT


def _document(data: bytearray) -> Iterator[tuple[int, dict[str, str] | None]]:
    """Objects that may spread over several lines, in a list or one after another."""
    text = decoded(data)
    line = 1
    start = 0
    end = 0
    while True:
        next_value = _START_OF_A_VALUE.search(text, end)
        if not next_value:
            return
        line += text.count("\n", start, next_value.start())
        start = next_value.start()
        try:
            value, end = _DECODER.raw_decode(text, start)
            yield line, flattened(value)
        except (ValueError, RecursionError) as error:
            why = error.msg if isinstance(error, json.JSONDecodeError) else "Nested too deeply"
            raise InputError(f"line {getattr(error, 'lineno', line)} is not valid JSON: {why}") from None
