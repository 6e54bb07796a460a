"""Text with a request on each line, read by regular expressions: the known formats, W3C logs and logfmt.

Any `key=value` in a line is a field too.
"""

import functools
import re
from collections import Counter
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from psarena import InputError
from psarena_plugins.logs.known import QUOTED, WEB, WEB_TIME, LogFormat
from psarena_plugins.logs.table import SAMPLE, Column, Rows, Table, counted, decoded, first_lines

Fields = dict[str, tuple[str, str]]
"""For each name: an expression for the start of a line, and the group in it that is the field."""

_GROUP = re.compile(r"\(\?P<(\w+)>")
_KEY = re.compile(rf"{QUOTED}|(?<!\S)([A-Za-z_][\w.-]*)=")
_LOGFMT = re.compile(r'(?:[^,;|\t"=]|,(?=\d{3} ))*=')
_LEADING_TIME = r"\[?(?P<time>\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:[\d:.,]+(?:Z|[-+]\d\d:?\d\d)?)"
_OF_THE_WEB: Fields = {
    "time": (WEB, "time"),
    "bytes": (WEB, "bytes"),
    # The last field of a longer line, where a duration usually stands.
    "last": (WEB + r'(?:.* (?:\w+=)?"?(?P<last>[^ "\n]+))?', "last"),
    "method": (WEB_TIME + r'"(?P<method>[A-Z]+) ', "method"),
    "path": (WEB_TIME + r'"[A-Z]+ (?P<path>[^ "\n]+)', "path"),
}
_SHAPE = bytes.maketrans(b"123456789", b"000000000")
_PIECE = 2**17


def read_lines(data: bytearray, formats: Sequence[LogFormat], numbered: bool) -> tuple[Table, LogFormat | None] | None:
    """None if it is no such text. If the user has `numbered` the columns, only a web log is taken for one."""
    every = [decoded(line[0]) for line in first_lines(data)]
    lines = [line for line in every if not line.startswith("#")][:SAMPLE]
    for known in (each for each in formats if each.line and (each.line.startswith(WEB) or not numbered)):
        pattern = re.compile(known.line)
        matching = [line for line in lines if pattern.match(line)]
        if matching and (known.chatty or 2 * len(matching) >= len(lines)):
            own = {name: (known.line, name) for name in pattern.groupindex}
            fields = _OF_THE_WEB | own if known.line.startswith(WEB) else own
            fields |= {key: each for key, each in _keyed(matching).items() if key not in fields}
            if known.fits(list(fields)):
                return _table(known.name, data, matching, known.line, fields, known.chatty), known
    for header in (line for line in every if line.startswith("#Fields:") and "," not in line):
        return _w3c(data, header.split()[1:], lines), None
    pairs = [line for line in lines if _LOGFMT.match(line) and len(set(_KEY.findall(line)) - {""}) >= 3]
    # Other messages may be most of a log. A first line with no digits is a header, so the pairs are cells of a table.
    if pairs and 20 * len(pairs) >= len(lines) and not numbered and re.search(r"[\d=]", lines[0]):
        stamped = {"time": (_LEADING_TIME, "time")} if re.match(_LEADING_TIME, pairs[0]) else {}
        return _table("logfmt", data, pairs, r"[^=\n]*=", stamped | _keyed(pairs), chatty=True), None
    return None


def _keyed(lines: list[str]) -> Fields:
    """A key counts only outside quotation marks."""
    keys = Counter(key for line in lines for key in _KEY.findall(line) if key)
    before, value = rf'(?:[^"\n]*+{QUOTED})*?[^"\n]*?(?<!\S)', r'="?(?P<value>(?<=")[^"\n]*|\S*)'
    return {key: (before + re.escape(key) + value, "value") for key, _ in keys.most_common(200)}


def _w3c(data: bytearray, names: list[str], lines: list[str]) -> Table:
    """Only a few servers quote a field, so one that starts with a quotation mark need not end with one."""
    for other in re.finditer(rb"#Fields:([^\n]*)", data):
        if decoded(other[1]).split() != names:
            line = data.count(b"\n", 0, other.start()) + 1
            raise InputError(f"line {line}: the columns change here; split the file at that line")
    tabs = any("\t" in line for line in lines)
    cell, gap = (r"[^\t\n]*+", r"\t") if tabs else (rf"\S++|{QUOTED}", " +")
    pattern = gap.join(f"(?P<_{place}>{cell})" for place in range(len(names))) + r"[ \t]*$"
    return _table("W3C", data, lines, pattern, {name: (pattern, f"_{place}") for place, name in enumerate(names)})


