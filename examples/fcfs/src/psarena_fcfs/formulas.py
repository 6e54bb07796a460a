"""Two formulas for the mean wait. With each, a job waits with probability ρ, and then for an exponential time."""

import math

from scipy import stats

from psarena import Declined, Prediction, approximation
from psarena_fcfs.model import Fcfs, Waiting


@approximation("kingman", citation="J. F. C. Kingman, The single server queue in heavy traffic, 1961")
def kingman(queue: Fcfs, waiting: Waiting) -> Prediction:
    """The mean wait is E S · ρ/(1 − ρ) · (c²ₐ + c²ₛ)/2."""
    return _law(queue, 1.0)


@approximation("kraemer-langenbach-belz", citation="W. Krämer and M. Langenbach-Belz, 1976")
def kraemer_langenbach_belz(queue: Fcfs, waiting: Waiting) -> Prediction:
    """Kingman's mean, times a factor that corrects it at lighter loads."""
    load, gaps, sizes = queue.load, queue.arrivals.scv, queue.sizes.scv
    if gaps >= 1:
        return _law(queue, math.exp(-(1 - load) * (gaps - 1) / (gaps + 4 * sizes)))
    return _law(queue, math.exp(-2 * (1 - load) * (1 - gaps) ** 2 / (3 * load * (gaps + sizes))) if gaps + sizes else 0)


def _law(queue: Fcfs, factor: float) -> Prediction:
    variability = (queue.arrivals.scv + queue.sizes.scv) / 2
    if math.isinf(variability):
        raise Declined("needs sizes and gaps of finite variance")
    if not (delay := factor * variability * queue.sizes.mean / (1 - queue.load)):
        return Prediction(atoms={0.0: 1.0})
    return Prediction(stats.expon(scale=delay), atoms={0.0: 1 - queue.load})
