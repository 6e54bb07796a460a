"""CSV, TSV and the like, and the Standard Workload Format."""

import functools
import os
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from psarena import InputError
from psarena_plugins.traces.reading.fields import count_lines, cut
from psarena_plugins.traces.reading.layout import Layout, find_layout
from psarena_plugins.traces.reading.options import SEPARATORS, Options
from psarena_plugins.traces.reading.table import Column, Ints, Rows, Table, counted

_PIECE = 2**24
_WORKLOAD_FIELDS = (
    "job submit_time wait_time run_time processors cpu_time memory requested_processors requested_time "
    "requested_memory status user group executable queue partition preceding_job think_time"
)


def read_delimited(data: bytearray, options: Options) -> Table:
    if open_ended := not data.endswith(b"\n"):
        data += b"\n"
    layout, fields = find_layout(data, options), _WORKLOAD_FIELDS.split()
    signs = re.match(rb"\s*;", data) or any("-1" in row for row in layout.sample)
    if signs and not layout.named and layout.separator in ("space", "tab") and len(layout.names) == len(fields):
        take = functools.partial(_take_jobs, data, open_ended, replace(layout, names=fields))
        return Table("Standard Workload Format", fields, layout.sample, take, usual=("submit_time", "run_time"))
    take = functools.partial(_take, data, open_ended, layout)
    decimal = {"comma": "point", "semicolon": "either"}.get(layout.separator)
    described = f"text separated by {layout.separator}s{', with no header' * (not layout.named)}"
    return Table(described, layout.names, layout.sample, take, layout.named, decimal=decimal)


class _Piece(NamedTuple):
    """What `cut` gives for `length` lines. Its own lines are numbered from 1."""

    cells: list[np.ndarray]
    lines: Ints
    widths: np.ndarray
    length: int
    comments: int
    last: int
    unclosed: int


def _pieces(data: bytearray, layout: Layout, slots: Ints) -> list[_Piece]:
    """In threads, unless a quoted field might span the seam between two pieces."""

    def piece(start: int, stop: int) -> _Piece:
        body = np.frombuffer(data, np.uint8)[start:stop]
        # Only the pages that are written to take memory.
        text, count = np.empty((slots.max() + 1, body.size + 1), np.uint8), count_lines(body)
        lines, widths = np.empty(count, np.int64), np.empty(count, np.int32)
        used, rows, *rest = cut(body, ord(SEPARATORS[layout.separator]), slots, text, lines, widths)
        return _Piece(
            [each[:size] for each, size in zip(text, used, strict=True)], lines[:rows], widths[:rows], count, *rest
        )

    seams = [] if b'"' in data else [data.index(b"\n", at) + 1 for at in range(layout.start, len(data), _PIECE)][1:]
    edges = [min(layout.start, len(data)), *seams, len(data)]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as threads:
        return list(threads.map(piece, edges, edges[1:]))


def _take(data: bytearray, open_ended: bool, layout: Layout, positions: Sequence[int]) -> Rows:
    distinct = sorted(set(positions))
    slots = np.zeros(distinct[-1] + 2, np.int64)
    slots[distinct] = range(1, len(distinct) + 1)
    pieces, names = _pieces(data, layout, slots), layout.names
    above = np.cumsum([data.count(b"\n", 0, layout.start), *(each.length for each in pieces)])
    cells = [b"".join(each.cells[slot].data for each in pieces) for slot in range(len(distinct) + 1)]
    for each, offset in zip(pieces, above, strict=False):
        each.lines[:] += offset
    lines = np.concatenate([each.lines for each in pieces])
    longer = np.concatenate([each.widths > len(names) for each in pieces])
    last = next((each.last for each in reversed(pieces) if each.last), 0)
    if unclosed := pieces[0].unclosed:
        if unclosed < pieces[0].length:
            raise InputError(
                f"line {above[0] + unclosed} opens a quotation mark that is not closed; close or remove it"
            )
        # The last line, cut short within quotation marks.
        lines, longer, last = np.append(lines, above[0] + unclosed), np.append(longer, False), 0
        cells = [each + b"\n" * (lines.size - each.count(b"\n")) for each in cells]
    # Some programs leave out the empty cells at the end of a row, so a short last line need not have been cut.
    short = last < len(names) and (last <= distinct[-1] or (open_ended and last == distinct[-1] + 1))
    comments = sum(each.comments for each in pieces)
    others = {
        "title or comment line": layout.above + comments,
        "empty or continued line": int(above[-1] - above[0]) - lines.size - comments,
    }
    too_many = f"it has more than the {len(names)} fields of the {'header' if layout.named else 'other lines'}"
    return Rows(
        lines,
        [Column(names[position], cells[slots[position]]) for position in positions],
        {f"{too_many}; a field that holds the separator needs quotation marks": longer},
        open_ended,
        short,
        [f"{counted(number, noun)} passed over" for noun, number in others.items() if number > 0],
    )


def _take_jobs(data: bytearray, open_ended: bool, layout: Layout, positions: Sequence[int]) -> Rows:
    """−1 stands for a value that is not known."""
    rows = _take(data, open_ended, layout, positions)
    known = [Column(each.name, re.sub(rb"(?m)^-1(\.0*)?$", b"", bytes(each.cells))) for each in rows.columns]
    return replace(rows, columns=known)
