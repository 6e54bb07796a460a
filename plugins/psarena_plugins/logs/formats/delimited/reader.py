"""Reads delimited text into a table: `header` finds its layout, and `fields` cuts out the columns that are wanted."""

import functools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from psarena import InputError
from psarena_plugins.logs.columns.cells import is_value
from psarena_plugins.logs.formats.delimited.all_numbers import take_regular
from psarena_plugins.logs.formats.delimited.body import Body, thread_pool
from psarena_plugins.logs.formats.delimited.fields import count_lines, cut
from psarena_plugins.logs.formats.delimited.header import Layout, find_layout
from psarena_plugins.logs.options import Options
from psarena_plugins.logs.table import Column, Ints, Mask, Rows, Table
from psarena_plugins.logs.text import counted, line_number

# The Standard Workload Format, of parallel computers, has these fields and no header.
_WORKLOAD_FIELDS = (
    "job submit_time wait_time run_time processors cpu_time memory requested_processors requested_time "
    "requested_memory status user group executable queue partition preceding_job think_time"
)
# What a separator says of the decimal mark.
_DECIMAL_MARKS = {"comma": "point", "semicolon": "either"}


def read_delimited(data: bytearray, options: Options) -> Table:
    """Find the columns of CSV, TSV and the like, or of the Standard Workload Format."""
    open_ended = not data.endswith(b"\n")
    if open_ended:
        data += b"\n"
    layout = find_layout(data, options)
    _check_one_header(data)

    if _is_standard_workload(data, layout):
        names = _WORKLOAD_FIELDS.split()
        body = Body(data, open_ended, replace(layout, names=names))
        return Table("Standard Workload Format", names, layout.sample, functools.partial(_take, body))

    body = Body(data, open_ended, layout)
    decimal = _DECIMAL_MARKS.get(layout.separator)
    described = f"text separated by {layout.separator}s"
    if not layout.named:
        described += ", with no header"
    return Table(
        described,
        layout.names,
        layout.sample,
        take=functools.partial(_take, body),
        named=layout.named,
        decimal=decimal,
        take_numbers=functools.partial(take_regular, body, options.decimal or decimal),
        free_text=layout.separator == "space" or not layout.named,
    )


def _is_standard_workload(data: bytearray, layout: Layout) -> bool:
    """It has comments that open with a semicolon, and -1 for what is not known."""
    if layout.named or layout.separator not in ("space", "tab") or len(layout.names) != len(_WORKLOAD_FIELDS.split()):
        return False
    return bool(re.match(rb"\s*;", data)) or any("-1" in row for row in layout.sample)


def _check_one_header(data: bytearray) -> None:
    """IIS names its fields again whenever they change."""
    if b"#Fields:" not in data[:10_000]:
        return
    first, *others = re.finditer(rb"#Fields:[^\n]*", data)
    for other in others:
        if other[0].split() != first[0].split():
            line = line_number(data, other.start())
            raise InputError(f"line {line}: the columns change here; split the file at that line")


class _Piece(NamedTuple):
    """What `cut` gives for a piece of `length` lines, which are numbered from 1. It has `cells` for each slot."""

    cells: list[np.ndarray]
    lines: Ints
    widths: np.ndarray
    length: int
    comments: int
    unclosed_line: int
    enclosing_line: int


def _cut_pieces(body: Body, slots: Ints) -> list[_Piece]:
    def cut_piece(data: np.ndarray) -> _Piece:
        length = count_lines(data)
        # Only the pages that are written to take memory.
        text = np.empty((slots.max() + 1, data.size + 1), np.uint8)
        lines = np.empty(length, np.int64)
        widths = np.empty(length, np.int32)
        used, rows, comments, unclosed_line, enclosing_line = cut(data, ord(body.separator), slots, text, lines, widths)
        cells = [slot[:size] for slot, size in zip(text, used, strict=True)]
        return _Piece(cells, lines[:rows], widths[:rows], length, comments, unclosed_line, enclosing_line)

    # A quoted field might span the seam between two pieces, so a file with quotation marks is one piece.
    with thread_pool() as pool:
        return list(pool.map(cut_piece, body.pieces(whole=body.holds(b'"'))))


def _take(body: Body, wanted: Sequence[int], beside: Sequence[int]) -> Rows:
    layout = body.layout
    positions = [*wanted, *beside]
    slots = body.slots(positions)
    pieces = _cut_pieces(body, slots)

    lines_above = body.lines_above
    last_line = lines_above
    for piece in pieces:
        piece.lines[:] += last_line
        last_line += piece.length
    lines = np.concatenate([piece.lines for piece in pieces])
    widths = np.concatenate([piece.widths for piece in pieces])
    cells = [b"".join(piece.cells[slot].data for piece in pieces) for slot in range(slots.max() + 1)]

    # Only a file that is one piece has quotation marks.
    if pieces[0].unclosed_line:
        line = lines_above + pieces[0].unclosed_line
        if line < last_line:
            raise InputError(f"line {line} opens a quotation mark that is not closed; close or remove it")
        # The last line was cut short within quotation marks. It becomes a row with no fields.
        lines = np.append(lines, line)
        widths = np.append(widths, 0)
        cells = [column + b"\n" * (lines.size - column.count(b"\n")) for column in cells]
    cautions = []
    if pieces[0].enclosing_line:
        cautions.append(
            f"Line {lines_above + pieces[0].enclosing_line} opens a quotation mark that closes on a later line, and "
            "what it encloses looks like rows. They were read as one field; if the mark is a stray one, remove it."
        )

    comments = sum(piece.comments for piece in pieces)
    passed_over = {
        "title or comment line": layout.above + comments,
        "empty or continued line": last_line - lines_above - lines.size - comments,
    }
    needed = max(wanted) + 1
    return Rows(
        lines,
        [Column(layout.names[position], cells[slots[position]]) for position in positions],
        broken=_malformed(layout, widths, needed),
        open_ended=body.open_ended,
        cut=_is_cut_short(body, int(widths[-1]) if widths.size else 0, needed),
        total=body.ends_in_a_total,
        remarks=[f"{counted(count, noun)} passed over" for noun, count in passed_over.items() if count > 0],
        cautions=cautions,
    )


def _needs_every_field(layout: Layout, needed: int) -> bool:
    """Whether a row must have more than the first `needed` fields.

    Some programs leave out the empty cells at the end of a row. But if a value stands after the wanted columns, a row
    that lacks an earlier field would put that value in their place.
    """
    return any(is_value(cell) for row in layout.sample for cell in row[needed:])


def _malformed(layout: Layout, widths: np.ndarray, needed: int) -> dict[str, Mask]:
    full = len(layout.names)
    expected = f"the {full} fields of the header" if layout.named else f"the {full} fields of the other lines"
    broken = {f"it has more than {expected}; a field that holds the separator needs quotation marks": widths > full}
    if _needs_every_field(layout, needed):
        broken[f"it has fewer than {expected}, so it is not clear which is which"] = (widths >= needed) & (
            widths < full
        )
    return broken


def _is_cut_short(body: Body, last_width: int, needed: int) -> bool:
    """Whether the last row, which has `last_width` fields, has lost some that matter."""
    if last_width >= len(body.layout.names):
        return False
    ends_within_a_needed_field = body.open_ended and last_width == needed
    return last_width < needed or ends_within_a_needed_field or _needs_every_field(body.layout, needed)
