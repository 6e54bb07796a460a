"""What is kept of a simulation's law: its occupied bins."""

import zlib

import numpy as np

from psarena.core.arrays import SAME_LEVEL, Floats
from psarena.core.prediction import Prediction


class Binned(Prediction):
    """Bin i takes the points from `start[i]` on. Its weight is spread evenly from `lower[i]` to `upper[i]`."""

    def __init__(self, start: Floats, lower: Floats, upper: Floats, weights: Floats, discrete: bool) -> None:
        super().__init__()
        self._start, self._lower, self._upper, self._weights, self.discrete = start, lower, upper, weights, discrete
        self._upto = np.append(0.0, np.cumsum(weights))
        self._upto /= self._upto[-1]

    def quantiles(self, levels: Floats) -> Floats:
        at = np.searchsorted(self._upto, np.clip(levels, 1e-300, 1) * (1 - SAME_LEVEL)) - 1
        share = np.clip((levels - self._upto[at]) / (self._upto[at + 1] - self._upto[at]), 0, 1)
        points = self._lower[at] + share * (self._upper[at] - self._lower[at])
        return np.asarray(np.round(points) if self.discrete else points)

    def cdf(self, points: Floats) -> Floats:
        at = np.maximum(np.searchsorted(self._start, points, side="right") - 1, 0)
        lower, width = self._lower[at], self._upper[at] - self._lower[at]
        if self.discrete:
            share = (np.floor(points * (1 + 1e-12)) - lower + 1) / np.maximum(width + 1, 1)
        else:
            share = np.divide(points - lower, width, out=(points >= self._start[at]).astype(float), where=width > 0)
        return np.asarray(self._upto[at] + np.clip(share, 0, 1) * (self._upto[at + 1] - self._upto[at]))

    def pack(self) -> bytes:
        """Without loss, and so that it compresses: most bins end where the next starts, in even steps of the bits."""
        start, lower, upper, weights = np.array([self._start, self._lower, self._upper, self._weights], "<f8").view(
            "<u8"
        )
        rows = np.array(
            [np.diff(start, prepend=np.uint64(0)), lower ^ start, upper ^ np.roll(start, -1), weights], "<u8"
        )
        return zlib.compress(rows.view(np.uint8).reshape(-1, 8).T.tobytes(), 3)

    @classmethod
    def unpack(cls, packed: bytes, discrete: bool) -> "Binned":
        steps, lower, upper, weights = (
            np.frombuffer(zlib.decompress(packed), np.uint8).reshape(8, -1).T.copy().view("<u8").reshape(4, -1)
        )
        start = np.cumsum(steps)
        rows = np.array([start, lower ^ start, upper ^ np.roll(start, -1), weights], "<u8").view("<f8")
        return cls(rows[0], rows[1], rows[2], rows[3], discrete)
