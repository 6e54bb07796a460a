"""Sojourn times of classes with unequal weights, which is known as discriminatory processor sharing."""

from functools import partial
from pathlib import Path

import numpy as np

from psarena import Declined, Floats, Prediction, approximation, hookimpl
from psarena_plugins.numerics.legendre import integration_rule_around_mean, survival_moments
from psarena_plugins.numerics.needs import needs
from psarena_plugins.numerics.size_mixture import LINEAR_GRID, Part, SizeMixture, tail_levels
from psarena_plugins.queues import Law, QueueLength, Server, Sojourn

__all__: list[str] = []


@approximation("weighted-means", exact=True, citation="Fayolle, Mitrani and Iasnogorodski, 1980", handles=["weights"])
def weighted_means(server: Server, quantity: Sojourn | QueueLength) -> Prediction:
    """Finds the mean sojourn time of each class with exponential sizes, from one linear equation for each."""
    if isinstance(quantity, Sojourn) and quantity.size:
        raise Declined("does not condition on the size")
    arrival_rates = server.arrival_rate * server.class_shares
    weights = server.class_weights
    service_times = np.array([law.mean for law in server.laws]) / server.full_speed
    # The means solve Tᵢ = 1/μᵢ + Σⱼ cᵢⱼ(Tᵢ + Tⱼ), where the coupling cᵢⱼ is λⱼwⱼ / (μᵢwᵢ + μⱼwⱼ).
    weighted_rates = weights / service_times
    coupling = arrival_rates * weights / np.add.outer(weighted_rates, weighted_rates)
    means = np.linalg.solve(np.diag(1 - coupling.sum(axis=1)) - coupling, service_times)
    if isinstance(quantity, QueueLength):
        return Prediction(mean=float(arrival_rates @ means))
    return Prediction(mean=float(server.asked_shares @ means))


@approximation(
    "weighted-heavy-traffic", citation="Grishechkin, 1992; Rege and Sengupta, 1996", handles=["sizes", "weights"]
)
def weighted_heavy_traffic(server: Server, sojourn: Sojourn) -> Prediction:
    """Near saturation a job's slowdown is exponential, with a mean in inverse proportion to its weight."""
    needs(server, "finite variances")
    mean_slowdowns = _heavy_traffic_factors(server) / (1 - server.load) / server.full_speed
    levels = tail_levels(2000)

    def quantiles(job_class: int, sizes: Floats) -> Floats:
        return np.outer(-mean_slowdowns[job_class] * np.log(levels), sizes)

    classes = server.asked_laws(sojourn.size)
    parts = [Part(share, law, partial(quantiles, job_class)) for job_class, share, law in classes]
    mean = sum(share * law.mean * mean_slowdowns[job_class] for job_class, share, law in classes)
    return SizeMixture(parts, levels, mean, LINEAR_GRID)


@approximation("weighted-interpolation", citation="Izagirre, Ayesta and Verloop, 2014", handles=["sizes", "weights"])
def weighted_interpolation(server: Server, sojourn: Sojourn) -> Prediction:
    """Finds the mean from a quadratic in the load, with the right value and slope at 0 and the right limit at 1."""
    needs(server, "finite variances")
    load = server.load
    factors = _heavy_traffic_factors(server)
    quadratic = 0.0
    for job_class, share, law in server.asked_laws(sojourn.size):
        sizes, weights = integration_rule_around_mean(law, 1e-6, 1e9, ratio=1.5)
        # The slope tends to the size for large jobs. So only the difference is integrated, which a heavy tail spares.
        slope = law.mean + weights @ (_light_traffic_slopes(server, job_class, sizes) - sizes)
        at_saturation = law.mean * factors[job_class]
        quadratic += share * (law.mean + (slope - law.mean) * load + (at_saturation - slope) * load**2)
    return Prediction(mean=quadratic / (1 - load) / server.full_speed)


def _heavy_traffic_factors(server: Server) -> Floats:
    """Each class's slowdown in heavy traffic, over that with equal weights."""
    squares = np.zeros(len(server.laws))
    for job_class, (share, law) in enumerate(zip(server.class_shares, server.laws, strict=True)):
        if share:  # A class that never comes may have an infinite variance.
            squares[job_class] = share * (law.mean**2 * (1 + law.scv))
    weights = server.class_weights
    return np.asarray(squares.sum() / (weights * (squares @ (1 / weights))))


def _light_traffic_slopes(server: Server, job_class: int, sizes: Floats) -> Floats:
    """The derivative in the load, at 0, of the mean sojourn time of class i at increasing sizes x.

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


@hookimpl
def psarena_studies() -> list[Path]:
    """Offer the study of unequal weights."""
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
