"""The sojourn time in a farm that routes by the jobs present.

The total number of jobs follows the chain of `lumps`, and moves slowly. At each total the jobs are spread over the
servers as in the mean field with that many, and the job's own server moves quickly within that spread. Both movements
add to the variance of its slowdown, which `numerics.slowdowns` turns into a distribution.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from psarena import Declined, Floats, Prediction, approximation
from psarena_plugins.contenders.lumps import Lumps, check_finite_variance
from psarena_plugins.numerics.needs import needs
from psarena_plugins.numerics.slowdowns import Case, Slowdown, Spread, corrected_by_little, sojourn_time
from psarena_plugins.queues import Farm, Sojourn

# The most jobs on one server of a mean field.
_MOST_LEVELS = 3000
# A field ends at the level that so small a share of the servers reach.
_NEGLIGIBLE = 1e-9


@approximation("pooled-field", handles=["arrivals", "sizes", "speed", "routing"])
def pooled_field(farm: Farm, sojourn: Sojourn) -> Prediction:
    """Takes a mean field at each total number of jobs, and a chain for that total, which is what few servers lack."""
    needs(farm, "a load below 1")
    check_finite_variance(farm)
    _, routing = farm.layout
    if routing.name not in ("least-jobs", "choices"):
        raise Declined("needs least-jobs, or choices among two or more")
    fields = _mean_fields(farm)
    lumps = Lumps.of(farm, fields.total_speed)
    cases = [Case(1.0, _slowdown(farm, fields, lumps))]
    mean_jobs = float(lumps.masses @ np.arange(lumps.masses.size))
    return sojourn_time(farm.asked_laws(sojourn.size), corrected_by_little(farm, cases, mean_jobs))


@dataclass(frozen=True)
class _MeanFields:
    """Mean fields for a range of loads, from none to nearly all that the servers can take. Each array is by field.

    jobs, speed: their means on one server.
    slowdown_mean, slowdown_variance: those that a job meets.
    squared_jumps: the rate at which departures change the slowdown's square, for each unit of work and of mean size.
    """

    servers: int
    jobs: Floats
    speed: Floats
    slowdown_mean: Floats
    slowdown_variance: Floats
    squared_jumps: Floats

    def at(self, totals: np.ndarray, values: Floats, slope: float = 0.0) -> Floats:
        """Interpolate values by field at these totals of jobs. Past the table, each job on a server adds `slope`."""
        jobs = totals / self.servers
        return np.asarray(np.interp(jobs, self.jobs, values) + slope * np.maximum(jobs - self.jobs[-1], 0))

    def total_speed(self, totals: np.ndarray) -> Floats:
        return self.servers * self.at(totals, self.speed)


def _slowdown(farm: Farm, fields: _MeanFields, lumps: Lumps) -> Slowdown:
    """Add the quick movement of the job's own server to the slow one of the total."""
    slow = _slowdown_by_total(farm, fields, lumps)
    found = lumps.found.sum(axis=1)
    totals = np.arange(found.size) + 1
    quick_variance = float(found @ fields.at(totals, fields.slowdown_variance))
    variance = slow.long_run.variance + quick_variance

    # The memory is the integral of the autocovariance: a variance over its decay rate. The decay rate of the quick
    # part follows from the jumps that the slow part does not explain.
    memory = slow.long_run.variance / slow.decay_rate
    all_jumps = float(found @ fields.at(totals, fields.squared_jumps)) / lumps.size
    if all_jumps > 0:
        slow_jumps = slow.decay_rate * slow.long_run.variance if memory else 0.0
        memory += quick_variance**2 / max(all_jumps - slow_jumps, all_jumps / 2)
    return Slowdown(
        least=float(farm.speed.slowdown(np.arange(1, _MOST_LEVELS)).min()),
        most=math.inf,
        initial=Spread(slow.initial.mean, slow.initial.variance + quick_variance),
        long_run=Spread(slow.long_run.mean, variance),
        decay_rate=variance / memory if memory > 0 else math.inf,
    )


