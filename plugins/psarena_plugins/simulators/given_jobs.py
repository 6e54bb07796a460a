"""`sojourn_times`: the replay of given jobs, on which a new model's estimator can be built."""

import math
from typing import Any, Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from psarena import Floats, ImpossibleModel, InputError, unknown_name
from psarena_plugins.queues.deployment import Deployment, written_keys
from psarena_plugins.queues.speeds import STALLED
from psarena_plugins.queues.station import check_weights

_ALGORITHMS = ("virtual-time", "remaining-list")


def sojourn_times(
    arrivals: ArrayLike,
    sizes: ArrayLike,
    algorithm: Literal["virtual-time", "remaining-list"] = "virtual-time",
    *,
    speed: float | str = 1,
    limit: int | None = None,
    room: int | None = None,
    patience: Any = None,
    weights: ArrayLike | None = None,
    classes: ArrayLike | None = None,
    servers: int = 1,
    routing: str = "random",
    on_timeout: str = "cancel",
    retries: int = 0,
    retry_delay: Any = None,
    rng: Generator | int | None = 0,
) -> Floats:
    """Return each job's sojourn time, or NaN if it is lost, at servers that start empty.

    The jobs may come in any order, and those with the same arrival time get in in the order given. The keywords are
    those of the model `surge`, except:

    patience: a number, a distribution, or a list with a timeout for each job. A list allows no retries.
    weights: one for each job; or one for each class, if `classes` gives each job's class, from 0.
    rng: a seed or a generator, for random routing, ties between servers, and a distribution of patience.
    """
    if algorithm not in _ALGORITHMS:
        raise unknown_name("algorithm", algorithm, _ALGORITHMS)
    if np.ndim(speed):
        raise InputError('speed: give one number, or a curve such as "table(values=[1, 2])"')
    jobs = _Jobs(arrivals, sizes)
    keys: dict[str, Any] = {"speed": speed, "limit": limit, "room": room, "servers": servers, "routing": routing}
    keys |= {"on_timeout": on_timeout, "retries": retries, "retry_delay": retry_delay}
    if _are_defaults(keys) and patience is None and weights is None and classes is None:
        return _on_an_ideal_server(jobs, algorithm)
    if algorithm != "virtual-time":
        raise InputError(f'algorithm = "{algorithm}" knows only one server of speed 1, with no limit: leave it out')

    job_weights = _weights(weights, classes, jobs)
    has_timeouts = np.ndim(patience) > 0
    if has_timeouts and retries:
        raise InputError("patience: a timeout for each job gives none to its retries; give a number or a distribution")
    # A list of timeouts takes the place of the deployment's patience, so any number will do for that.
    keys["patience"] = 1 if has_timeouts else patience
    deployment = Deployment(**keys)
    timeouts = patience if has_timeouts else None
    sojourns = _on_a_deployment(deployment, jobs, job_weights, timeouts, np.random.default_rng(rng))
    _check_all_finish(sojourns, speed)
    return sojourns


def sojourn_times_on(
    deployment: Deployment,
    arrivals: Floats,
    sizes: Floats,
    written_speed: object,
    timeouts: Floats | None = None,
    elsewhere: Floats | None = None,
) -> Floats:
    """Do as `sojourn_times` does, on a deployment.

    An error shows its speed as `written_speed`. Any `timeouts`, one for each job, take the place of its patience in
    the first attempt. In a later one, the time that the job spends `elsewhere` is taken off its patience.
    """
    jobs = _Jobs(arrivals, sizes)
    sojourns = _on_a_deployment(deployment, jobs, np.ones(jobs.count), timeouts, np.random.default_rng(0), elsewhere)
    _check_all_finish(sojourns, written_speed)
    return sojourns


class _Jobs:
    """`order` sorts the jobs by their arrival. `gaps` and `sizes` are in that order, and the last gap is infinite."""

    def __init__(self, arrivals: ArrayLike, sizes: ArrayLike) -> None:
        times = _checked("arrivals", arrivals, signed=True)
        self.count = times.size
        self.order = np.argsort(times, kind="stable")
        self.gaps = np.diff(times[self.order], append=np.inf)
        self.sizes = _checked("sizes", sizes, self.count)[self.order]

    def in_the_given_order(self, values: Floats) -> Floats:
        unsorted = np.empty(self.count)
        unsorted[self.order] = values
        return unsorted


