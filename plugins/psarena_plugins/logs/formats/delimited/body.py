"""The rows of delimited text, below its header: in pieces for threads, and the last few."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from psarena_plugins.logs.columns.cells import is_total
from psarena_plugins.logs.formats.delimited.header import Layout
from psarena_plugins.logs.options import SEPARATORS
from psarena_plugins.logs.table import Ints
from psarena_plugins.logs.text import decoded
from psarena_plugins.logs.unpacking import LONGEST_LINE

# A thread takes about so many bytes at a time.
_PIECE = 2**24
_MOST_THREADS = 4


def thread_pool() -> ThreadPoolExecutor:
    """Make the pool in which the pieces are read."""
    return ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))


@dataclass(frozen=True)
class Body:
    """Gives the rows of a file. `data` is all of it, and ends with a newline, which was added if it is `open_ended`."""

    data: bytearray
    open_ended: bool
    layout: Layout

    @property
    def separator(self) -> str:
        """Return the character between the fields."""
        return SEPARATORS[self.layout.separator]

    @property
    def is_long(self) -> bool:
        """Tell whether the file is longer than one piece."""
        return len(self.data) > _PIECE

    @property
    def lines_above(self) -> int:
        """Count the lines above the first row."""
        return self.data.count(b"\n", 0, self.layout.start)

    @property
    def ends_in_a_total(self) -> bool:
        """Tell whether the last row is labelled as a total."""
        (last_row,) = self.last_rows(1)
        return is_total(last_row[0].strip('" '))

    def holds(self, text: bytes) -> bool:
        """Tell whether this text is found anywhere in the rows."""
        return self.data.find(text, self.layout.start) >= 0

    def pieces(self, whole: bool = False) -> list[np.ndarray]:
        """Cut the rows into pieces of whole lines, with no copy; or give them `whole`, as one piece."""
        start = self.layout.start
        seams = []
        if not whole:
            seams = [self.data.index(b"\n", at) + 1 for at in range(start + _PIECE, len(self.data), _PIECE)]
        _above, *pieces = np.split(np.frombuffer(self.data, np.uint8), [start, *seams])
        return pieces

    def slots(self, positions: Sequence[int]) -> Ints:
        """Number the wanted fields from 1, in order. The other fields, and one past the last, get 0."""
        slots = np.zeros(len(self.layout.names) + 1, np.int64)
        wanted = sorted(set(positions))
        slots[wanted] = range(1, len(wanted) + 1)
        return slots

    def last_rows(self, count: int) -> list[list[str]]:
        """Return the fields of the last rows, split with no regard for quotation marks."""
        lines = self.data[-LONGEST_LINE:].rstrip().rsplit(b"\n", count)[-count:]
        return [decoded(line).split(self.separator) for line in lines]
