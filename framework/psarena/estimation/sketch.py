"""Moments and a histogram, kept for a fixed number of independent groups. Their size does not grow with the run."""

import copy
import math
from collections.abc import Callable, Iterable

import numpy as np

from psarena.core.arrays import SAME_LEVEL, Floats
from psarena.core.sampler import Controls, Observations
from psarena.estimation.binned import Binned
from psarena.estimation.controls import MOST_CONTROLS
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


class Tally:
    """One batch. It touches nothing that is shared, so batches can be tallied in threads."""

    def __init__(self, layout: Layout, batch: Iterable[Observations | Controls], tick: Callable[[], None]) -> None:
        from psarena.estimation.kernel import record

        self.counts, self.sums, self.controls = np.zeros(layout.cuts.size), np.zeros(3), np.zeros(MOST_CONTROLS)
        self.low, self.high, self.values_seen, self.weighted = math.inf, -math.inf, 0, False
        bins = layout.cuts, layout.first_cell, layout.origin, layout.shift, layout.base, layout.centre, layout.scale
        for part in batch:
            tick()
            if isinstance(part, Controls):
                if len(part.sums) > MOST_CONTROLS:
                    raise ValueError(f"the estimator gave {len(part.sums)} controls; the limit is {MOST_CONTROLS}")
                self.controls[: len(part.sums)] += part.sums
                continue
            values, weights = unpack(part)
            low, high = record(values, weights, self.counts, self.sums, *bins)
            if math.isnan(low):
                raise ValueError("the estimator gave a value that is not finite")
            self.low, self.high = min(self.low, low), max(self.high, high)
            self.values_seen += values.size
            self.weighted |= weights is not None
        self.block_counts = np.add.reduceat(self.counts, layout.blocks)


class Sketch:
    """Each group receives batches of the same sizes, so the groups are independent and alike.

    `counts` is by cell, for all groups together. Standard errors need only `group_counts`, by block, and `sums`.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.counts = np.zeros(layout.cuts.size)
        self.group_counts = np.zeros((GROUPS, layout.blocks.size))
        self.sums, self.controls = np.zeros((GROUPS, 3)), np.zeros((GROUPS, MOST_CONTROLS))
        self.low, self.high, self.values_seen, self.weighted = math.inf, -math.inf, 0, False

    def add(self, group: int, tally: Tally) -> None:
        self.counts += tally.counts
        self.group_counts[group] += tally.block_counts
        self.sums[group] += tally.sums
        self.controls[group] += tally.controls
        self.low, self.high = min(self.low, tally.low), max(self.high, tally.high)
        self.values_seen += tally.values_seen
        self.weighted |= tally.weighted

    def reweighted(self, weights: Floats) -> "Sketch":
        """With a weight for each group. Within a block, the cells keep their proportions."""
        new = copy.copy(self)
        new.group_counts, new.sums = weights[:, None] * self.group_counts, weights[:, None] * self.sums
        before, after = self.group_counts.sum(axis=0), new.group_counts.sum(axis=0)
        widths = np.diff(self.layout.blocks, append=self.counts.size)
        new.counts = self.counts * np.repeat(np.divide(after, before, out=after, where=before > 0), widths)
        return new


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
        return np.asarray(np.searchsorted(self.upto, np.clip(levels, 1e-300, 1) * (1 - SAME_LEVEL)) - 1)

    def quantiles(self, levels: Floats) -> Floats:
        cell = self.cell_at(levels)
        share = np.clip((levels - self.upto[cell]) / (self.upto[cell + 1] - self.upto[cell]), 0, 1)
        points = self.lower[cell] + share * (self.upper[cell] - self.lower[cell])
        return np.asarray(np.round(points) if self._layout.discrete else points)

    def occupied(self) -> Binned:
        layout, kept = self._layout, self._counts > 0
        start = np.where(layout.lower == layout.upper, np.append(-np.inf, layout.cuts[:-1]), self.lower)
        return Binned(start[kept], self.lower[kept], self.upper[kept], self._counts[kept], layout.discrete)