def _table(name: str, data: bytearray, lines: list[str], line: str, fields: Fields, chatty: bool = False) -> Table:
    patterns = {pattern: re.compile(pattern) for pattern, _ in fields.values()}
    sample = []
    for text in lines:
        found = {pattern: compiled.match(text) for pattern, compiled in patterns.items()}
        sample.append([(match[group] or "") if (match := found[each]) else "" for each, group in fields.values()])
    return Table(name, list(fields), sample, functools.partial(_take, name, data, line, fields, chatty))


def _take(name: str, data: bytearray, line: str, fields: Fields, chatty: bool, positions: Sequence[int]) -> Rows:
    names = [list(fields)[position] for position in positions]
    wanted: dict[str, list[str]] = {line: []}
    for pattern, group in dict.fromkeys(fields[each] for each in names):
        wanted.setdefault(pattern, []).append(group)
    found = {pattern: _found(data, pattern, groups) for pattern, groups in wanted.items()}
    matched, cells = found[line][0], {(each, group): found[each][1][group] for each in found for group in wanted[each]}

    ends = np.empty(0, int) if matched.all() else np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    starts, kept, comments = np.append(0, ends + 1), np.ones(matched.size, bool), 0
    first = starts[matched.argmax()] if ends.size else 0
    opening, damaged = bytes(data[first : first + 12]).translate(_SHAPE), []
    for row in np.flatnonzero(~matched):
        text = bytes(data[starts[row] : ends[row] if row < ends.size else None]).strip()
        damaged += [row + 1] * (chatty and name != "logfmt" and text[:12].translate(_SHAPE) == opening)
        comments += text.startswith(b"#")
        kept[row] = bool(text) and not (chatty or text.startswith(b"#"))
    others = int(np.count_nonzero(~kept)) * chatty
    remarks = [f"{counted(others or comments, 'other line' if chatty else 'comment line')} passed over"]
    columns = [Column(each, cells[fields[each]]) for each in names]
    if line.startswith(WEB) and "bytes" in names and (dashes := (b"\n" + cells[fields["bytes"]]).count(b"\n-")):
        zeroed = re.sub(rb"(?m)^-$", b"0", cells[fields["bytes"]])
        columns = [Column("bytes", zeroed) if each.name == "bytes" else each for each in columns]
        remarks.append(f'{counted(dashes, "size")} of "-" read as 0 bytes, as the format defines it')
    broken = {f"it is not in the format of the first lines, which is {name}": ~matched}
    rows = Rows(np.arange(1, matched.size + 1), columns, broken, not data.endswith(b"\n"), cut=not matched[-1])
    if damaged:
        count = f"{counted(len(damaged), 'line')}, first line {damaged[0]},"
        rows.cautions.append(f"Passed over {count} that start as requests do, but are not in the format of {name}.")
    return rows.only(kept, remarks[not (others or comments) :])


def _found(data: bytearray, pattern: str, groups: list[str]) -> tuple[np.ndarray, dict[str, bytes]]:
    """Which lines match, and each group's text. One search takes many lines, with only the wanted groups captured."""
    bare = _GROUP.sub(lambda group: group[0] if group[1] in groups else "(?:", pattern)
    # A line's end falls in the last group but one if the line matches, and otherwise in the last.
    search = re.compile(rf"(?m) *+(?!#)(?:{bare}).*+(\n)|.*+(\n)".encode())
    matched, parts, start = [], {name: list[bytes]() for name in groups}, 0
    while start < len(data):
        end = data.find(b"\n", start + _PIECE) + 1 or len(data)
        piece = bytes(memoryview(data)[start:end]) + b"\n" * (data[end - 1] != ord("\n"))
        rows = search.findall(piece)
        if len(rows) != piece.count(b"\n"):  # The expression ran on into the next line.
            rows = [search.findall(each + b"\n")[0] for each in piece.split(b"\n")[:-1]]
        matched.append(
            np.array([bool(row[-2]) for row in rows]) if any(map(itemgetter(-1), rows)) else np.ones(len(rows), bool)
        )
        for name, part in parts.items():
            part.append(b"\n".join(map(itemgetter(search.groupindex[name] - 1), rows)) + b"\n")
        start = end
    return np.concatenate(matched), {name: b"".join(part) for name, part in parts.items()}
