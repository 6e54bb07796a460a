"""The compiled loops that cut the wanted fields out of delimited text.

pandas would not do: it does not tell a row's line, and pads a short row silently. Positions are unsigned, which spares
each access numba's check for a negative index.
"""

import numpy as np

from psarena import compiled
from psarena_plugins.logs.table import Ints

_NEWLINE = ord("\n")
_QUOTE = ord('"')
_SPACE = ord(" ")
_TAB = ord("\t")
_HASH = ord("#")
_SLASH = ord("/")
COMMENT_MARKS = (_HASH, _SLASH, ord(";"))
"""The bytes with which a comment may begin."""
# A spreadsheet's errors end with these, as in #DIV/0! and #NAME?.
_ERROR_ENDS = (ord("!"), ord("?"))
_ONE = np.uint64(1)


@compiled
def cut(
    data: np.ndarray, separator: int, slots: Ints, text: np.ndarray, lines: Ints, widths: np.ndarray
) -> tuple[np.ndarray, int, int, int, int]:
    """Copy field i of each row of `data`, which ends with a newline, to `text[slots[i]]`: trimmed, and with a newline.

    Slot 0 is scratch space for the fields that are not wanted, and `slots` has one entry more than a row should have
    fields. For each row, `lines` gets its line, and `widths` its fields, less any empty ones past those expected.

    Return the bytes used in each slot; the count of rows; the count of comment lines; the line of a quotation mark that
    is never closed; and the line of the first one that seems to enclose whole rows. Such a line is 0 if there is none.
    """
    expected = slots.size - 1
    # A tab is trimmed like a space, unless it is the separator. Where spaces separate, tabs do too.
    padding = _SPACE if separator == _TAB else _TAB
    other_separator = _TAB if separator == _SPACE else separator
    # A line such as "#12,…" may be a row, unless its first field has to be a time or a size.
    fields_of_a_marked_row = 0 if slots[0] else expected

    used = np.zeros(text.shape[0], np.uint64)
    at = np.uint64(0)
    size = np.uint64(data.size)
    line = 1
    rows = 0
    comments = 0
    enclosing_line = 0
    while at < size:
        if data[at] in COMMENT_MARKS and _is_comment(data[at:], separator, fields_of_a_marked_row):
            while data[at] != _NEWLINE:
                at += _ONE
            at += _ONE
            line += 1
            comments += 1
            continue

        first_line = line
        fields = 0
        filled_fields = 0  # Up to the last that is not empty.
        byte = 0
        while byte != _NEWLINE:
            while data[at] == _SPACE or data[at] == padding:
                at += _ONE
            slot = np.uint64(slots[np.uint64(min(fields, expected))])
            begin = used[slot]
            out = begin

            if data[at] == _QUOTE:
                closing, newlines, separators = _quoted(data[at:], separator)
                if not closing:
                    return used, rows, comments, line, enclosing_line
                if newlines and separators >= newlines * (expected - 1) and not enclosing_line:
                    enclosing_line = line
                # A newline within the marks becomes a space, and spaces at the start are written over.
                for source in range(at + _ONE, at + np.uint64(closing)):
                    text[slot, out] = max(data[source], _SPACE)
                    out += np.uint64(out > begin or data[source] > _SPACE)
                at += np.uint64(closing + 1)
                line += newlines

            byte = data[at]
            while byte != separator and byte != _NEWLINE and byte != other_separator:
                text[slot, out] = byte
                out += _ONE
                at += _ONE
                byte = data[at]
            at += _ONE
            while out > begin and text[slot, out - _ONE] <= _SPACE:
                out -= _ONE
            text[slot, out] = _NEWLINE
            used[slot] = out + _ONE if slot else begin
            fields += 1
            filled_fields = fields if out > begin else filled_fields
        line += 1

        # A short row gets empty cells for the wanted fields that it lacks.
        for field in range(fields, slots.size):
            if slots[field]:
                text[slots[field], used[slots[field]]] = _NEWLINE
                used[slots[field]] += _ONE
        if filled_fields:
            lines[rows] = first_line
            widths[rows] = filled_fields if separator == _SPACE else max(filled_fields, min(fields, expected))
            rows += 1
        else:  # An empty line is no row, so its empty cells are taken back.
            for each in range(1, used.size):
                used[each] -= _ONE
    return used, rows, comments, 0, enclosing_line


@compiled
def _is_comment(data: np.ndarray, separator: int, fields_of_a_row: int) -> bool:
    """Whether the line that opens `data` with one of the `COMMENT_MARKS` is a comment."""
    if data[0] == separator or (data[0] == _SLASH and data[1] != _SLASH):
        return False
    fields = 1
    first_length = 0  # Of the first field.
    at = 0
    while data[at] != _NEWLINE:
        if data[at] == separator:
            fields += 1
        elif fields == 1:
            first_length += 1
        at += 1

    # A whole row may open with #12 or //host.
    after_mark = data[2] if data[0] == _SLASH else data[1]
    if fields == fields_of_a_row and separator != _SPACE and after_mark != _SPACE:
        return False
    # So it may with a spreadsheet's #DIV/0! or #N/A.
    may_be_an_error = data[0] == _HASH and 4 <= first_length <= 8 and data[1] != _SPACE
    is_an_error = may_be_an_error and (data[first_length - 1] in _ERROR_ENDS or data[2] == _SLASH)
    return not is_an_error


@compiled
def _quoted(data: np.ndarray, separator: int) -> tuple[int, int, int]:
    """Where the quotation mark that opens `data` is closed, or else 0; and the newlines and separators before that."""
    at = 1
    newlines = 0
    separators = 0
    while at < data.size:
        if data[at] == _QUOTE:
            after = at + 1
            if data[after] == _QUOTE:  # A doubled mark stands for one.
                at += 2
                continue
            while data[after] != separator and data[after] in (_SPACE, _TAB):
                after += 1
            ends_the_field = data[after] in (separator, _NEWLINE) or (separator == _SPACE and after > at + 1)
            if ends_the_field:
                return at, newlines, separators
            if newlines:  # Only the first line may hold a stray mark.
                break
        newlines += data[at] == _NEWLINE
        separators += data[at] == separator
        at += 1
    return 0, newlines, separators


@compiled
def count_lines(data: np.ndarray) -> int:
    """Count the newlines."""
    count = 0
    for at in range(data.size):
        count += data[at] == _NEWLINE
    return count
