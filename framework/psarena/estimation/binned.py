"""Keeps a simulated distribution as its occupied bins, and packs those for the cache."""

import zlib

import numpy as np

from psarena.core.arrays import SAME_LEVEL, Floats
from psarena.core.prediction import Prediction

# The byte order is fixed, so that packed bins read the same on any machine.
_FLOAT = "<f8"
_BITS = "<u8"
_BYTES_PER_NUMBER = 8
_ZLIB_LEVEL = 3


def cumulative_shares(weights: Floats) -> Floats:
    """Return the share of the weight that lies before each bin, and then 1."""
    cumulative = np.append(0.0, np.cumsum(weights))
    return np.asarray(cumulative / cumulative[-1])


def bin_at(levels: Floats | float, cumulative: Floats) -> np.ndarray:
    """Find the first bin in which the cdf reaches each level, allowing for rounding."""
    # A level of exactly 0 would pick an empty bin.
    just_below = np.clip(levels, 1e-300, 1) * (1 - SAME_LEVEL)
    return np.asarray(np.searchsorted(cumulative, just_below) - 1)


def quantiles_of_bins(levels: Floats, cumulative: Floats, lower: Floats, upper: Floats, discrete: bool) -> Floats:
    """Return the quantiles of bins whose weight is spread evenly from `lower` to `upper`."""
    at = bin_at(levels, cumulative)
    mass = cumulative[at + 1] - cumulative[at]
    share_of_bin = np.clip((levels - cumulative[at]) / mass, 0, 1)
    points = lower[at] + share_of_bin * (upper[at] - lower[at])
    return np.asarray(np.round(points) if discrete else points)


class Binned(Prediction):
    """A distribution that is given by bins.

    Bin i takes the points from `start[i]` on. Its weight is spread evenly from `lower[i]` to `upper[i]`. Those two are
    equal for an atom, whose bin starts a little earlier to allow for rounding.
    """

    def __init__(self, start: Floats, lower: Floats, upper: Floats, weights: Floats, discrete: bool) -> None:
        super().__init__()
        self.discrete = discrete
        self._start = start
        self._lower = lower
        self._upper = upper
        self._weights = weights
        self._cumulative = cumulative_shares(weights)

    def quantiles(self, levels: Floats) -> Floats:
        """Return the quantile at each level."""
        return quantiles_of_bins(levels, self._cumulative, self._lower, self._upper, self.discrete)

    def cdf(self, points: Floats) -> Floats:
        """Return the probability up to and including each point."""
        at = np.maximum(np.searchsorted(self._start, points, side="right") - 1, 0)
        lower = self._lower[at]
        width = self._upper[at] - lower
        if self.discrete:
            # A point that is a whole number but for rounding counts as that number.
            integers_reached = np.floor(points * (1 + 1e-12)) - lower + 1
            share_of_bin = integers_reached / np.maximum(width + 1, 1)
        else:
            # An atom has no width, and counts in full from the start of its bin.
            share_if_atom = (points >= self._start[at]).astype(float)
            share_of_bin = np.divide(points - lower, width, out=share_if_atom, where=width > 0)
        mass = self._cumulative[at + 1] - self._cumulative[at]
        return np.asarray(self._cumulative[at] + np.clip(share_of_bin, 0, 1) * mass)

    def pack(self) -> bytes:
        """Compress the bins without loss.

        Read as integers, the starts rise in even steps, and most bins reach from their own start to the next. So what
        is stored is the steps, and the bits in which the ends differ from those starts, which are mostly zero.
        """
        floats = np.array([self._start, self._lower, self._upper, self._weights], _FLOAT)
        start, lower, upper, weights = floats.view(_BITS)
        steps = np.diff(start, prepend=np.uint64(0))
        next_start = np.roll(start, -1)
        rows = np.array([steps, lower ^ start, upper ^ next_start, weights], _BITS)
        # The first bytes of all numbers go together, then the second bytes, and so on, which makes long runs.
        by_number = rows.view(np.uint8).reshape(-1, _BYTES_PER_NUMBER)
        return zlib.compress(by_number.T.tobytes(), _ZLIB_LEVEL)

    @classmethod
    def unpack(cls, packed: bytes, discrete: bool) -> Binned:
        """Restore the bins that `pack` compressed."""
        by_byte = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(_BYTES_PER_NUMBER, -1)
        by_number = by_byte.T.copy()
        steps, lower_changes, upper_changes, weight_bits = by_number.view(_BITS).reshape(4, -1)
        start_bits = np.cumsum(steps)
        lower_bits = lower_changes ^ start_bits
        upper_bits = upper_changes ^ np.roll(start_bits, -1)
        start, lower, upper, weights = np.array([start_bits, lower_bits, upper_bits, weight_bits], _BITS).view(_FLOAT)
        return cls(start, lower, upper, weights, discrete)
