"""Cuts the wanted fields out of delimited text. pandas does not tell a row's line, and pads a short row silently."""

import numpy as np

from psarena import compiled
from psarena_plugins.traces.reading.table import Ints

_NEWLINE, _QUOTE, _SPACE, _TAB, _HASH, _SLASH, _SEMICOLON = b'\n" \t#/;'


@compiled
def cut(
    data: np.ndarray, at: int, line: int, separator: int, slots: Ints, text: np.ndarray, lines: Ints, widths: np.ndarray
) -> tuple[Ints, int, int, int, int]:
    """From the byte `at`, which starts `line`. Field i goes, trimmed, to `text[slots[i]]`, unless that slot is -1.

    For each row it fills in its line, and its width up to its last field that is not empty. It returns the bytes used
    in each row of `text`, the counts of rows and of comment lines, the last row's fields, and the line of a quotation
    mark that is never closed, or 0.
    """
    size, used = data.size, np.zeros(text.shape[0], np.int64)
    rows = comments = last = 0
    while at < size:
        first, start = data[at], line
        slashes = first == _SLASH and at + 1 < size and data[at + 1] == _SLASH
        if first == _HASH or slashes or (first == _SEMICOLON and separator != _SEMICOLON):
            while at < size and data[at] != _NEWLINE:
                at += 1
            at, line, comments = at + 1, line + 1, comments + 1
            continue
        fields = width = 0
        while True:
            while at < size and (data[at] == _SPACE or (data[at] == _TAB and separator != _TAB)):
                at += 1
            begin = at
            if at < size and data[at] == _QUOTE:
                end, crossed = _closing_quote(data, at + 1, separator)
                if end < 0:
                    return used, rows, comments, last, line
                begin, at, line = begin + 1, min(end + 1, size), line + crossed
                at = _end_of_field(data, at, separator)
            else:
                end = at = _end_of_field(data, at, separator)
            while begin < end and data[begin] <= _SPACE:
                begin += 1
            while begin < end and data[end - 1] <= _SPACE:
                end -= 1
            if fields < slots.size and slots[fields] >= 0:
                slot = slots[fields]
                out = used[slot]
                for source in range(begin, end):
                    text[slot, np.uint64(out + source - begin)] = max(data[np.uint64(source)], _SPACE)
                text[slot, out + end - begin] = _NEWLINE
                used[slot] = out + end - begin + 1
            fields, at = fields + 1, at + 1
            width = fields if begin < end else width
            if at > size or data[at - 1] == _NEWLINE:
                break
        line += 1
        for field in range(fields, slots.size):
            if slots[field] >= 0:
                text[slots[field], used[slots[field]]] = _NEWLINE
                used[slots[field]] += 1
        if width:
            lines[rows], widths[rows], rows, last = start, width, rows + 1, fields
        else:
            used -= 1
    return used, rows, comments, last, 0


@compiled
def _end_of_field(data: np.ndarray, at: int, separator: int) -> int:
    also = _TAB if separator == _SPACE else separator
    while at < data.size:
        byte = data[np.uint64(at)]
        if byte == separator or byte == _NEWLINE or byte == also:  # noqa: SIM109 (numba compiles this form better)
            break
        at += 1
    return at


@compiled
def _closing_quote(data: np.ndarray, at: int, separator: int) -> tuple[int, int]:
    """Its place or -1, and the newlines before it. A stray quotation mark is allowed only within a single line."""
    crossed = 0
    while at < data.size:
        if data[at] == _QUOTE:
            after = at + 1
            if after < data.size and data[after] == _QUOTE:
                at += 2
                continue
            while after < data.size and data[after] != separator and data[after] in (_SPACE, _TAB):
                after += 1
            if after == data.size or data[after] in (separator, _NEWLINE) or (separator == _SPACE and after > at + 1):
                return at, crossed
            if crossed:
                break
        crossed += data[at] == _NEWLINE
        at += 1
    return -1, crossed
