"""Classes with unequal weights, known as discriminatory processor sharing."""

from pathlib import Path

import numpy as np

from psarena import Declined, Floats, Prediction, approximation, hookimpl
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule, survival_moments
from psarena_plugins.numerics.needs import LOSSLESS, needs
from psarena_plugins.numerics.staged import Part, Staged, tail_levels
from psarena_plugins.queues import Law, QueueLength, Server, Sojourn

__all__: list[str] = []

_COMMON = "Poisson arrivals", "a constant speed", "no line", *LOSSLESS


@approximation("weighted-means", exact=True, citation="Fayolle, Mitrani and Iasnogorodski, 1980")
def weighted_means(server: Server, quantity: Sojourn | QueueLength) -> Prediction:
    """The mean stay of each class with exponential sizes, from one linear equation for each."""
    needs(server, "exponential sizes", *_COMMON)
    if isinstance(quantity, Sojourn) and quantity.size:
        raise Declined("does not condition on the size")
    rates, weights = server.arrival_rate * server.class_shares, server.class_weights
    times = np.array([law.mean for law in server.laws]) / server.full_speed
    coupling = rates * weights / np.add.outer(weights / times, weights / times)
    stays = np.linalg.solve(np.diag(1 - coupling.sum(axis=1)) - coupling, times)
    return Prediction(mean=float((rates if isinstance(quantity, QueueLength) else server.asked_shares) @ stays))


@approximation("weighted-heavy-traffic", citation="Grishechkin, 1992; Rege and Sengupta, 1996")
def weighted_heavy_traffic(server: Server, sojourn: Sojourn) -> Prediction:
    """Near saturation a job's slowdown is exponential, with a mean in inverse proportion to its weight."""
    needs(server, "finite variances", *_COMMON)
    slowdowns, levels = _factors(server) / (1 - server.load) / server.full_speed, tail_levels(2000)
    classes = server.asked_laws(sojourn.size)

    def part(kind: int, share: float, law: Law) -> Part:
        return Part(share, law, lambda sizes: np.outer(-slowdowns[kind] * np.log(levels), sizes))

    mean = sum(share * law.mean * slowdowns[kind] for kind, share, law in classes)
    return Staged([part(*each) for each in classes], levels, mean, ratio=1e7)


@approximation("weighted-interpolation", citation="Izagirre, Ayesta and Verloop, 2014")
def weighted_interpolation(server: Server, sojourn: Sojourn) -> Prediction:
    """The mean, from a quadratic in the load that has the right value and slope at 0, and the right limit at 1."""
    needs(server, "finite variances", *_COMMON)
    load, factors, total = server.load, _factors(server), 0.0
    for kind, share, law in server.asked_laws(sojourn.size):
        sizes, chances = integration_rule(law, np.append(0, geometric_edges(1e-6 * law.mean, 1e9 * law.mean, 1.5)))
        # The slope tends to the size for large jobs. So only the difference is integrated, which a heavy tail spares.
        slope = law.mean + chances @ (_slope(server, kind, sizes) - sizes)
        total += share * (law.mean + (slope - law.mean) * load + (law.mean * factors[kind] - slope) * load**2)
    return Prediction(mean=total / (1 - load) / server.full_speed)


def _factors(server: Server) -> Floats:
    """Each class's slowdown in heavy traffic, over that with equal weights."""
    squares = server.class_shares * [
        law.mean**2 * (1 + law.scv) if p else 0 for law, p in zip(server.laws, server.class_shares, strict=True)
    ]
    return np.asarray(squares.sum() / (server.class_weights * (squares @ (1 / server.class_weights))))


def _slope(server: Server, kind: int, sizes: Floats) -> Floats:
    """Σⱼ (shareⱼ / b) E[m(Sⱼ + x) − m²(1 + 1/q)/2], with q = wⱼ/wᵢ and m = min(Sⱼ, qx), at increasing sizes x."""
    total = np.zeros(sizes.size)
    for share, law, ratio in zip(
        server.class_shares, server.laws, server.class_weights / server.class_weights[kind], strict=True
    ):
        edges = np.append(0, ratio * sizes)
        widths, (level, tilt) = np.diff(edges), survival_moments(law, edges, 2).T
        first = np.cumsum(widths * level)  # E m
        second = 2 * np.cumsum(widths * (level * (edges[:-1] + widths / 2) + tilt * widths / np.sqrt(12)))  # E m²
        mixed = second + edges[1:] * np.maximum(law.mean - first, 0)  # E mS
        total += share * (mixed + sizes * first - second * (1 + 1 / ratio) / 2)
    return total / server.mean_size


@hookimpl
def psarena_studies() -> list[Path]:
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
