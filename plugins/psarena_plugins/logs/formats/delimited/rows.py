"""The rows of delimited text, below its header: in pieces for threads, and the last few."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from psarena_plugins.logs.columns.names import is_total
from psarena_plugins.logs.formats.delimited.header import Layout
from psarena_plugins.logs.options import SEPARATORS
from psarena_plugins.logs.table import Ints, decoded
from psarena_plugins.logs.unpacking import LONGEST_LINE

_PIECE = 2**24


def threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(os.cpu_count() or 1, 4))


@dataclass(frozen=True)
class Body:
    """`data` is the whole file, and ends with a newline. If it is `open_ended`, that newline was added."""

    data: bytearray
    open_ended: bool
    layout: Layout

    @property
    def separator(self) -> str:
        return SEPARATORS[self.layout.separator]

    @property
    def long(self) -> bool:
        return len(self.data) > _PIECE

    @property
    def lines_above(self) -> int:
        return self.data.count(b"\n", 0, self.layout.start)

    @property
    def ends_in_a_total(self) -> bool:
        return is_total(self.last_rows(1)[0][0].strip('" '))

    def holds(self, text: bytes) -> bool:
        return self.data.find(text, self.layout.start) >= 0

    def pieces(self, whole: bool = False) -> list[np.ndarray]:
        data, start = self.data, self.layout.start
        seams = [] if whole else [data.index(b"\n", at) + 1 for at in range(start, len(data), _PIECE)][1:]
        return np.split(np.frombuffer(data, np.uint8), [start, *seams])[1:]

    def slots(self, positions: Sequence[int]) -> Ints:
        """The wanted fields are numbered from 1, in order. The others, and one past the last, have 0."""
        slots, distinct = np.zeros(len(self.layout.names) + 1, np.int64), sorted(set(positions))
        slots[distinct] = range(1, len(distinct) + 1)
        return slots

    def last_rows(self, count: int) -> list[list[str]]:
        lines = self.data[-LONGEST_LINE:].rstrip().rsplit(b"\n", count)[-count:]
        return [decoded(line).split(self.separator) for line in lines]
