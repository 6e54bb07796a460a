"""Two formulas for the mean wait. With each, a job waits with probability ρ, and then for an exponential time."""

import math

from scipy import stats

from psarena import Declined, Prediction, approximation
from psarena_fcfs.model import Fcfs, Waiting


@approximation("kingman", citation="J. F. C. Kingman, The single server queue in heavy traffic, 1961")
def kingman(queue: Fcfs, waiting: Waiting) -> Prediction:
    """The mean wait is E S · ρ/(1 − ρ) · (c²ₐ + c²ₛ)/2."""
    return _wait(queue, factor=1.0)


@approximation("kraemer-langenbach-belz", citation="W. Krämer and M. Langenbach-Belz, 1976")
def kraemer_langenbach_belz(queue: Fcfs, waiting: Waiting) -> Prediction:
    """Kingman's mean, times a factor that corrects it at lighter loads."""
    return _wait(queue, factor=_correction(queue.load, gap_scv=queue.arrivals.scv, size_scv=queue.sizes.scv))


def _correction(load: float, gap_scv: float, size_scv: float) -> float:
    if gap_scv >= 1:
        return math.exp(-(1 - load) * (gap_scv - 1) / (gap_scv + 4 * size_scv))
    if gap_scv + size_scv == 0:
        return 0.0
    return math.exp(-2 * (1 - load) * (1 - gap_scv) ** 2 / (3 * load * (gap_scv + size_scv)))


def _wait(queue: Fcfs, factor: float) -> Prediction:
    """The distribution of the wait, with Kingman's mean times a factor."""
    variability = (queue.arrivals.scv + queue.sizes.scv) / 2
    if math.isinf(variability):
        raise Declined("needs sizes and gaps of finite variance")
    mean_if_waiting = factor * variability * queue.sizes.mean / (1 - queue.load)
    if mean_if_waiting == 0:
        return Prediction(atoms={0.0: 1.0})
    return Prediction(stats.expon(scale=mean_if_waiting), atoms={0.0: 1 - queue.load})
