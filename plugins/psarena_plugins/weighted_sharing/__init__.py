"""Sojourn times of classes with unequal weights, which is known as discriminatory processor sharing."""

from functools import partial
from pathlib import Path

import numpy as np

from psarena import Declined, Floats, Prediction, approximation, hookimpl
from psarena_plugins.numerics.legendre import integration_rule_around_mean
from psarena_plugins.numerics.needs import needs
from psarena_plugins.numerics.size_mixture import LINEAR_GRID, Part, SizeMixture, tail_levels
from psarena_plugins.numerics.weighted_limits import heavy_traffic_factors, light_traffic_slopes
from psarena_plugins.queues import QueueLength, Server, Sojourn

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
    mean_slowdowns = heavy_traffic_factors(server) / (1 - server.load) / server.full_speed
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
    factors = heavy_traffic_factors(server)
    quadratic = 0.0
    for job_class, share, law in server.asked_laws(sojourn.size):
        sizes, weights = integration_rule_around_mean(law, 1e-6, 1e9, ratio=1.5)
        # The slope tends to the size for large jobs. So only the difference is integrated, which a heavy tail spares.
        slope = law.mean + weights @ (light_traffic_slopes(server, job_class, sizes) - sizes)
        at_saturation = law.mean * factors[job_class]
        quadratic += share * (law.mean + (slope - law.mean) * load + (at_saturation - slope) * load**2)
    return Prediction(mean=quadratic / (1 - load) / server.full_speed)


@hookimpl
def psarena_studies() -> list[Path]:
    """Offer the study of unequal weights."""
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
