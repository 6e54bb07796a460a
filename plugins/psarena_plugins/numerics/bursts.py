"""How bursty independent gaps are, at a given time scale."""

import numpy as np

from psarena_plugins.numerics.legendre import integration_rule_around_mean
from psarena_plugins.queues import Law
from psarena_plugins.queues.arrivals import Batches


def excess_arrivals(gaps: Law, s: float) -> float:
    """Return how many more arrivals than its share follow an arrival, within about 1 / s mean gaps.

    That is the transform at s of the renewal density of gaps with mean 1, less that of a Poisson stream.
    """
    if isinstance(gaps, Batches):
        # The mean number that follow a job in its own batch, with no delay and so at every s.
        return gaps.size - 1
    values, weights = integration_rule_around_mean(gaps, 1e-9, 1e9, ratio=3)
    one_less_transform = float(weights @ -np.expm1(-s * values / gaps.mean))
    # With g the transform of a gap, the renewal density's is g / (1 − g), and a Poisson stream's is 1 / s.
    return 1 / one_less_transform - 1 - 1 / s
