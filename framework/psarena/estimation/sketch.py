"""Moments and a histogram, kept for a fixed number of independent groups. Their size does not grow with the run."""

import math
from collections.abc import Iterable

import numpy as np

from psarena.core.arrays import Floats
from psarena.core.sampler import Observations
from psarena.estimation.binned import Binned
from psarena.estimation.layout import Layout

GROUPS = 64


def unpack(observations: Observations) -> tuple[Floats, Floats | None]:
    """Values and weights as contiguous float arrays, checked so that the compiled loop can trust them."""
    values, weights = observations if isinstance(observations, tuple) else (observations, None)
    values = np.ascontiguousarray(values, dtype=float).ravel()
    if weights is None:
        return values, None
    weights = np.ascontiguousarray(weights, dtype=float).ravel()
    if weights.shape != values.shape or not ((weights >= 0) & (weights < np.inf)).all():
        raise ValueError("the estimator must give one finite weight, of 0 or more, for each value")
    return values[weights > 0], weights[weights > 0]


class Sketch:
    """Each group receives batches of the same sizes, so the groups are independent and alike.

    `counts` is by cell, for all groups together. Standard errors need only `group_counts`, by block, and `sums`.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.counts = np.zeros(layout.cuts.size)
        self.group_counts = np.zeros((GROUPS, layout.blocks.size))
        self.sums = np.zeros((GROUPS, 3))
        self.low, self.high = math.inf, -math.inf
        self.values_seen = 0
        self.weighted = False
        self._batch_counts = np.zeros(layout.cuts.size)

    def add(self, group: int, batch: Iterable[Observations]) -> None:
        from psarena.estimation.kernel import record

        layout, counts = self.layout, self._batch_counts
        bins = layout.cuts, layout.first_cell, layout.origin, layout.shift, layout.base, layout.centre, layout.scale
        for values, weights in map(unpack, batch):
            low, high = record(values, weights, counts, self.sums[group], *bins)
            if math.isnan(low):
                raise ValueError("the estimator gave a value that is not finite")
            self.low, self.high = min(self.low, low), max(self.high, high)
            self.values_seen += values.size
            self.weighted |= weights is not None
        self.counts += counts
        self.group_counts[group] += np.add.reduceat(counts, layout.blocks)
        counts.fill(0)


class Histogram:
    """The groups of a sketch together, as a law that is uniform within each cell."""

    def __init__(self, sketch: Sketch) -> None:
        self._layout = layout = sketch.layout
        self._counts = sketch.counts
        self.upto = np.append(0.0, np.cumsum(sketch.counts))
        self.upto /= self.upto[-1]
        wide = layout.lower < layout.upper
        self.lower = np.where(wide, np.clip(sketch.low, layout.lower, layout.upper), layout.lower)
        self.upper = np.where(wide, np.clip(sketch.high, layout.lower, layout.upper), layout.upper)

    def cell_at(self, levels: Floats | float) -> np.ndarray:
        return np.searchsorted(self.upto, np.clip(levels, 1e-300, 1)) - 1

    def quantiles(self, levels: Floats) -> Floats:
        cell = self.cell_at(levels)
        share = np.clip((levels - self.upto[cell]) / (self.upto[cell + 1] - self.upto[cell]), 0, 1)
        points = self.lower[cell] + share * (self.upper[cell] - self.lower[cell])
        return np.asarray(np.round(points) if self._layout.discrete else points)

    def occupied(self) -> Binned:
        layout, kept = self._layout, self._counts > 0
        start = np.where(layout.lower == layout.upper, np.append(-np.inf, layout.cuts[:-1]), self.lower)
        return Binned(start[kept], self.lower[kept], self.upper[kept], self._counts[kept], layout.discrete)
