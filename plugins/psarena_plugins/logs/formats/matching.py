"""Takes fields from every line of a text with regular expressions, and sorts out the lines that do not match."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from psarena_plugins.logs.table import Column, Mask, Rows, Table
from psarena_plugins.logs.text import counted, decoded, line_ends

Fields = dict[str, tuple[str, str]]
"""For each name: an expression for the start of a line, and the group in it that is the field."""

_GROUP = re.compile(r"\(\?P<(\w+)>")
_SHAPE = str.maketrans("123456789", "000000000")
# One search takes about so many bytes.
_PIECE = 2**17


@dataclass(frozen=True)
class Lines:
    """Reads a text whose requests match `line`. `chatty` and `resembles` are as in a `LogFormat`."""

    name: str
    data: bytearray
    line: str
    fields: Fields
    chatty: bool = False
    resembles: str = ""

    def table(self, lines: list[str]) -> Table:
        """Return the table, with these lines as its sample."""
        patterns = {pattern: re.compile(pattern) for pattern, _ in self.fields.values()}
        sample = []
        for text in lines:
            matches = {pattern: compiled.match(text) for pattern, compiled in patterns.items()}
            sample.append([_group(matches[pattern], group) for pattern, group in self.fields.values()])
        return Table(self.name, list(self.fields), sample, self._take, free_text=True)

    def _take(self, wanted: Sequence[int], beside: Sequence[int]) -> Rows:
        names = [list(self.fields)[position] for position in (*wanted, *beside)]
        # The text is searched once for each expression, for all the groups that are wanted of it.
        groups: dict[str, list[str]] = {self.line: []}
        for pattern, group in dict.fromkeys(self.fields[name] for name in names):
            groups.setdefault(pattern, []).append(group)
        found = {pattern: _found(self.data, pattern, own) for pattern, own in groups.items()}
        matched = found[self.line].matched

        columns = []
        for name in names:
            pattern, group = self.fields[name]
            columns.append(Column(name, found[pattern].columns[group]))
        broken = {f"it is not in the format of the first lines, which is {self.name}": ~matched}
        lines = np.arange(1, matched.size + 1)
        rows = Rows(lines, columns, broken, open_ended=not self.data.endswith(b"\n"), cut=not matched[-1])
        return rows if matched.all() else self._without_messages(rows, matched)

    def _without_messages(self, rows: Rows, matched: Mask) -> Rows:
        """Leave out empty lines, comments and other messages. A damaged request stays, unless the log is chatty."""
        ends = np.append(line_ends(self.data), len(self.data))
        starts = np.append(0, ends + 1)

        def text_of(row: np.intp) -> str:
            return decoded(self.data[starts[row] : ends[row]]).strip()

        first_request = text_of(matched.argmax())
        kept = matched.copy()
        comments = 0
        messages = 0
        damaged = []
        for row in np.flatnonzero(~matched):
            text = text_of(row)
            if text.startswith("#"):
                comments += 1
            elif not text:
                continue
            elif not self._may_be_a_request(text, first_request):
                messages += 1
            elif self.chatty:
                damaged.append(row + 1)
            else:
                kept[row] = True
        if damaged:
            rows.cautions.append(
                f"Passed over {counted(len(damaged), 'line')}, first line {damaged[0]}, that may be requests, but are "
                f"not in the format of the others ({self.name})."
            )
        counts = {"comment line": comments, "other line": messages + len(damaged)}
        return rows.only(kept, [f"{counted(count, noun)} passed over" for noun, count in counts.items() if count])

    def _may_be_a_request(self, text: str, request: str) -> bool:
        if self.resembles:
            return bool(re.search(self.resembles, text))
        opens_alike = text[:12].translate(_SHAPE) == request[:12].translate(_SHAPE)
        return opens_alike or not self.chatty


def _group(match: re.Match[str] | None, group: str) -> str:
    return (match[group] or "") if match else ""


class _Found(NamedTuple):
    matched: Mask
    columns: dict[str, bytes]


def _found(data: bytearray, pattern: str, groups: list[str]) -> _Found:
    """Return which lines match, and each group's text. One search takes many lines, and captures only these groups."""
    bare = _GROUP.sub(lambda group: group[0] if group[1] in groups else "(?:", pattern)
    # A line's end falls in the last group but one if the line matches, and otherwise in the last.
    search = re.compile(rf"(?m) *+(?!#)(?:{bare}).*+(\n)|.*+(\n)".encode())
    matched = []
    parts: dict[str, list[bytes]] = {name: [] for name in groups}
    for piece in _pieces(data):
        rows = search.findall(piece)
        if len(rows) != piece.count(b"\n"):  # The expression ran on into the next line.
            rows = [search.findall(each + b"\n")[0] for each in piece.split(b"\n")[:-1]]
        some_do_not_match = any(map(itemgetter(-1), rows))
        if some_do_not_match:
            matched.append(np.array([bool(row[-2]) for row in rows]))
        else:
            matched.append(np.ones(len(rows), bool))
        for name, part in parts.items():
            part.append(b"\n".join(map(itemgetter(search.groupindex[name] - 1), rows)) + b"\n")
    return _Found(np.concatenate(matched), {name: b"".join(part) for name, part in parts.items()})


def _pieces(data: bytearray) -> Iterator[bytes]:
    """Yield the text in pieces of whole lines, each of which ends with a newline."""
    start = 0
    while start < len(data):
        newline = data.find(b"\n", start + _PIECE)
        end = len(data) if newline == -1 else newline + 1
        piece = bytes(memoryview(data)[start:end])
        yield piece if piece.endswith(b"\n") else piece + b"\n"
        start = end
