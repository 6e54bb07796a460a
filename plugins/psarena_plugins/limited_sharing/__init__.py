"""Published approximations for a server that shares itself among at most `limit` jobs, while the rest wait."""

from pathlib import Path

import numpy as np

from psarena import Declined, Floats, Prediction, approximation, hookimpl
from psarena_plugins.numerics.birth_death import markovian_counts
from psarena_plugins.numerics.needs import LOSSLESS, needs
from psarena_plugins.numerics.staged import Part, Staged, tail_levels
from psarena_plugins.queues import Server, Sojourn, Wait

__all__: list[str] = []

_COMMON = "a limit", "equal weights", "finite variances", *LOSSLESS


@approximation("avi-itzhak-halfin", citation="Avi-Itzhak and Halfin, 1988")
def avi_itzhak_halfin(server: Server, sojourn: Sojourn) -> Prediction:
    """The mean, between those of first come first served and of processor sharing, weighted by load^limit."""
    needs(server, "Poisson arrivals", "a constant speed", *_COMMON)
    if sojourn.size or server.tagged_class is not None:
        raise Declined("gives only the mean over all jobs")
    full = server.load ** (server.limit or 1)
    shared = server.mean_size / server.full_speed / (1 - server.load)
    return Prediction(mean=shared * (1 - full + full * (1 + server.size_scv) / 2))


@approximation("zhang-zwart", citation="Zhang and Zwart, 2008")
def zhang_zwart(server: Server, quantity: Sojourn | Wait) -> Prediction:
    """Heavy traffic: the work is exponential, and it decides both a job's wait and how many share with it."""
    needs(server, "a constant speed", "some randomness", *_COMMON)
    limit, scv, speed = server.limit or 1, server.size_scv, server.full_speed
    each = server.mean_size / speed * (1 + scv) / 2  # The time that a job in service still needs, were it alone.
    work = server.mean_size / speed * (server.dispersion + scv) / (2 * (1 - server.load))
    full, levels = server.load ** (limit * (1 + scv) / (server.dispersion + scv)), tail_levels(2000)
    found = -work * np.log(levels)[:, None]
    is_sojourn = isinstance(quantity, Sojourn)

    def times(sizes: Floats) -> Floats:
        return np.asarray(
            np.maximum(found - limit * each, 0) + is_sojourn * sizes / speed * np.minimum(found / each, limit)
        )

    size = quantity.size if isinstance(quantity, Sojourn) else server.mean_size
    law = Staged([Part(share, own, times) for _, share, own in server.asked_laws(size)], levels, ratio=1e7)
    mean = work * full + is_sojourn * server.asked_mean(size) / speed * work / each * (1 - full)
    # The formula for the mean has load^k where the law has exp(−k(1 − load)), so the two are not one whole law.
    return Prediction(mean=mean, statistics=law.answer)


@approximation("scaled-wait", citation="Gupta and Harchol-Balter, 2009")
def scaled_wait(server: Server, quantity: Sojourn | Wait) -> Prediction:
    """The mean of the Markov chain for exponential sizes, with its wait scaled by the variability."""
    needs(server, *_COMMON)
    masses = markovian_counts(server)
    served = np.minimum(jobs := np.arange(masses.size), server.limit or 1)
    wait = float(masses @ (jobs - served)) / server.arrival_rate * (server.dispersion + server.size_scv) / 2
    if isinstance(quantity, Wait):
        return Prediction(mean=wait)
    stretch = float(masses @ served) / (server.arrival_rate * server.mean_size)
    return Prediction(mean=wait + stretch * server.asked_mean(quantity.size))


@hookimpl
def psarena_studies() -> list[Path]:
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
