"""JSON Lines, and JSON that holds a list of objects or parallel lists. A nested key is named as in `http.bytes`."""

import contextlib
import functools
import itertools
import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from psarena import InputError
from psarena_plugins.logs.formats.json_arrow import take_quickly
from psarena_plugins.logs.options import Reading
from psarena_plugins.logs.table import SAMPLE, Column, Rows, Table, decoded, first_lines, joined
from psarena_plugins.logs.unpacking import LONGEST_LINE

# Numbers stay text, so that they are read as in any other format.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_OPENING = re.compile(rb'\x1e?(\[\s*)?\{\s*["}]|\[\s*("[^"\n]*"|[-+.\deE]+)\s*,')
_BETWEEN = re.compile(r"[\s,\[\]]*")

Records = Callable[[], Iterator[tuple[int, dict[str, str] | None]]]


def is_json(data: bytearray) -> bool:
    """A log may begin in the middle of a line, so the second one is tried too."""
    starts = [line.start() for line in first_lines(data) if not line[0].startswith((b"#", b"//"))][:2]
    return any(_OPENING.match(data, start) for start in starts)


def read_json(data: bytearray, options: Reading) -> Table:
    if (inner := _inside(data)) is not None:
        return of_records("JSON", list(enumerate(map(_flattened, inner), 1)), "row")
    by_line = any(record for _, record in itertools.islice(_lines(data), 2)) and not re.match(rb"\s*\[\s*[{[]", data)
    records: Records = functools.partial(_lines if by_line else _document, data)
    first = [record for _, record in itertools.islice(records(), SAMPLE) if record]
    if by_line:  # A log may open with messages of other kinds, so lines from all over it are added.
        starts = {data.rfind(b"\n", 0, at) + 1 for at in range(0, len(data), len(data) // SAMPLE + 1)}
        spread = b"".join(data[start : data.find(b"\n", start) + 1] for start in sorted(starts))
        first += [record for _, record in _lines(bytearray(spread)) if record] * (len(first) == SAMPLE)
    names = list({key.strip().casefold(): key.strip() for record in first for key in record}.values())
    for name in filter(None, (options.time_column, options.size_column, options.duration_column, *options.weighed)):
        names += [name] * (name.casefold() not in map(str.casefold, names) and f'"{name}":'.encode() in data)
    if not names:
        raise InputError("it is JSON with no requests; give an object on each line, with a time and a size")
    sample = [_cells(record, names) for record in first]
    last = data[-LONGEST_LINE:].rstrip().rpartition(b"\n")[2]
    unclosed = last.count(b"{") + last.count(b"[") > last.count(b"}") + last.count(b"]")

    def take(positions: Sequence[int]) -> Rows:
        quick = take_quickly(data, [names[position] for position in positions]) if by_line else None
        return quick or _take(records, names, unclosed, positions)

    return Table("JSON Lines" if by_line else "JSON", names, sample, take, not all(map(str.isdigit, names)))


def of_records(
    kind: str, records: list[tuple[int, dict[str, str] | None]], row_word: str = "line", cautions: Sequence[str] = ()
) -> Table:
    """Of rows that are already in memory, each with its number."""
    names = list(dict.fromkeys(key for _, record in records for key in record or ()))
    sample = [_cells(record or {}, names) for _, record in records[:SAMPLE]]

    def take(positions: Sequence[int]) -> Rows:
        return replace(_take(lambda: iter(records), names, False, positions), cautions=list(cautions))

    return Table(kind, names, sample, take, row_word=row_word)


def _inside(data: bytearray) -> list[Any] | None:
    """If the file is one object: its longest list of objects, or else its lists side by side."""
    if not re.match(rb"\s*\{", data) or re.search(rb"(?m)\}\s*^\{", data):
        return None
    try:
        document = _DECODER.decode(decoded(data))
    except (ValueError, RecursionError):
        return None
    lists = {key: value for key, value in _lists(document) if len(value) > 1 or (value and key in ("entries", "data"))}
    if objects := [value for value in lists.values() if isinstance(value[0], dict)]:
        return max(objects, key=len)
    length = max(map(len, lists.values()), default=0)
    columns = {key: map(_total, value) for key, value in lists.items() if len(value) == length}
    return (
        [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        if len(columns) > 1
        else None
    )


def _lists(document: dict[str, Any]) -> Iterator[tuple[str, list[Any]]]:
    for key, value in document.items():
        yield from _lists(value) if isinstance(value, dict) else [(key, value)] * isinstance(value, list)


def _total(value: Any) -> Any:
    """A list of numbers for one request, such as the times between its tokens, stands for its sum."""
    with contextlib.suppress(ValueError, TypeError):
        return repr(math.fsum(map(float, value))) if isinstance(value, list) else value
    return value


def _take(records: Records, names: list[str], unclosed: bool, positions: Sequence[int]) -> Rows:
    wanted, lines, broken = [names[position] for position in positions], [], []
    cells: list[list[str]] = [[] for _ in wanted]
    for line, record in records():
        lines.append(line)
        broken.append(record is None)
        for column, cell in zip(cells, _cells(record or {}, wanted), strict=True):
            column.append(cell)
    columns = [Column(name, joined(column)) for name, column in zip(wanted, cells, strict=True)]
    malformed = {"it is not one valid JSON object": np.array(broken, bool)}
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
                yield number, _flattened(_DECODER.decode(text))
            except (ValueError, RecursionError):
                yield number, None


def _document(data: bytearray) -> Iterator[tuple[int, dict[str, str] | None]]:
    """Objects that may spread over several lines, in a list or one after another."""
    text, line, seen, end = decoded(data), 1, 0, 0
    while (gap := _BETWEEN.match(text, end)) and (start := gap.end()) < len(text):
        line, seen = line + text.count("\n", seen, start), start
        try:
            value, end = _DECODER.raw_decode(text, start)
            yield line, _flattened(value)
        except (ValueError, RecursionError) as error:
            why = error.msg if isinstance(error, json.JSONDecodeError) else "Nested too deeply"
            raise InputError(f"line {getattr(error, 'lineno', line)} is not valid JSON: {why}") from None


def _flattened(value: Any, prefix: str = "") -> dict[str, str] | None:
    if isinstance(value, list) and not prefix:
        value = {str(position): item for position, item in enumerate(value, 1)}
    if not isinstance(value, dict):
        return None
    flat: dict[str, str] = {}
    for key, item in value.items():
        if isinstance(item, dict):
            flat |= _flattened(item, f"{prefix}{key}.") or {}
        else:
            flat[prefix + key] = "" if item is None else str(item)
    return flat
