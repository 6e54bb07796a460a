"""Keeps moments and a histogram for a fixed number of independent groups, in a size that does not grow with the run."""

import copy
import math

import numpy as np

from psarena.core.arrays import Floats
from psarena.core.sampler import Controls, Observations
from psarena.estimation.binned import Binned, bin_at, cumulative_shares, quantiles_of_bins
from psarena.estimation.controls import MOST_CONTROLS
from psarena.estimation.layout import Layout

# The number of independent groups, whose spread gives the standard errors.
GROUPS = 64
# What is summed: the weight, the first moment and the second moment.
_SUMS = 3


def unpack(observations: Observations) -> tuple[Floats, Floats | None]:
    """Return the values and any weights as contiguous float arrays, checked so that the compiled loop is safe."""
    values, weights = observations if isinstance(observations, tuple) else (observations, None)
    values = np.ascontiguousarray(values, dtype=float).ravel()
    if weights is None:
        return values, None
    weights = np.ascontiguousarray(weights, dtype=float).ravel()
    usable = (weights >= 0) & (weights < np.inf)
    if weights.shape != values.shape or not usable.all():
        raise ValueError("the estimator must give one finite weight, of 0 or more, for each value")
    counted = weights > 0
    return values[counted], weights[counted]


class Tally:
    """The counts and sums of one batch. It touches nothing that is shared, so batches can be tallied in threads."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.counts = np.zeros(layout.cuts.size)
        self.sums = np.zeros(_SUMS)
        self.controls = np.zeros(MOST_CONTROLS)
        self.low = math.inf
        self.high = -math.inf
        self.values_seen = 0
        self.weighted = False

    def add(self, content: Observations | Controls) -> None:
        """Count some more of the batch."""
        if isinstance(content, Controls):
            self._add_controls(content)
        else:
            self._add_observations(content, self._layout)

    def _add_controls(self, controls: Controls) -> None:
        count = len(controls.sums)
        if count > MOST_CONTROLS:
            raise ValueError(f"the estimator gave {count} controls; the limit is {MOST_CONTROLS}")
        self.controls[:count] += controls.sums

    def _add_observations(self, observations: Observations, layout: Layout) -> None:
        from psarena.estimation.kernel import record  # It imports numba, which a run without simulation never needs.

        values, weights = unpack(observations)
        low, high = record(
            values,
            weights,
            self.counts,
            self.sums,
            layout.cuts,
            layout.first_cell,
            layout.origin,
            layout.shift,
            layout.base,
            layout.centre,
            layout.scale,
        )
        if math.isnan(low):
            raise ValueError("the estimator gave a value that is not finite")
        self.low = min(self.low, low)
        self.high = max(self.high, high)
        self.values_seen += values.size
        if weights is not None:
            self.weighted = True


class Sketch:
    """All that is kept of a run. Each group receives batches of the same sizes, so they are independent and alike.

    `counts` is by cell, for all groups together. Standard errors need only `group_counts`, by block, and `sums`.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.counts = np.zeros(layout.cuts.size)
        self.group_counts = np.zeros((GROUPS, layout.blocks.size))
        self.sums = np.zeros((GROUPS, _SUMS))
        self.controls = np.zeros((GROUPS, MOST_CONTROLS))
        self.low = math.inf
        self.high = -math.inf
        self.values_seen = 0
        self.weighted = False

    def add(self, group: int, tally: Tally) -> None:
        """Add a batch to one of the groups."""
        self.counts += tally.counts
        self.group_counts[group] += np.add.reduceat(tally.counts, self.layout.blocks)
        self.sums[group] += tally.sums
        self.controls[group] += tally.controls
        self.low = min(self.low, tally.low)
        self.high = max(self.high, tally.high)
        self.values_seen += tally.values_seen
        self.weighted |= tally.weighted

    def reweighted(self, weights: Floats) -> Sketch:
        """Return a copy in which each group has this weight. Within a block, the cells keep their proportions."""
        new = copy.copy(self)
        new.group_counts = weights[:, None] * self.group_counts
        new.sums = weights[:, None] * self.sums

        before = self.group_counts.sum(axis=0)
        after = new.group_counts.sum(axis=0)
        factor_by_block = np.divide(after, before, out=np.zeros_like(after), where=before > 0)
        cells_per_block = np.diff(self.layout.blocks, append=self.counts.size)
        new.counts = self.counts * np.repeat(factor_by_block, cells_per_block)
        return new


class Histogram:
    """The groups of a sketch together, as a distribution that is uniform within each cell."""

    def __init__(self, sketch: Sketch) -> None:
        layout = sketch.layout
        self._layout = layout
        self._counts = sketch.counts
        self.cumulative = cumulative_shares(sketch.counts)
        # The outermost occupied cells end at the least and the greatest value that was seen.
        has_width = layout.lower < layout.upper
        self.lower = np.where(has_width, np.clip(sketch.low, layout.lower, layout.upper), layout.lower)
        self.upper = np.where(has_width, np.clip(sketch.high, layout.lower, layout.upper), layout.upper)

    def cell_at(self, levels: Floats | float) -> np.ndarray:
        """Return the cell that holds the quantile at each level."""
        return bin_at(levels, self.cumulative)

    def quantiles(self, levels: Floats) -> Floats:
        """Return the quantile at each level."""
        return quantiles_of_bins(levels, self.cumulative, self.lower, self.upper, self._layout.discrete)

    def occupied(self) -> Binned:
        """Return the same distribution without its empty cells."""
        layout = self._layout
        is_atom = layout.lower == layout.upper
        lower_cuts = np.append(-np.inf, layout.cuts[:-1])
        start = np.where(is_atom, lower_cuts, self.lower)
        kept = self._counts > 0
        return Binned(start[kept], self.lower[kept], self.upper[kept], self._counts[kept], layout.discrete)
