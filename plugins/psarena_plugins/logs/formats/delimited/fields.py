"""Cuts the wanted fields out of delimited text. pandas does not tell a row's line, and pads a short row silently.

Positions are unsigned, which spares each access numba's check for a negative index.
"""

import numpy as np

from psarena import compiled
from psarena_plugins.logs.table import Ints

_NEWLINE, _QUOTE, _SPACE, _TAB, _HASH, _SLASH, _SEMICOLON = b'\n" \t#/;'
COMMENT_MARKS = (_HASH, _SLASH, _SEMICOLON)
_ENDS = tuple(b"!?")
_ONE = np.uint64(1)


@compiled
def cut(
    data: np.ndarray, separator: int, slots: Ints, text: np.ndarray, lines: Ints, widths: np.ndarray
) -> tuple[np.ndarray, int, int, int, int]:
    """`data` ends with a newline. Field i goes, trimmed, to `text[slots[i]]`; slot 0 is for those that are not wanted.

    `slots` has one entry more than a row should have fields. For each row it fills in its line and its fields, less
    any empty ones past those expected. It returns the bytes used in each slot, the counts of rows and of comment lines,
    and the lines, or 0, of a quotation mark that is never closed and of the first that seems to enclose whole rows.
    """
    at, size, used = np.uint64(0), np.uint64(data.size), np.zeros(text.shape[0], np.uint64)
    blank, also = _SPACE if separator == _TAB else _TAB, _TAB if separator == _SPACE else separator
    line, rows, comments, swallowing, expected = 1, 0, 0, 0, slots.size - 1
    while at < size:
        first, start = data[at], line
        if first in COMMENT_MARKS and _is_comment(data[at:], separator, 0 if slots[0] else expected):
            while data[at] != _NEWLINE:
                at += _ONE
            at, line, comments = at + _ONE, line + 1, comments + 1
            continue
        fields = width = byte = 0
        while byte != _NEWLINE:
            while data[at] == _SPACE or data[at] == blank:
                at += _ONE
            slot = np.uint64(slots[np.uint64(min(fields, expected))])
            begin = out = used[slot]
            if data[at] == _QUOTE:
                length, crossed, enclosed = _quoted(data[at:], separator)
                if not length:
                    return used, rows, comments, line, swallowing
                if crossed and enclosed >= crossed * (expected - 1) and not swallowing:
                    swallowing = line
                for source in range(at + _ONE, at + np.uint64(length)):
                    text[slot, out] = max(data[source], _SPACE)
                    out += np.uint64(out > begin or data[source] > _SPACE)
                at, line = at + np.uint64(length + 1), line + crossed
            byte = data[at]
            while byte != separator and byte != _NEWLINE and byte != also:
                text[slot, out] = byte
                at, out = at + _ONE, out + _ONE
                byte = data[at]
            while out > begin and text[slot, out - _ONE] <= _SPACE:
                out -= _ONE
            text[slot, out], used[slot] = _NEWLINE, out + _ONE if slot else begin
            fields, at = fields + 1, at + _ONE
            width = fields if out > begin else width
        line += 1
        for field in range(fields, slots.size):
            if slots[field]:
                text[slots[field], used[slots[field]]] = _NEWLINE
                used[slots[field]] += _ONE
        if width:
            lines[rows], widths[rows] = start, width if separator == _SPACE else max(width, min(fields, expected))
            rows += 1
        else:
            for each in range(1, used.size):
                used[each] -= _ONE
    return used, rows, comments, 0, swallowing


@compiled
def _is_comment(data: np.ndarray, separator: int, fields: int) -> bool:
    """A spreadsheet's #DIV/0! or #N/A is none. Nor is a row of so many `fields` that opens with #12 or //host."""
    if (data[0] == _SLASH and data[1] != _SLASH) or data[0] == separator:
        return False
    at = end = count = 0
    while data[at] != _NEWLINE:
        count += data[at] == separator
        at += 1
        end = end if count else at
    if count + 1 == fields and separator != _SPACE and data[1 + (data[0] == _SLASH)] != _SPACE:
        return False
    return not (
        data[0] == _HASH and 4 <= end <= 8 and data[1] != _SPACE and (data[end - 1] in _ENDS or data[2] == _SLASH)
    )


@compiled
def _quoted(data: np.ndarray, separator: int) -> tuple[int, int, int]:
    """The closing mark's place or 0, and the newlines and separators before it. Only one line may hold a stray mark."""
    at, crossed, enclosed = 1, 0, 0
    while at < data.size:
        if data[at] == _QUOTE:
            after = at + 1
            if data[after] == _QUOTE:
                at += 2
                continue
            while data[after] != separator and data[after] in (_SPACE, _TAB):
                after += 1
            if data[after] in (separator, _NEWLINE) or (separator == _SPACE and after > at + 1):
                return at, crossed, enclosed
            if crossed:
                break
        crossed += data[at] == _NEWLINE
        enclosed += data[at] == separator
        at += 1
    return 0, crossed, enclosed


@compiled
def count_lines(data: np.ndarray) -> int:
    count = 0
    for at in range(data.size):
        count += data[at] == _NEWLINE
    return count
