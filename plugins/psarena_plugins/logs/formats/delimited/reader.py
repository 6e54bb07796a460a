"""CSV, TSV and the like, and the Standard Workload Format."""

import functools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from psarena import InputError
from psarena_plugins.logs.columns.names import is_value
from psarena_plugins.logs.formats.delimited.all_numbers import take_regular
from psarena_plugins.logs.formats.delimited.fields import count_lines, cut
from psarena_plugins.logs.formats.delimited.header import find_layout
from psarena_plugins.logs.formats.delimited.rows import Body, threads
from psarena_plugins.logs.options import Options
from psarena_plugins.logs.table import Column, Ints, Rows, Table, counted

_WORKLOAD_FIELDS = (
    "job submit_time wait_time run_time processors cpu_time memory requested_processors requested_time "
    "requested_memory status user group executable queue partition preceding_job think_time"
)


def read_delimited(data: bytearray, options: Options) -> Table:
    if open_ended := not data.endswith(b"\n"):
        data += b"\n"
    layout, fields = find_layout(data, options), _WORKLOAD_FIELDS.split()
    _check_one_header(data)
    signs = re.match(rb"\s*;", data) or any("-1" in row for row in layout.sample)
    if signs and not layout.named and layout.separator in ("space", "tab") and len(layout.names) == len(fields):
        take = functools.partial(_take, Body(data, open_ended, replace(layout, names=fields)))
        return Table("Standard Workload Format", fields, layout.sample, take)
    body = Body(data, open_ended, layout)
    decimal = {"comma": "point", "semicolon": "either"}.get(layout.separator)
    described = f"text separated by {layout.separator}s{', with no header' * (not layout.named)}"
    take, quick = functools.partial(_take, body), functools.partial(take_regular, body, options.decimal or decimal)
    return Table(described, layout.names, layout.sample, take, layout.named, decimal=decimal, take_numbers=quick)


def _check_one_header(data: bytearray) -> None:
    """IIS names its fields again whenever they change."""
    if b"#Fields:" in data[:10_000]:
        first, *others = re.finditer(rb"#Fields:[^\n]*", data)
        for other in (each for each in others if each[0].split() != first[0].split()):
            line = data.count(b"\n", 0, other.start()) + 1
            raise InputError(f"line {line}: the columns change here; split the file at that line")


class _Piece(NamedTuple):
    """What `cut` gives for `length` lines. Its own lines are numbered from 1."""

    cells: list[np.ndarray]
    lines: Ints
    widths: np.ndarray
    length: int
    comments: int
    unclosed: int
    swallowing: int


def _pieces(body: Body, slots: Ints) -> list[_Piece]:
    """In threads, unless a quoted field might span the seam between two pieces."""

    def piece(part: np.ndarray) -> _Piece:
        # Only the pages that are written to take memory.
        text, count = np.empty((slots.max() + 1, part.size + 1), np.uint8), count_lines(part)
        lines, widths = np.empty(count, np.int64), np.empty(count, np.int32)
        used, rows, *rest = cut(part, ord(body.separator), slots, text, lines, widths)
        return _Piece(
            [each[:size] for each, size in zip(text, used, strict=True)], lines[:rows], widths[:rows], count, *rest
        )

    with threads() as pool:
        return list(pool.map(piece, body.pieces(whole=body.holds(b'"'))))


def _take(body: Body, positions: Sequence[int]) -> Rows:
    layout, open_ended, slots = body.layout, body.open_ended, body.slots(positions)
    pieces, names = _pieces(body, slots), layout.names
    above = np.cumsum([body.lines_above, *(each.length for each in pieces)])
    cells = [b"".join(each.cells[slot].data for each in pieces) for slot in range(slots.max() + 1)]
    for each, offset in zip(pieces, above, strict=False):
        each.lines[:] += offset
    lines = np.concatenate([each.lines for each in pieces])
    widths = np.concatenate([each.widths for each in pieces])
    if unclosed := pieces[0].unclosed:
        if unclosed < pieces[0].length:
            raise InputError(
                f"line {above[0] + unclosed} opens a quotation mark that is not closed; close or remove it"
            )
        # The last line, cut short within quotation marks.
        lines, widths = np.append(lines, above[0] + unclosed), np.append(widths, 0)
        cells = [each + b"\n" * (lines.size - each.count(b"\n")) for each in cells]
    # Some programs leave out the empty cells at the end of a row. But if a value stands after the wanted columns, a row
    # that lacks an earlier field would put that value in their place.
    needed, last = max(positions) + 1, int(widths[-1]) if widths.size else 0
    shifts = any(is_value(cell) for row in layout.sample for cell in row[needed:])
    short = last < len(names) and (last < needed or shifts or (open_ended and last == needed))
    comments = sum(each.comments for each in pieces)
    others = {
        "title or comment line": layout.above + comments,
        "empty or continued line": int(above[-1] - above[0]) - lines.size - comments,
    }
    expected = f"the {len(names)} fields of the {'header' if layout.named else 'other lines'}"
    broken = {
        f"it has more than {expected}; a field that holds the separator needs quotation marks": widths > len(names)
    }
    if shifts:
        broken[f"it has fewer than {expected}, so it is not clear which is which"] = (widths >= needed) & (
            widths < len(names)
        )
    cautions = [
        f"Line {above[0] + line} opens a quotation mark that closes on a later line, and what it encloses looks like "
        "rows. They were read as one field; if the mark is a stray one, remove it."
        for line in [pieces[0].swallowing]
        if line
    ]
    return Rows(
        lines,
        [Column(names[position], cells[slots[position]]) for position in positions],
        broken,
        open_ended,
        cut=short,
        total=body.ends_in_a_total,
        remarks=[f"{counted(number, noun)} passed over" for noun, number in others.items() if number > 0],
        cautions=cautions,
    )