def _are_defaults(keys: dict[str, Any]) -> bool:
    written = written_keys()
    return all(value == written[key].default for key, value in keys.items())


def _on_an_ideal_server(jobs: _Jobs, algorithm: str) -> Floats:
    from psarena_plugins.simulators.remaining_list.loops import run
    from psarena_plugins.simulators.virtual_time.replay import replay

    if algorithm == "virtual-time":
        return jobs.in_the_given_order(replay(jobs.gaps, jobs.sizes))
    return jobs.in_the_given_order(run(jobs.gaps, jobs.sizes).ages)


def _on_a_deployment(
    deployment: Deployment,
    jobs: _Jobs,
    weights: Floats,
    timeouts: ArrayLike | None,
    rng: Generator,
    elsewhere: Floats | None = None,
) -> Floats:
    from psarena_plugins.simulators.event_heap import engine

    if jobs.count:
        lightest = weights.min()
        heaviest = weights.max()
        check_weights(deployment, [lightest, heaviest], unequal=bool(lightest < heaviest))
        weights = weights / heaviest
    columns = {
        "gap": jobs.gaps,
        "size": jobs.sizes,
        "weight": weights[jobs.order],
        "patience": _timeouts(deployment, timeouts, jobs.count, rng)[jobs.order],
    }
    if elsewhere is not None:
        columns["elsewhere"] = elsewhere[jobs.order]
    sojourns, _ = engine.replay(deployment, columns, rng)
    return jobs.in_the_given_order(sojourns)


def _timeouts(deployment: Deployment, given: ArrayLike | None, count: int, rng: Generator) -> Floats:
    if given is not None:
        return _checked("patience", given, count, finite=False)
    if deployment.patience is not None:
        return deployment.patience.sample(rng, count)
    return np.full(count, np.inf)


def _check_all_finish(sojourns: Floats, speed: object) -> None:
    # A stalled server multiplies a size by STALLED, and no real sojourn time comes near the root of that.
    if (sojourns > math.sqrt(STALLED)).any():
        raise ImpossibleModel(
            f"speed = {speed}: these jobs bring it to 0, so they never finish; give a limit or patience"
        )


def _weights(weights: ArrayLike | None, classes: ArrayLike | None, jobs: _Jobs) -> Floats:
    """Return each job's weight, in the given order."""
    if weights is None:
        return np.ones(jobs.count)
    if classes is None:
        if np.shape(weights) != (jobs.count,):
            raise InputError("weights: give one for each job; or one for each class, and each job's class as classes")
        return _checked("weights", weights, jobs.count)
    by_class = _checked("weights", weights)
    job_classes = _checked("classes", classes, jobs.count)
    unknown = np.flatnonzero((job_classes >= by_class.size) | (job_classes % 1 > 0))
    if unknown.size:
        job = unknown[0]
        raise InputError(f"classes[{job}] = {job_classes[job]:g}: with these weights, give 0 to {by_class.size - 1}")
    return np.asarray(by_class[job_classes.astype(int)])


def _checked(
    key: str, values: ArrayLike, count: int | None = None, *, signed: bool = False, finite: bool = True
) -> Floats:
    """Return the values as an array. With a `count`, there should be one for each of so many arrivals."""
    try:
        array = np.asarray(values, dtype=float)
    except ValueError:
        raise InputError(f"{key}: give a list of numbers") from None
    if count is not None and array.shape != (count,):
        raise InputError(f"arrivals has shape {(count,)} and {key} {array.shape}: give two lists of one length")
    if array.ndim != 1:
        raise InputError(f"{key} has shape {array.shape}: give a list of numbers")

    valid = np.isfinite(array) if finite else ~np.isnan(array)
    wanted = "a finite number" if finite else "a number"
    if not signed:
        valid &= array >= 0
        wanted += " of 0 or more"
    if not valid.all():
        first = valid.argmin()
        raise InputError(f"{key}[{first}] = {array[first]}: it should be {wanted}")
    return array
