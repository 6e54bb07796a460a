"""The Common and the Combined Log Format, with any fields before or after."""

import functools
import re
from collections.abc import Sequence

import numpy as np

from psarena_plugins.logs.table import SAMPLE, Column, Rows, Table, counted, decoded, first_lines

_REQUEST = re.compile(
    rb"(?!\[\d{4}-)[^\[]*+(?:\[[^\]]*+\][^\[\"]*+)?\[([^\]]{8,40})\] +"
    rb'"(?:(?:[^"\\]++|\\.)*+|.*?)" +\d{3} +(-?\d+|-)(?!\S)(?:.* "?([^ "]+)"?)?'
)
_NAMES = ["time", "bytes", "last"]
"""`last` is the last field of a longer line, where a duration usually stands."""


def is_web_log(data: bytearray) -> bool:
    lines = [line[0] for line in first_lines(data) if not line[0].startswith(b"#")][:20]
    return 2 * sum(_parsed(line) is not None for line in lines) >= max(len(lines), 1)


def read_web_log(data: bytearray) -> Table:
    parsed = filter(None, (_parsed(line[0]) for line in first_lines(data)[:SAMPLE]))
    sample = [[decoded(cell) for cell in row] for row in parsed]
    return Table("Common Log Format", _NAMES, sample, functools.partial(_take, data), usual=("time", "bytes"))


def _parsed(line: bytes | bytearray) -> tuple[bytes, ...] | None:
    found = _REQUEST.match(line.strip()[:16_384])
    return tuple(map(bytes, found.groups(b""))) if found else None


def _take(data: bytearray, positions: Sequence[int]) -> Rows:
    lines, broken, dashes, comments = [], [], 0, 0
    cells = [bytearray() for _ in positions]
    for number, line in enumerate(bytes(data).split(b"\n"), 1):
        if line.startswith(b"#") or not line.strip():
            comments += line.startswith(b"#")
            continue
        time, size, last = row = _parsed(line) or (b"", b"", b"")
        dashes += size == b"-"
        for column, position in zip(cells, positions, strict=True):
            column += (time, b"0" if size == b"-" else size, last)[position] + b"\n"
        lines.append(number)
        broken.append(not any(row))
    remarks = [f'{counted(dashes, "size")} of "-" read as 0 bytes, as the format defines it'] * bool(dashes)
    remarks += [f"{counted(comments, 'comment line')} passed over"] * bool(comments)
    return Rows(
        np.array(lines, np.int64),
        [Column(_NAMES[position], bytes(column)) for column, position in zip(cells, positions, strict=True)],
        {"it is not in the Common Log Format, as the first lines are": np.array(broken, bool)},
        not data.endswith(b"\n"),
        cut=broken[-1],
        remarks=remarks,
    )
