"""Says which moments of a surge's stay are finite. Large sizes and a lasting overload can each make one infinite."""

import math

import numpy as np
from scipy.optimize import brentq

from psarena_plugins.queues import Law, Sojourn, Surge, Wait
from psarena_plugins.queues.quantities import Timed

# A law's survival function is tabulated at these multiples of its mean.
_MULTIPLES = np.append(0, np.geomspace(1e-6, 1e9, 3000))


def grows_with_own_size(model: Surge, quantity: Timed) -> bool:
    """Tell whether a request's own size is random, and no patience bounds the time that it takes."""
    is_bounded = model.patience and model.on_timeout != "if-waiting" and model.patience.moments == math.inf
    return isinstance(quantity, Sojourn) and quantity.size is None and not is_bounded


def finite_moments(model: Surge, quantity: Timed) -> tuple[float, str]:
    """Return the order below which the quantity's moments are finite, and a clause that says why it is no higher."""
    heavy = "the sizes have a heavy tail"
    patience_order = model.patience.moments if model.patience else 0.0
    by_line = math.inf
    if isinstance(quantity, Sojourn | Wait) and model.has_line and model.limit:
        # It takes as many huge jobs as there are places in service to hold up the line.
        by_line = model.limit * min(law.moments for law in model.laws) + patience_order
    if not grows_with_own_size(model, quantity):
        return by_line, heavy

    by_size = min(asked.law.moments for asked in model.asked_laws(None))
    if model.on_timeout != "if-waiting":
        by_size += patience_order
    return min((min(by_line, by_size), heavy), (_order_in_overload(model), "the overload lasts"))


def _order_in_overload(model: Surge) -> float:
    """In a lasting overload with no limit, the queue grows exponentially with the service that each job attains.

    Its rate θ, for a job of weight 1, is the root of 1 = λ Σ p w ∫ exp(−θa) P(S > wa) da at a speed of 1. A job of size
    x then stays about exp(θx / w), whose moments are finite up to the rate at which P(S > x) falls, times w / θ.
    """
    capacity = model.servers * model.full_speed
    rate = model.arrival_rate.mean
    if rate is None or model.limit or model.loses or rate * model.mean_size <= 1.001 * capacity:
        return math.inf
    weights = model.class_weights

    def excess(log_growth: float) -> float:
        total = 0.0
        for share, law, weight in zip(model.class_shares, model.laws, weights, strict=True):
            sizes = _MULTIPLES * law.mean
            total += share * np.trapezoid(np.exp(-math.exp(log_growth) * sizes / weight) * law.survival(sizes), sizes)
        return float(total * rate / capacity - 1)

    most = math.log(2 * rate / capacity * weights.max())
    if excess(most - 60) <= 0:  # The work lies too far out for the table.
        return math.inf
    growth = math.exp(brentq(excess, most - 60, most))
    return float(min(_rate_of_decay(law) * weights[kind] / growth for kind, _, law in model.asked_laws(None)))


def _rate_of_decay(law: Law) -> float:
    """The limit of −log P(S > x) / x, as far out as floating point can see."""
    if law.support[1] < math.inf:
        return math.inf
    sizes = _MULTIPLES * law.mean
    survival = law.survival(sizes)
    farthest = np.flatnonzero(survival > 1e-250)[-1]
    return float(-math.log(survival[farthest]) / sizes[farthest])
