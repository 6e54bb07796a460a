"""Lays out the cells of the sketch: narrow logarithmic bins, cut so that each marked point has a cell of its own.

A *bin* is found from the top bits of the float `value - origin`, its *code*, which costs one shift. With 10 bits of
mantissa a bin is at most 0.1% wide. The *marked points* are the atoms, and those whose probabilities are asked for.
A *block* is a run of cells, and is all that the sketch tells apart for each group.
"""

import math
from collections.abc import Sequence

import numpy as np

from psarena.core.arrays import SAME_POINT, Floats
from psarena.core.statistic import Statistic

MOST_ATOMS = 2048
SPLIT = np.uint64(2**31)
"""Added to `first_cell` of a bin that holds more cells than one."""

# The bits in the mantissa of a float, and how many of them tell bins apart, and blocks.
_MANTISSA_BITS = 52
_BIN_BITS = 10
_BLOCK_BITS = 7
# A fine precision gets narrower bins, by at most so many bits.
_MOST_EXTRA_BITS = 2
# The bins span at most so many doublings, of which so many lie above the largest value of the pilot run.
_MOST_OCTAVES = 96
_SPARE_OCTAVES = 8
# A value that the pilot run gave this many times is taken for an atom.
_LEAST_REPEATS = 3


class Layout:
    """Says which cell a value belongs in. It is fixed beforehand, from the values of a short pilot run.

    cuts: cell i holds the values in [cuts[i - 1], cuts[i]).
    lower, upper: the least and the greatest that a value in each cell can be. They are equal for a marked point.
    blocks: the first cell of each block. A marked point is a block of its own too.
    origin, shift, base: a value's bin is (the bits of value - origin) >> shift, less base.
    first_cell: the first cell of each bin.
    centre, scale: moments are summed for (value - centre) / scale, which avoids cancellation and overflow.
    """

    def __init__(
        self, pilot: Floats, statistics: Sequence[Statistic], atoms: Sequence[float], precision: float, discrete: bool
    ) -> None:
        low = float(pilot.min())
        high = float(pilot.max())
        self.discrete = discrete
        self.centre = float(pilot.mean())
        self.scale = (high - low) or abs(high) or 1.0
        self.origin = _origin(low, high)

        bits = _bin_bits(precision)
        self.shift = _MANTISSA_BITS - bits
        bottom, top = _span_of_bins(pilot, self.origin, statistics)
        self.base = self._code_of(bottom)
        codes = np.arange(self.base + 1, self._code_of(top) + 1, dtype=np.int64)
        edges = self.origin + (codes << self.shift).view(np.float64)

        asked = [statistic.at for statistic in statistics if statistic.is_probability]
        marks = _distinct([*asked, *atoms[:MOST_ATOMS], *_repeated(pilot)])
        self.cuts = _cuts(edges, marks)
        self.first_cell = _first_cells(edges, self.cuts)

        self.lower = np.append(-np.inf, self.cuts[:-1])
        self.upper = self.cuts.copy()
        if discrete:
            self.lower = np.ceil(self.lower)
            self.upper = np.ceil(self.upper) - 1
        marked_cells = self.cell_of(marks)
        self.lower[marked_cells] = marks
        self.upper[marked_cells] = marks

        bins_per_block = 2 ** (bits - _BLOCK_BITS)
        block_starts = self.cell_of(edges[codes % bins_per_block == 0])
        self.blocks = np.unique(np.concatenate([[0], block_starts, marked_cells, marked_cells + 1]))

    def _code_of(self, distance_from_origin: float) -> int:
        return int(np.float64(distance_from_origin).view(np.int64)) >> self.shift

    def block_of(self, cell: int) -> int:
        """Return the block that holds the cell."""
        return int(np.searchsorted(self.blocks, cell, side="right")) - 1

    def cell_of(self, points: Floats | float) -> np.ndarray:
        """Return the cell that holds each point."""
        return np.asarray(np.searchsorted(self.cuts, points, side="right"))


def _origin(low: float, high: float) -> float:
    """The origin is 0, unless some values are negative, or all are so close together that few bins would hold them."""
    spread = high - low
    close_together = 0 < spread < low / 8
    if not close_together and low >= 0:
        return 0.0
    return low - 2 * (spread or -low)


def _bin_bits(precision: float) -> int:
    """Return the bits that make a bin half as wide as the precision, within the limits."""
    wanted = math.ceil(math.log2(2 / precision))
    return min(max(wanted, _BIN_BITS), _BIN_BITS + _MOST_EXTRA_BITS)


def _span_of_bins(pilot: Floats, origin: float, statistics: Sequence[Statistic]) -> tuple[float, float]:
    """Return the distances from the origin at which the bins start and end. The outermost two take all beyond."""
    distances = pilot[pilot > origin] - origin
    if not distances.size:
        distances = np.ones(1)
    top = distances.max() * 2.0**_SPARE_OCTAVES

    # A very low quantile may lie far below the least value of the pilot run.
    levels = [statistic.at for statistic in statistics if statistic.kind == "quantile"]
    factors = [(100 * level) ** 2 for level in levels]
    bottom = distances.min() * min([0.25, *factors])
    return max(bottom, top / 2.0**_MOST_OCTAVES), top


def _cuts(edges: Floats, marks: Floats) -> Floats:
    """Return the edges of the bins, with two more around each marked point. An edge between those two is dropped."""
    margins = SAME_POINT * np.abs(marks)
    starts = marks - margins
    ends = np.nextafter(marks + margins, np.inf)
    marks_started = np.searchsorted(starts, edges, side="right")
    marks_ended = np.searchsorted(ends, edges, side="right")
    outside_marks = edges[marks_started == marks_ended]
    return np.unique(np.concatenate([outside_marks, starts, ends, [np.inf]]))


def _first_cells(edges: Floats, cuts: Floats) -> np.ndarray:
    first_cell = np.append(0, np.searchsorted(cuts, edges, side="right")).astype(np.uint32)
    last_cell = np.append(np.searchsorted(cuts, edges, side="left"), cuts.size - 1)
    first_cell[last_cell > first_cell] += np.uint32(SPLIT)
    return first_cell


def _starts_of_runs(ordered: Floats, tolerance: float) -> np.ndarray:
    """Find where each run of equal values starts. Neighbours are equal if they agree within this relative tolerance."""
    differs_from_previous = np.diff(ordered) > tolerance * np.abs(ordered[1:])
    return np.flatnonzero(np.append(True, differs_from_previous))


def _repeated(pilot: Floats) -> Floats:
    """Find the atoms that nobody declared: the values that the pilot run gave most often."""
    ordered = np.sort(pilot)
    starts = _starts_of_runs(ordered, 1e-3 * SAME_POINT)
    counts = np.diff(np.append(starts, ordered.size))
    commonest = np.argsort(-counts, kind="stable")[:MOST_ATOMS]
    repeated = commonest[counts[commonest] >= _LEAST_REPEATS]
    # Rounding removes the noise of the simulation's arithmetic.
    return np.array([float(f"{value:.12g}") for value in ordered[starts[repeated]]])


def _distinct(points: Sequence[float]) -> Floats:
    """Sort the points. Of those so close that their cells would overlap, the one listed first is kept."""
    values = np.array(points, dtype=float)
    if not values.size:
        return values
    order = np.argsort(values, kind="stable")
    starts = _starts_of_runs(values[order], 2.5 * SAME_POINT)
    listed_first = np.minimum.reduceat(order, starts)
    return np.asarray(values[listed_first])
