"""The cells of the sketch: narrow logarithmic bins, cut so that each marked point has a cell of its own.

A bin is found from the top bits of the float `value - origin`, which costs one shift. With 10 bits of mantissa a bin
is at most 0.1% wide.
"""

import math
from collections.abc import Sequence

import numpy as np

from psarena.core.arrays import SAME_POINT, Floats
from psarena.core.statistic import Statistic

MOST_ATOMS = 2048
SPLIT = np.uint64(2**31)
"""Added to `first_cell` of a bin that holds more cells than one."""
_BITS, _BLOCK_BITS = 10, 7
_MOST_EXTRA_BITS = 2
_MOST_OCTAVES = 96
_SPARE_OCTAVES = 8


class Layout:
    """Cell i holds the values in [cuts[i - 1], cuts[i]); those lie between `lower[i]` and `upper[i]`.

    `blocks` are the first cells of wider stretches, in which a marked point still stands alone.
    """

    def __init__(
        self, pilot: Floats, statistics: Sequence[Statistic], atoms: Sequence[float], precision: float, discrete: bool
    ) -> None:
        low, high = float(pilot.min()), float(pilot.max())
        spread = high - low
        narrow = 0 < spread < low / 8
        self.origin = low - 2 * (spread or -low) if narrow or low < 0 else 0.0
        self.centre = float(pilot.mean())
        self.scale = spread or abs(high) or 1.0
        self.discrete = discrete

        levels = [statistic.at for statistic in statistics if statistic.kind == "quantile"]
        extra_bits = min(max(math.ceil(math.log2(2 / precision)) - _BITS, 0), _MOST_EXTRA_BITS)
        self.shift = 52 - _BITS - extra_bits
        above = pilot[pilot > self.origin] - self.origin
        smallest, largest = (above.min(), above.max()) if above.size else (1.0, 1.0)
        top = largest * 2.0**_SPARE_OCTAVES
        bottom = max(smallest * min([0.25, *((100 * level) ** 2 for level in levels)]), top / 2.0**_MOST_OCTAVES)
        self.base, last = (int(np.float64(end).view(np.int64)) >> self.shift for end in (bottom, top))
        codes = np.arange(self.base + 1, last + 1, dtype=np.int64)
        edges = self.origin + (codes << self.shift).view(np.float64)

        asked = [statistic.at for statistic in statistics if statistic.is_probability]
        marks = _distinct([*asked, *atoms[:MOST_ATOMS], *_repeated(pilot)])
        starts = marks - SAME_POINT * np.abs(marks)
        ends = np.nextafter(marks + SAME_POINT * np.abs(marks), np.inf)
        kept = np.searchsorted(starts, edges, side="right") == np.searchsorted(ends, edges, side="right")
        self.cuts = np.unique(np.concatenate([edges[kept], starts, ends, [np.inf]]))
        self.first_cell = np.append(0, np.searchsorted(self.cuts, edges, side="right")).astype(np.uint32)
        last_cell = np.append(np.searchsorted(self.cuts, edges, side="left"), self.cuts.size - 1)
        self.first_cell[last_cell > self.first_cell] += np.uint32(SPLIT)

        self.lower, self.upper = np.append(-np.inf, self.cuts[:-1]), self.cuts.copy()
        if discrete:
            self.lower, self.upper = np.ceil(self.lower), np.ceil(self.upper) - 1
        marked = self.cell_of(marks)
        self.lower[marked] = self.upper[marked] = marks
        coarse = self.cell_of(edges[codes % 2 ** (_BITS + extra_bits - _BLOCK_BITS) == 0])
        self.blocks = np.unique(np.concatenate([[0], coarse, marked, marked + 1]))

    def block_of(self, cell: int) -> int:
        return int(np.searchsorted(self.blocks, cell, side="right")) - 1

    def cell_of(self, points: Floats | float) -> np.ndarray:
        return np.asarray(np.searchsorted(self.cuts, points, side="right"))


def _repeated(pilot: Floats) -> Floats:
    """Atoms that nobody declared: the values that the pilot run gave most often."""
    ordered = np.sort(pilot)
    starts = np.flatnonzero(np.append(True, np.diff(ordered) > 1e-3 * SAME_POINT * np.abs(ordered[1:])))
    counts = np.diff(np.append(starts, ordered.size))
    commonest = np.argsort(-counts, kind="stable")[:MOST_ATOMS]
    return np.array([float(f"{value:.12g}") for value in ordered[starts[commonest[counts[commonest] > 2]]]])


def _distinct(points: Sequence[float]) -> Floats:
    """The points in order. Of those that are the same point, the one listed first is kept."""
    values = np.array(points, dtype=float)
    if not values.size:
        return values
    order = np.argsort(values, kind="stable")
    apart = np.diff(values[order]) > 2.5 * SAME_POINT * np.abs(values[order][1:])
    return np.asarray(values[np.minimum.reduceat(order, np.flatnonzero(np.append(True, apart)))])
