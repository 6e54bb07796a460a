"""A short cut for long JSON Lines, through pyarrow if that is installed.

At anything unusual it gives up, and the reader in Python takes the file and names the bad line.
"""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from psarena_plugins.logs.table import Column, Rows, first_lines

LEAST_BYTES = 2**20
_LONG = np.int64
"""Stands for whole numbers that a float would round, such as nanoseconds since 1970."""


def take_quickly(data: bytearray, names: Sequence[str]) -> Rows | None:
    if len(data) < LEAST_BYTES:
        return None
    try:
        import pyarrow.json
    except ImportError:
        return None
    try:
        # For each name, its keys and the types that it has in the first lines.
        seen: dict[str, set[tuple[tuple[str, ...], type]]] = {name: set() for name in names}
        for path, value in (leaf for line in first_lines(data) for leaf in _leaves(json.loads(line[0]), ())):
            seen.get(".".join(path), set()).add(
                (path, _LONG if type(value) is int and abs(value) > 2**48 else type(value))
            )
        paths = {name: {path for path, _ in found} for name, found in seen.items()}
        if any(len(each) != 1 for each in paths.values()):
            return None
        for whole in (pyarrow.int64(), pyarrow.float64()):  # A fraction may come only later.
            kinds = {
                int: whole,
                _LONG: pyarrow.int64(),
                float: pyarrow.float64(),
                str: pyarrow.string(),
                bool: pyarrow.bool_(),
            }
            types = {path: kinds[kind] for found in seen.values() for path, kind in sorted(found, key=_widest_last)}
            parsing = pyarrow.json.ParseOptions(pyarrow.schema(_fields(types)), unexpected_field_behavior="ignore")
            try:
                table = pyarrow.json.read_json(pyarrow.BufferReader(data), parse_options=parsing)
                break
            except pyarrow.ArrowInvalid as error:
                if "int64" not in str(error) or whole != pyarrow.int64():
                    raise
    except (ValueError, KeyError, AttributeError, RecursionError, pyarrow.ArrowException):
        return None
    while any(pyarrow.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    lines = np.arange(1, data.count(b"\n") + 1 + (not data.endswith(b"\n")))
    if table.num_rows != lines.size:
        ends = np.append(np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")), len(data))
        lines = 1 + np.flatnonzero(np.diff(ends, prepend=-1) > 1)
    if table.num_rows != lines.size:  # Then a row's line is not known.
        return None
    for name in (name for name in paths if table[name].null_count):
        key = f'"{min(paths[name])[-1]}"'.encode()
        if data.lower().count(key.lower()) != data.count(key):  # The key also comes in another letter case.
            return None
    columns = [Column(name, _cells(table[name])) for name in names]
    if any(isinstance(each.cells, bytes) and each.cells.count(b"\n") != table.num_rows for each in columns):
        return None
    return Rows(lines, columns)


def _widest_last(found: tuple[tuple[str, ...], type]) -> int:
    return (found[1] is _LONG) + 2 * (found[1] is float)


def _leaves(record: dict[str, Any], path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*path, key))
        elif value is not None:
            yield (*path, key), value


def _fields(types: dict[tuple[str, ...], Any]) -> list[tuple[str, Any]]:
    import pyarrow

    def inner(key: str) -> Any:
        return pyarrow.struct(_fields({path[1:]: kind for path, kind in types.items() if path[0] == key}))

    return [(key, types.get((key,)) or inner(key)) for key in dict.fromkeys(path[0] for path in types)]


def _cells(column: Any) -> bytes | np.ndarray:
    """Whole numbers go back to text, as they may be dates such as 20240131, or have gaps beside 19 digits."""
    import pyarrow.compute

    if pyarrow.types.is_floating(column.type):
        return np.array(column.to_numpy())
    text = column.cast(pyarrow.string()).fill_null("")
    if pyarrow.types.is_string(column.type):
        text = pyarrow.compute.ascii_trim_whitespace(text)
    ended = pyarrow.compute.binary_join_element_wise(text, "", "\n")
    return b"".join(
        each.buffers()[2][: pyarrow.compute.sum(pyarrow.compute.binary_length(each)).as_py()]
        for each in ended.chunks
        if len(each)
    )