def _slowdown_by_total(farm: Farm, fields: _MeanFields, lumps: Lumps) -> Slowdown:
    """The slowdown of a job that always has the mean slowdown of the field with the present total."""
    levels, phases = lumps.found.shape
    others = np.arange(levels)
    slowdowns = fields.at(others + 1, fields.slowdown_mean, slope=1 / farm.full_speed)
    speed_for_others = fields.total_speed(others + 1) - 1 / slowdowns
    # A trickle keeps the chain solvable.
    least_speed = np.where(others > 0, 1e-9 * farm.full_speed, 0.0)
    rates = lumps.stream.chain(np.maximum(speed_for_others, least_speed) / lumps.size)
    return Slowdown.of_chain(rates, np.repeat(slowdowns, phases), np.maximum(lumps.found, 1e-300).ravel())


def _mean_fields(farm: Farm) -> _MeanFields:
    speeds = _speeds(farm)
    shares = _shares_by_jobs(farm, speeds)
    jobs = np.arange(1, shares.shape[1] + 1)
    speeds = speeds[: jobs.size]
    slowdowns = jobs / speeds

    # A job meets each number of jobs in proportion to the work that is done there.
    work = shares * speeds
    total_work = work.sum(axis=1)
    mean = work @ slowdowns / total_work
    steps = np.diff(slowdowns, prepend=slowdowns[0])
    return _MeanFields(
        servers=farm.servers,
        jobs=shares @ jobs,
        speed=total_work,
        slowdown_mean=mean,
        slowdown_variance=np.maximum(work @ slowdowns**2 / total_work - mean**2, 0),
        squared_jumps=work @ ((jobs - 1) * steps**2) / total_work,
    )


def _speeds(farm: Farm) -> Floats:
    """A server's speed with 1, 2, … jobs, until well past the number with which it easily keeps up."""
    speeds = farm.speed(np.arange(1, _MOST_LEVELS))
    ample = speeds >= farm.full_speed * (1 + farm.load) / 2
    if not ample.any():
        raise Declined(f"a server would hold over {_MOST_LEVELS:,} jobs")
    speeds = speeds[: int(ample.argmax()) + 400]
    if (np.diff(speeds) < -1e-12 * farm.full_speed).any():
        raise Declined("needs a speed that does not fall")
    return speeds


def _shares_by_jobs(farm: Farm, speeds: Floats) -> Floats:
    """A row for each field, with the share of the servers that have 1, 2, … jobs.

    With uᵢ the share of the servers that have i jobs or more, jobs leave those as fast as they join them: speed × uᵢ is
    the offered work times the chance that all d servers compared, drawn without replacement, have i − 1 or more.
    """
    servers, routing = farm.layout
    d = routing.d
    even_loads = np.linspace(1e-9, 1, 150)[:-1]
    loads_near_one = 1 - np.geomspace(1e-9, 0.05, 100)
    offered_work = farm.full_speed * np.union1d(even_loads, loads_near_one)

    at_least = [np.ones(offered_work.size)]
    for speed in speeds:
        # The chance is C(busy, d) / C(servers, d), where `busy` need not be a whole number.
        busy = np.maximum(servers * at_least[-1], d - 1 + 1e-12)
        log_ways = special.gammaln(busy + 1) - special.gammaln(busy - d + 1)
        chance = np.exp(log_ways - math.lgamma(servers + 1) + math.lgamma(servers - d + 1))
        at_least.append(np.minimum(offered_work * chance / speed, at_least[-1]))
        if at_least[-1].max() < _NEGLIGIBLE:
            break
    # A field that has not ended by the last level is left out.
    ended = at_least[-1] < _NEGLIGIBLE
    return np.asarray(-np.diff(at_least[1:], axis=0, append=0).T[ended])
