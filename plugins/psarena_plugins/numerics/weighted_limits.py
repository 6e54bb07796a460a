"""The mean sojourn time under unequal weights, in light traffic and in heavy traffic."""

import numpy as np

from psarena import Floats
from psarena_plugins.numerics.legendre import survival_moments
from psarena_plugins.queues import Law, Server


def heavy_traffic_factors(server: Server) -> Floats:
    """Return each class's slowdown in heavy traffic, over that with equal weights."""
    squares = np.zeros(len(server.laws))
    for job_class, (share, law) in enumerate(zip(server.class_shares, server.laws, strict=True)):
        if share:  # A class that never comes may have an infinite variance.
            squares[job_class] = share * (law.mean**2 * (1 + law.scv))
    weights = server.class_weights
    return np.asarray(squares.sum() / (weights * (squares @ (1 / weights))))


def light_traffic_slopes(server: Server, job_class: int, sizes: Floats) -> Floats:
    """Return the derivative in the load, at 0, of the mean sojourn time of class i at increasing sizes x.

    It is Σⱼ (shareⱼ / mean size) E[m(Sⱼ + x) − m²(1 + 1/q)/2], with q = wⱼ/wᵢ and m = min(Sⱼ, qx).
    """
    weight_ratios = server.class_weights / server.class_weights[job_class]
    total = np.zeros(sizes.size)
    for share, law, q in zip(server.class_shares, server.laws, weight_ratios, strict=True):
        caps = q * sizes
        mean_m, mean_m_squared = _capped_moments(law, caps)
        mean_m_times_size = mean_m_squared + caps * np.maximum(law.mean - mean_m, 0)
        total += share * (mean_m_times_size + sizes * mean_m - mean_m_squared * (1 + 1 / q) / 2)
    return total / server.mean_size


def _capped_moments(law: Law, caps: Floats) -> tuple[Floats, Floats]:
    """E m and E m² for m = min(S, cap), at increasing caps. They are ∫ P(S > y) dy and ∫ 2y P(S > y) dy up to each."""
    edges = np.append(0, caps)
    widths = np.diff(edges)
    middles = edges[:-1] + widths / 2
    average, tilt = survival_moments(law, edges, 2).T
    first = np.cumsum(widths * average)
    second = 2 * np.cumsum(widths * (average * middles + tilt * widths / np.sqrt(12)))
    return first, second
