"""Applies control variates as one weight for each group. The same weights serve every statistic, and the whole cdf.

They are those of empirical likelihood: as even as they can be while the weighted controls sum to zero. To first order
that is the regression estimate, but no weight is negative, so the adjusted cdf still rises.
"""

from dataclasses import dataclass

import numpy as np

from psarena.core.arrays import Floats

MOST_CONTROLS = 8
# Twice the log likelihood ratio is about χ² with a degree for each control. Past this, their mean is not zero.
_IMPLAUSIBLE = 60.0
# A combination of the controls that is this much weaker than the strongest only repeats the others.
_NEGLIGIBLE_DIRECTION = 1e-7
# A control is used only if it is not 0 in this share of the groups.
_FEWEST_MEETING = 0.5
_MOST_NEWTON_STEPS = 100
# Newton's method has converged once its decrement is below this.
_CONVERGED = 1e-7


@dataclass(frozen=True)
class Balance:
    """The weights of the groups, which average 1, with an orthonormal `basis` that spans the weighted controls."""

    weights: Floats
    basis: Floats

    def unexplained(self, residuals: Floats) -> Floats:
        """Return what is left of each group's residual after a fit to the other groups, as in the jackknife.

        After a fit that includes it, it would be too small, most of all for the extreme groups that decide the error.
        """
        fitted = self.basis @ (self.basis.T @ residuals)
        leverage = (self.basis**2).sum(axis=1)
        return np.asarray((residuals - fitted) / np.maximum(1 - leverage, 0.01))


def balance(controls: Floats) -> Balance:
    """Find the weights that cancel the controls, which have a row for each group and a column for each kind.

    The weights are even if there are no controls, or if they cannot be cancelled.
    """
    groups = len(controls)
    even = Balance(np.ones(groups), np.empty((groups, 0)))
    # To cancel a control that few groups have met would be to drop those groups, which are the extreme ones.
    is_met = np.count_nonzero(controls, axis=0) >= _FEWEST_MEETING * groups
    if not is_met.any() or not np.isfinite(controls).all():
        return even
    basis = _orthonormal_basis(controls[:, is_met])

    # A weight is 1 / tilt, where tilts = 1 + basis @ λ for the λ that maximises Σ log(tilt).
    tilts = np.ones(groups)
    for _ in range(_MOST_NEWTON_STEPS):
        scaled = basis / tilts[:, None]
        step = np.linalg.lstsq(scaled, np.ones(groups))[0]
        decrement = float(np.linalg.norm(scaled @ step))
        # Damped as for any self-concordant function, so that the tilts stay positive.
        tilts = tilts + basis @ step / (1 + decrement)
        if 2 * np.log(tilts).sum() > _IMPLAUSIBLE:
            break
        if decrement < _CONVERGED:
            weighted_basis, _ = np.linalg.qr(basis / tilts[:, None])
            return Balance(1 / tilts, weighted_basis)
    return even


def _orthonormal_basis(controls: Floats) -> Floats:
    """Each control is first scaled to a largest value of 1, so that its unit does not matter."""
    directions, strengths, _ = np.linalg.svd(controls / np.abs(controls).max(axis=0), full_matrices=False)
    return np.asarray(directions[:, strengths > _NEGLIGIBLE_DIRECTION * strengths[0]])
