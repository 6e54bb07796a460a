"""When a simulation of an open queue may use the control variates of `martingales`, and with which sizes."""

from typing import NamedTuple

import numpy as np

from psarena_plugins.queues import OpenQueue
from psarena_plugins.simulators.atom_floors import has_atoms
from psarena_plugins.simulators.control_moments import gaps_allow_controls, sizes_allow_controls
from psarena_plugins.simulators.open_planning import relaxation

# A run of fewer relaxation times has not seen enough of the long queues for the fit to be unbiased.
_RELAXATION_TIMES = 1000
# Clipping is used only if such a run would clip so many sizes.
_ENOUGH_CLIPS = 500


def allows_controls(queue: OpenQueue) -> bool:
    """Tell whether the sizes and the gaps have the moments that the fit needs."""
    return sizes_allow_controls(queue.sizes) and gaps_allow_controls(queue.arrivals)


def jobs_for_controls(queue: OpenQueue) -> float:
    """Return the length of run from which the controls are used."""
    return _RELAXATION_TIMES * relaxation(queue)


class Clip(NamedTuple):
    """Sizes cut off at `size` have this `mean`. The work that is cut off leaves them this `share` of the server."""

    size: float
    mean: float
    share: float


def clip_for_controls(queue: OpenQueue) -> Clip | None:
    """Find where to cut off the sizes for further controls, or return None if that would not help.

    A job that outlasts a busy period does not crowd the others by all of its size, so clipped sizes explain more.
    """
    from scipy.integrate import quad

    law = queue.sizes
    if law.scv < 2 or has_atoms(law):
        return None

    def survival(size: float) -> float:
        return float(law.survival(np.array([size]))[0])

    size = 1.5 * law.mean / (1 - queue.load)
    if survival(size) * jobs_for_controls(queue) < _ENOUGH_CLIPS:
        return None
    # The integrand has corners at the ends of the support, and may fall steeply near 0.
    breaks = [*law.support, *(size / 4.0 ** np.arange(1, 12))]
    inside = [point for point in breaks if 0 < point < size]
    mean, error, *_ = quad(survival, 0, size, points=inside, limit=200, full_output=1)
    # A control whose mean is not exact would add a bias.
    if error < 1e-7 * mean:
        return Clip(size, mean, share=1 - queue.arrival_rate * (law.mean - mean))
    return None
