"""Works out how far a rare input that the run has not met, such as a huge job, could move the distribution."""

from typing import NamedTuple

import numpy as np

from psarena.core.arrays import SAME_LEVEL, Floats
from psarena.estimation.binned import Binned

# Where to look for a moved quantile, as shares of the way from its old place to where the input would put that value.
_SHARES_OF_THE_WAY = np.append(0, np.geomspace(1e-6, 1, 400))


class UnmetInput(NamedTuple):
    """An input that could turn this share of the observations from x into as much as factor × x + shift."""

    share: float
    factor: float
    shift: float

    def moved_cdf(self, distribution: Binned, points: Floats) -> Floats:
        """Return the cdf of factor × X + shift, where X has this distribution."""
        if not self.factor:
            return (points >= self.shift).astype(float)
        return distribution.cdf((points - self.shift) / self.factor)

    def moved_quantile(self, distribution: Binned, level: float, quantile: float, times: float) -> float:
        """Return where the `quantile` at this level goes if the input moves so many `times` its share."""
        furthest = self.factor * quantile + self.shift
        points = np.sort(quantile + (furthest - quantile) * _SHARES_OF_THE_WAY)
        moved_share = min(times * self.share, 1)
        mixed_cdf = (1 - moved_share) * distribution.cdf(points) + moved_share * self.moved_cdf(distribution, points)
        # If the level is not reached before the last point, the search gives that point.
        found = points[np.searchsorted(mixed_cdf[:-1], level * (1 - SAME_LEVEL))]
        return float(np.floor(found) if distribution.discrete else found)
