"""A short cut for long JSON Lines, through pyarrow if that is installed.

At anything unusual it gives up, and the reader in Python takes the file and names the bad line.
"""

import json
from collections.abc import Iterator, Sequence
from types import NoneType
from typing import Any, NamedTuple

import numpy as np

from psarena_plugins.logs.table import Column, Ints, Rows
from psarena_plugins.logs.text import first_lines, line_ends, spread_lines

LEAST_BYTES = 2**20
"""A shorter file is left to the reader in Python."""

# This type stands for whole numbers that a float would round, such as nanoseconds since 1970.
_LONG = np.int64
# Of the types that one field has in different lines, the one with the highest rank is used. The others rank 0.
_RANKS = {NoneType: -1, _LONG: 1, float: 2}

_Path = tuple[str, ...]


class _Field(NamedTuple):
    """The keys that lead to a field, and the type of its values."""

    path: _Path
    kind: type


def take_quickly(data: bytearray, names: Sequence[str], beside: Sequence[str] = ()) -> Rows | None:
    """Return the columns with these names, and after them those `beside` them, which few rows may have."""
    if len(data) < LEAST_BYTES:
        return None
    try:
        import pyarrow.json
    except ImportError:
        return None
    try:
        fields = _fields_in_a_sample(data, [*names, *beside])
        if fields is None:
            return None
        table = _parsed(data, list(fields.values()))
    except ValueError, KeyError, AttributeError, RecursionError, pyarrow.ArrowException:
        return None
    while any(pyarrow.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()

    lines = _lines_of_rows(data, table.num_rows)
    if lines is None:
        return None
    if any(table[name].null_count and _comes_in_another_case(fields[name].path[-1], data) for name in names):
        return None
    columns = [Column(name, _cells(table[name])) for name in (*names, *beside)]
    # A text with a newline in it would be taken for two cells.
    if any(isinstance(each.cells, bytes) and each.cells.count(b"\n") != table.num_rows for each in columns):
        return None
    return Rows(lines, columns)


def _fields_in_a_sample(data: bytearray, names: Sequence[str]) -> dict[str, _Field] | None:
    """The field with each name, if a sample of the lines has just one way to reach each."""
    seen: dict[str, set[_Field]] = {name: set() for name in names}
    for line in [*(each[0] for each in first_lines(data)), *spread_lines(data)]:
        for path, value in _leaves(json.loads(line), ()):
            name = ".".join(path)
            if name in seen:
                kind = _LONG if type(value) is int and abs(value) > 2**48 else type(value)
                seen[name].add(_Field(path, kind))
    for found in seen.values():
        if len({field.path for field in found}) != 1 or any(field.kind is list for field in found):
            return None
    return {name: max(found, key=lambda field: _RANKS.get(field.kind, 0)) for name, found in seen.items()}


def _leaves(record: dict[str, Any], path: _Path) -> Iterator[tuple[_Path, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*path, key))
        else:
            yield (*path, key), value


def _parsed(data: bytearray, fields: list[_Field]) -> Any:
    """An Arrow table of only these fields."""
    import pyarrow.json

    def parsed(type_of_whole_numbers: Any) -> Any:
        arrow_types = {
            NoneType: pyarrow.string(),  # A key that has only been null so far is most often a message.
            str: pyarrow.string(),
            bool: pyarrow.bool_(),
            int: type_of_whole_numbers,
            _LONG: pyarrow.int64(),
            float: pyarrow.float64(),
        }
        schema = pyarrow.schema(_nested({field.path: arrow_types[field.kind] for field in fields}))
        parsing = pyarrow.json.ParseOptions(schema, unexpected_field_behavior="ignore")
        return pyarrow.json.read_json(pyarrow.BufferReader(data), parse_options=parsing)

    try:
        return parsed(pyarrow.int64())
    except pyarrow.ArrowInvalid as error:
        if "int64" not in str(error):
            raise
    return parsed(pyarrow.float64())  # A fraction may come only later.


def _nested(types: dict[_Path, Any]) -> list[tuple[str, Any]]:
    """Each first key with its Arrow type, which is a struct if more keys follow it."""
    import pyarrow

    fields = []
    for key in dict.fromkeys(path[0] for path in types):
        if (key,) in types:
            fields.append((key, types[key,]))
        else:
            inner = {path[1:]: kind for path, kind in types.items() if path[0] == key}
            fields.append((key, pyarrow.struct(_nested(inner))))
    return fields


def _lines_of_rows(data: bytearray, rows: int) -> Ints | None:
    """The line of each row, if there is one row for each line, or for each that is not empty."""
    count = data.count(b"\n")
    if not data.endswith(b"\n"):
        count += 1
    if count == rows:
        return np.arange(1, count + 1)
    lengths = np.diff(np.append(line_ends(data), len(data)), prepend=-1)
    filled = 1 + np.flatnonzero(lengths > 1)
    return filled if filled.size == rows else None


def _comes_in_another_case(key: str, data: bytearray) -> bool:
    quoted = f'"{key}"'.encode()
    return data.lower().count(quoted.lower()) != data.count(quoted)


def _cells(column: Any) -> bytes | np.ndarray:
    """Whole numbers go back to text, as they may be dates such as 20240131, or have gaps beside 19 digits."""
    import pyarrow.compute

    if pyarrow.types.is_floating(column.type):
        return np.array(column.to_numpy())
    text = column.cast(pyarrow.string()).fill_null("")
    if pyarrow.types.is_string(column.type):
        text = pyarrow.compute.ascii_trim_whitespace(text)
    with_newlines = pyarrow.compute.binary_join_element_wise(text, "", "\n")
    return b"".join(_characters(chunk) for chunk in with_newlines.chunks if len(chunk))


def _characters(strings: Any) -> Any:
    """All the strings of an Arrow array end to end, as it stores them."""
    import pyarrow.compute

    _validity, _offsets, characters = strings.buffers()
    length = pyarrow.compute.sum(pyarrow.compute.binary_length(strings)).as_py()
    return characters[:length]
