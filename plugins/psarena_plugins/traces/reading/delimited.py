"""CSV, TSV and the like, and the Standard Workload Format."""

import functools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from psarena import InputError
from psarena_plugins.traces.reading.fields import count_lines, cut
from psarena_plugins.traces.reading.layout import Layout, find_layout
from psarena_plugins.traces.reading.options import SEPARATORS, Options
from psarena_plugins.traces.reading.table import Column, Rows, Table, counted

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


def _take(data: bytearray, open_ended: bool, layout: Layout, positions: Sequence[int]) -> Rows:
    body, distinct = np.frombuffer(data, np.uint8)[layout.start :], sorted(set(positions))
    line, count = data.count(b"\n", 0, layout.start) + 1, count_lines(body)
    slots = np.full(distinct[-1] + 1, -1, np.int64)
    slots[distinct] = range(len(distinct))
    # Only the pages that are written to take memory.
    text = np.empty((len(distinct), body.size + 1), np.uint8)
    lines, widths = np.empty(count, np.int64), np.empty(count, np.int32)
    used, rows, comments, last, unclosed = cut(
        body, line, ord(SEPARATORS[layout.separator]), slots, text, lines, widths
    )
    cells = [text[slot, :size].tobytes() for slot, size in enumerate(used)]
    if unclosed and unclosed < line + count - 1:
        raise InputError(f"line {unclosed} opens a quotation mark that is not closed; close it, or remove it")
    if unclosed:  # The last line, cut short within quotation marks.
        cells = [each + b"\n" * (rows + 1 - each.count(b"\n")) for each in cells]
        lines[rows], widths[rows], rows, last = unclosed, 0, rows + 1, 0
    names = layout.names
    longer = f"it has more than the {len(names)} fields of the {'header' if layout.named else 'other lines'}"
    # Some programs leave out the empty cells at the end of a row, so a short last line need not have been cut.
    short = last < len(names) and (last <= distinct[-1] or (open_ended and last == distinct[-1] + 1))
    spanning = count - rows - comments
    remarks = [
        f"{counted(number, noun)} passed over"
        for number, noun in (
            (layout.above, "title or comment line"),
            (comments, "comment line"),
            (spanning, "empty or continued line"),
        )
        if number > 0
    ]
    return Rows(
        lines[:rows],
        [Column(names[position], cells[slots[position]]) for position in positions],
        {f"{longer}; a field that holds the separator needs quotation marks": widths[:rows] > len(names)},
        open_ended,
        short,
        remarks,
    )


def _take_jobs(data: bytearray, open_ended: bool, layout: Layout, positions: Sequence[int]) -> Rows:
    """−1 stands for a value that is not known."""
    rows = _take(data, open_ended, layout, positions)
    known = [Column(each.name, re.sub(rb"(?m)^-1(\.0*)?$", b"", bytes(each.cells))) for each in rows.columns]
    return replace(rows, columns=known)
