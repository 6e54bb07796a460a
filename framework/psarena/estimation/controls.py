"""Control variates, as one weight for each group. The same weights serve every statistic, and the whole law.

They are those of empirical likelihood: as even as they can be while the weighted controls sum to zero. To first order
that is the regression estimate, but no weight is negative, so the adjusted cdf still rises.
"""

from dataclasses import dataclass

import numpy as np

from psarena.core.arrays import Floats

MOST_CONTROLS = 8
# Twice the log likelihood ratio is about χ² with a degree for each control. Past this, their mean is not zero.
_IMPLAUSIBLE = 60.0


@dataclass(frozen=True)
class Balance:
    """`weights` average 1. `basis` is orthonormal, and spans the weighted controls."""

    weights: Floats
    basis: Floats

    def unexplained(self, residuals: Floats) -> Floats:
        """Each group's residual from a fit to the other groups, as in the jackknife.

        Its own would be too small, most of all for the extreme groups that decide the error.
        """
        leverage = (self.basis**2).sum(axis=1)
        return np.asarray((residuals - self.basis @ (self.basis.T @ residuals)) / np.maximum(1 - leverage, 0.01))


def balance(controls: Floats) -> Balance:
    """Of controls by group and kind. The weights are even if there are none, or if they cannot be balanced."""
    even = Balance(np.ones(len(controls)), np.empty((len(controls), 0)))
    largest = np.abs(controls).max(axis=0)
    if not (largest.any() and np.isfinite(largest).all()):
        return even
    basis, strengths, _ = np.linalg.svd(controls[:, largest > 0] / largest[largest > 0], full_matrices=False)
    basis = basis[:, strengths > 1e-7 * strengths[0]]
    tilts = np.ones(len(controls))
    for _ in range(100):
        # Newton's method on Σ log(tilt), damped as for any self-concordant function, so that the tilts stay positive.
        scaled = basis / tilts[:, None]
        step = np.linalg.lstsq(scaled, np.ones(tilts.size))[0]
        decrement = float(np.linalg.norm(scaled @ step))
        tilts = tilts + basis @ step / (1 + decrement)
        if 2 * np.log(tilts).sum() > _IMPLAUSIBLE:
            break
        if decrement < 1e-7:
            return Balance(1 / tilts, np.linalg.qr(basis / tilts[:, None])[0])
    return even
