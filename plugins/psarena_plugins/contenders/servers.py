"""Percentiles for a server with cores and a limit, and for a farm that routes by the jobs present.

Both start from the chain of `lumps`, and end in the law of `stretches`.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special, stats

from psarena import Declined, Floats, Prediction, approximation
from psarena_plugins.contenders.lumps import Lumps
from psarena_plugins.numerics.needs import LOSSLESS, needs
from psarena_plugins.numerics.stretches import Stretch, by_little, moments, staged
from psarena_plugins.queues import Farm, Server, Sojourn, Wait

_COMMON = "equal weights", "a load below 1", *LOSSLESS
_MOST_LEVELS = 3000


def _check_sizes(model: Server | Farm) -> None:
    if model.size_scv == math.inf:
        raise Declined("needs sizes of finite variance")


@approximation("lumped-work")
def lumped_work(server: Server, quantity: Sojourn | Wait) -> Prediction:
    """Counts the work in exponential lumps with its true mean and variance, and follows a job through that chain."""
    needs(server, *_COMMON)
    _check_sizes(server)
    limit = server.limit or 10**9
    lumps = Lumps(server, lambda jobs: server.speed(np.minimum(jobs, limit)))
    levels, phases = lumps.found.shape
    found, jobs = lumps.found.sum(axis=1), np.arange(levels)

    # A job that finds n ≥ limit waits for n − limit + 1 lumps to leave.
    waits, each = float(found[limit:].sum()), lumps.size / server.full_speed
    ahead = moments(found[limit:], np.arange(1.0, levels - limit + 1)) if waits > 0 else (1.0, 0.0)
    wait = ahead[0] * each, (ahead[0] + ahead[1]) * each**2
    if isinstance(quantity, Wait):
        return Prediction(stats.gamma(wait[0] ** 2 / wait[1], scale=wait[1] / wait[0]), atoms={0.0: 1 - waits})

    # Beside a job that stays for ever, the others have less of the speed.
    sharing = np.minimum(jobs + 1, limit)
    rates, _ = lumps.stream.chain(
        server.speed(sharing) * (sharing - 1) / sharing / lumps.size + 1e-9 / each * (jobs > 0)
    )
    stretches = np.repeat(server.speed.stretch(sharing), phases)
    unwaited = np.maximum(lumps.found, 1e-300).ravel() * np.repeat(jobs < limit, phases)
    served = Stretch.of_chain(rates, stretches, unwaited)
    if not server.limit:
        served = replace(served, most=math.inf)
    after_waiting = replace(served, first=(float(stretches[-1]), 0.0), wait=wait)
    both = [(1 - waits, served), *[(waits, after_waiting)] * (waits > 1e-12)]
    return staged(
        server.asked_laws(quantity.size), by_little(server, both, float(lumps.masses @ np.minimum(jobs, limit)))
    )


@approximation("pooled-field")
def pooled_field(farm: Farm, sojourn: Sojourn) -> Prediction:
    """A mean field at each total number of jobs, and a chain for that total, which is what few servers lack."""
    needs(farm, "no line", *_COMMON)
    _check_sizes(farm)
    servers, routing = farm.layout
    if routing.name not in ("least-jobs", "choices"):
        raise Declined("needs least-jobs, or choices among two or more")
    means, speeds, firsts, seconds, jumps = _fields(farm)

    def at(values: Floats, total: np.ndarray, slope: float = 0.0) -> Floats:
        """Past the table, every server just has more jobs."""
        return np.asarray(
            np.interp(total / servers, means, values) + slope * np.maximum(total / servers - means[-1], 0)
        )

    lumps = Lumps(farm, lambda total: servers * at(speeds, total))
    levels, phases = lumps.found.shape
    totals, growth = np.arange(levels), 1 / farm.full_speed
    stretches, within = at(firsts, totals + 1, growth), at(seconds, totals + 1)

    # The total moves slowly, and the job's own server moves quickly around it.
    others = servers * at(speeds, totals + 1) - 1 / stretches
    rates, _ = lumps.stream.chain(np.maximum(others, 1e-9 * farm.full_speed * (totals > 0)) / lumps.size)
    slow = Stretch.of_chain(rates, np.repeat(stretches, phases), np.maximum(lumps.found, 1e-300).ravel())
    quick = float(lumps.found.sum(axis=1) @ within)
    variance, change = slow.lasting[1] + quick, float(lumps.found.sum(axis=1) @ at(jumps, totals + 1)) / lumps.size
    memory = slow.lasting[1] / slow.rate
    if change > 0:
        slowly = slow.rate * slow.lasting[1] if memory else 0.0
        memory += quick**2 / max(change - slowly, change / 2)
    stretch = Stretch(
        least=float(farm.speed.stretch(1)),
        most=math.inf,
        first=(slow.first[0], slow.first[1] + quick),
        lasting=(slow.lasting[0], variance),
        rate=variance / memory if memory > 0 else math.inf,
    )
    return staged(farm.asked_laws(sojourn.size), by_little(farm, [(1.0, stretch)], float(lumps.masses @ totals)))


def _fields(farm: Farm) -> tuple[Floats, ...]:
    """Mean fields for a range of loads, from none to nearly all that the servers can take.

    With uᵢ the share of the servers that have i jobs or more, jobs leave those as fast as they join them: speed × uᵢ is
    the offered work times the chance that all d servers compared, drawn without replacement, have i − 1 or more.

    By field: the mean jobs on a server, its mean speed, the mean and the variance of a job's stretch, and the rate at
    which departures change the stretch's square, for each unit of work and of mean size.
    """
    (servers, routing), full = farm.layout, farm.full_speed
    offered = full * np.unique([*np.linspace(1e-9, 1, 150)[:-1], *(1 - np.geomspace(1e-9, 0.05, 100))])
    speeds = farm.speed(counts := np.arange(1, _MOST_LEVELS))
    if not (ample := speeds >= full * (1 + farm.load) / 2).any():
        raise Declined(f"a server would hold over {_MOST_LEVELS:,} jobs")
    speeds = speeds[: int(ample.argmax()) + 400]
    if (np.diff(speeds) < -1e-12 * full).any():
        raise Declined("needs a speed that does not fall")
    at_least = [np.ones(offered.size)]
    for speed in speeds:
        longer = np.maximum(servers * at_least[-1], routing.d - 1 + 1e-12)
        logs = special.gammaln(longer + 1) - special.gammaln(longer - routing.d + 1)
        chance = np.exp(logs - math.lgamma(servers + 1) + math.lgamma(servers - routing.d + 1))
        at_least.append(np.minimum(offered * chance / speed, at_least[-1]))
        if at_least[-1].max() < 1e-9:
            break
    # A field that has not ended by the last level is left out.
    exactly = -np.diff(at_least[1:], axis=0, append=0).T[at_least[-1] < 1e-9]
    counts, speeds = counts[: exactly.shape[1]], speeds[: exactly.shape[1]]
    stretch, work = counts / speeds, exactly * speeds
    done = work.sum(axis=1)
    first = work @ stretch / done
    second = np.maximum(work @ stretch**2 / done - first**2, 0)
    jumps = work @ ((counts - 1) * np.diff(stretch, prepend=stretch[0]) ** 2) / done
    return exactly @ counts, done, first, second, jumps
