"""Finds the requests in a JSON document that is one object, and may hold lists of other things too."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from psarena_plugins.logs.known_format import LogFormat
from psarena_plugins.logs.text import SAMPLE

Record = dict[str, Any]
# Lists within lists are searched so far, and only for a format that names its own.
_DEEPEST = 3


def requests_in(document: Record, formats: Sequence[LogFormat]) -> tuple[str, list[Any]] | None:
    """Return the words for the rows, and the rows: those that a format knows, or else the most."""
    for known in formats:
        rows = list(_in_named_lists(document, known.lists, _DEEPEST)) if known.lists else []
        if rows and known.fits(_names(rows)):
            return "", rows

    lists = dict(_lists(document, ""))
    tables = {f'the list "{path}"': rows for path, rows in lists.items() if isinstance(rows[0], dict)}
    tables |= _side_by_side({path: cells for path, cells in lists.items() if not isinstance(cells[0], dict)})
    names = {words: _names(rows) for words, rows in tables.items()}
    for known in formats:
        for words, rows in tables.items():
            if not known.line and known.fits(names[words]):
                return "", rows

    # A list of one is more likely a setting than a log.
    tables = {words: rows for words, rows in tables.items() if len(rows) > 1 or words.endswith(('entries"', 'data"'))}
    if not tables:
        return None
    longest = max(tables, key=lambda words: len(tables[words]))
    return (longest if len(tables) > 1 else ""), tables[longest]


def _lists(document: Record, prefix: str) -> Iterator[tuple[str, list[Any]]]:
    """Yield each list that is not empty and not inside another, with its path."""
    for key, value in document.items():
        if isinstance(value, dict):
            yield from _lists(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value:
            yield prefix + key, value


def _in_named_lists(document: Record, names: tuple[str, ...], depth: int) -> Iterator[Record]:
    for path, items in _lists(document, ""):
        key = path.rpartition(".")[2]
        for item in items:
            if not isinstance(item, dict):
                continue
            if key in names:
                yield item | {"list": key}
            elif depth > 1:
                yield from _in_named_lists(item, names, depth - 1)


def _side_by_side(lists: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Return a table for each set of two or more lists of one length."""
    by_length: dict[int, dict[str, list[Any]]] = defaultdict(dict)
    for path, cells in lists.items():
        by_length[len(cells)][path.rpartition(".")[2]] = cells
    tables = {}
    for length, columns in by_length.items():
        if len(columns) > 1:
            rows = zip(*(map(_total, cells) for cells in columns.values()), strict=True)
            tables[f"the lists of {length:,} values"] = [dict(zip(columns, row, strict=True)) for row in rows]
    return tables


def _total(value: Any) -> Any:
    """A list of numbers for one request, such as the times between its tokens, stands for its sum."""
    if not isinstance(value, list):
        return value
    try:
        return repr(math.fsum(map(float, value)))
    except ValueError, TypeError:
        return value


def _names(rows: list[Any]) -> list[str]:
    return list({name for row in rows[:SAMPLE] for name in flattened(row) or ()})


def flattened(value: Any, prefix: str = "") -> dict[str, str] | None:
    """Return the cells of a row, or None if the value is no row. A nested key is named with dots."""
    if isinstance(value, list) and not prefix:
        value = {str(position): item for position, item in enumerate(value, 1)}
    if not isinstance(value, dict):
        return None
    flat: dict[str, str] = {}
    for key, item in value.items():
        if isinstance(item, dict):
            flat |= flattened(item, f"{prefix}{key}.") or {}
        else:
            flat[prefix + key] = "" if item is None else str(item)
    return flat
