"""Published approximations for a server that shares itself among at most `limit` jobs, while the rest wait."""

from pathlib import Path

import numpy as np

from psarena import Declined, Floats, Prediction, approximation, hookimpl
from psarena_plugins.numerics.birth_death import markovian_counts
from psarena_plugins.numerics.needs import needs
from psarena_plugins.numerics.size_mixture import LINEAR_GRID, Part, SizeMixture, tail_levels
from psarena_plugins.queues import Server, Sojourn, Wait

__all__: list[str] = []


@approximation("avi-itzhak-halfin", citation="Avi-Itzhak and Halfin, 1988", handles=["sizes", "limit"])
def avi_itzhak_halfin(server: Server, sojourn: Sojourn) -> Prediction:
    """Puts the mean between those of first come first served and of processor sharing, weighted by load^limit."""
    needs(server, "a limit", "finite variances")
    assert server.limit
    if sojourn.size or server.tagged_class is not None:
        raise Declined("gives only the mean over all jobs")
    chance_of_waiting = server.load**server.limit
    mean_with_no_limit = server.mean_size / server.full_speed / (1 - server.load)
    factor = 1 - chance_of_waiting + chance_of_waiting * (1 + server.size_scv) / 2
    return Prediction(mean=mean_with_no_limit * factor)


@approximation("zhang-zwart", citation="Zhang and Zwart, 2008", handles=["arrivals", "sizes", "limit"])
def zhang_zwart(server: Server, quantity: Sojourn | Wait) -> Prediction:
    """In heavy traffic the work is exponential, and it decides both a job's wait and how many share with it."""
    needs(server, "a limit", "finite variances", "some randomness")
    assert server.limit
    limit = server.limit
    speed = server.full_speed
    variability = server.dispersion + server.size_scv
    # Work is measured as the time that it takes. A job in service still needs `residual`, were it alone.
    residual = server.mean_size / speed * (1 + server.size_scv) / 2
    mean_work = server.mean_size / speed * variability / (2 * (1 - server.load))

    levels = tail_levels(2000)
    work_found = -mean_work * np.log(levels)[:, None]
    waits = np.maximum(work_found - limit * residual, 0)
    concurrency = np.minimum(work_found / residual, limit)

    def quantiles(sizes: Floats) -> Floats:
        if isinstance(quantity, Wait):
            return np.tile(waits, sizes.size)
        return np.asarray(waits + sizes / speed * concurrency)

    # The wait is the same for any size, so one will do.
    size = quantity.size if isinstance(quantity, Sojourn) else server.mean_size
    parts = [Part(share, law, quantiles) for _, share, law in server.asked_laws(size)]
    distribution = SizeMixture(parts, levels, grid=LINEAR_GRID)

    chance_of_waiting = server.load ** (limit * (1 + server.size_scv) / variability)
    mean = mean_work * chance_of_waiting
    if isinstance(quantity, Sojourn):
        mean += server.asked_mean(size) / speed * mean_work / residual * (1 - chance_of_waiting)
    # The formula for the mean has load^k where the distribution has exp(−k(1 − load)), so the two are not one whole.
    return Prediction(mean=mean, statistics=distribution.answer)


@approximation(
    "scaled-wait", citation="Gupta and Harchol-Balter, 2009", handles=["arrivals", "sizes", "speed", "limit"]
)
def scaled_wait(server: Server, quantity: Sojourn | Wait) -> Prediction:
    """Takes the mean of the Markov chain for exponential sizes, with its wait scaled by the variability."""
    needs(server, "a limit", "finite variances")
    assert server.limit
    masses = markovian_counts(server)
    jobs = np.arange(masses.size)
    in_service = np.minimum(jobs, server.limit)
    markovian_wait = float(masses @ (jobs - in_service)) / server.arrival_rate
    wait = markovian_wait * (server.dispersion + server.size_scv) / 2
    if isinstance(quantity, Wait):
        return Prediction(mean=wait)
    slowdown = float(masses @ in_service) / (server.arrival_rate * server.mean_size)
    return Prediction(mean=wait + slowdown * server.asked_mean(quantity.size))


@hookimpl
def psarena_studies() -> list[Path]:
    """Offer the studies of servers with a limit."""
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
