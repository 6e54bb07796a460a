"""The sojourn time and the wait at a server with cores, a limit, any sizes and bursty arrivals.

The chain of `lumps` gives what an arrival finds. A job that finds the limit reached waits for the lumps ahead of it.
In service its slowdown follows the same chain, and `numerics.slowdowns` turns that into a distribution.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import stats

from psarena import Prediction, approximation
from psarena_plugins.contenders.lumps import Lumps, check_finite_variance
from psarena_plugins.numerics.needs import needs
from psarena_plugins.numerics.slowdowns import Case, Slowdown, Spread, corrected_by_little, sojourn_time
from psarena_plugins.queues import Server, Sojourn, Wait

# This is more than any chain has levels.
_NO_LIMIT = 10**9


@approximation("lumped-work", handles=["arrivals", "sizes", "speed", "limit"])
def lumped_work(server: Server, quantity: Sojourn | Wait) -> Prediction:
    """Counts the work in exponential lumps with its true mean and variance, and follows a job through that chain."""
    if isinstance(quantity, Sojourn):
        return sojourn_time(server.asked_laws(quantity.size), slowdown_cases(server))
    limit = server.limit or _NO_LIMIT
    lumps = _lumps(server)
    chance_of_waiting, wait = _wait(server, lumps, limit)
    gamma = stats.gamma(wait.mean**2 / wait.variance, scale=wait.variance / wait.mean)
    return Prediction(gamma, atoms={0.0: 1 - chance_of_waiting})


def slowdown_cases(server: Server) -> list[Case]:
    """Return the slowdown of a job that is served at once, and if there is a line, of one that waits."""
    limit = server.limit or _NO_LIMIT
    lumps = _lumps(server)
    chance_of_waiting, wait = _wait(server, lumps, limit)
    served_at_once, after_waiting = _slowdowns(server, lumps, limit, wait)
    cases = [Case(1 - chance_of_waiting, served_at_once)]
    if chance_of_waiting > 1e-12:
        cases.append(Case(chance_of_waiting, after_waiting))
    mean_in_service = float(lumps.masses @ np.minimum(np.arange(lumps.masses.size), limit))
    return corrected_by_little(server, cases, mean_in_service)


def _lumps(server: Server) -> Lumps:
    needs(server, "a load below 1")
    check_finite_variance(server)
    return Lumps.of(server, lambda jobs: server.speed(np.minimum(jobs, server.limit or _NO_LIMIT)))


def _wait(server: Server, lumps: Lumps, limit: int) -> tuple[float, Spread]:
    """The chance of a wait, and its length. A job that finds n ≥ limit waits for n − limit + 1 lumps to leave."""
    found_full = lumps.found.sum(axis=1)[limit:]
    chance = float(found_full.sum())
    ahead = Spread.of(found_full, np.arange(1.0, found_full.size + 1)) if chance > 0 else Spread(1.0, 0.0)
    lump_time = lumps.size / server.full_speed
    return chance, Spread(ahead.mean * lump_time, (ahead.mean + ahead.variance) * lump_time**2)


def _slowdowns(server: Server, lumps: Lumps, limit: int, wait: Spread) -> tuple[Slowdown, Slowdown]:
    """The slowdown of a job that is served at once, and of one that has waited."""
    levels, phases = lumps.found.shape
    others = np.arange(levels)
    concurrency = np.minimum(others + 1, limit)

    # Beside a job that stays for ever, the others have less of the speed.
    leaving = server.speed(concurrency) * (concurrency - 1) / concurrency / lumps.size
    # At a limit of 1 they have none. A trickle keeps the chain solvable.
    lump_time = lumps.size / server.full_speed
    leaving[1:] += 1e-9 / lump_time

    slowdowns = np.repeat(server.speed.slowdown(concurrency), phases)
    start = np.maximum(lumps.found, 1e-300)
    start[limit:] = 0
    served_at_once = Slowdown.of_chain(lumps.stream.chain(leaving), slowdowns, start.ravel())
    if not server.limit:
        served_at_once = replace(served_at_once, most=math.inf)
    at_the_limit = Spread(float(slowdowns[-1]), 0.0)
    return served_at_once, replace(served_at_once, initial=at_the_limit, wait=wait)
