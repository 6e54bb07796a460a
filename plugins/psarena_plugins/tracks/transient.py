"""The track `transient`: the stay of a tagged job, under a load that swings above and below its middle."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from psarena import Track
from psarena_plugins.queues import Sojourn, TransientQueue
from psarena_plugins.queues.rates import Sine, Steps
from psarena_plugins.tracks import sampling, traits

_MIDDLE_LOAD = (0.3, 1.5)
# The swing is a share of the middle load.
_SWING = (0.0, 0.9)
_PERIOD = (2.0, 200.0)
# The share of the period that the first of two steps takes.
_FIRST_SHARE = (0.2, 0.8)
_MOST_INITIAL_JOBS = 30
_JOB_SIZE = (0.1, 8.0)
# The coordinates have the mean load up to these multiples of the stay that the job would have if nothing changed.
_HORIZONS = np.array([0.1, 0.4, 1.0, 3.0])


def _draw(rng: Generator) -> dict[str, Any]:
    return {
        "arrival_rate": _draw_rate(rng),
        "initial_jobs": sampling.count(rng, 1, _MOST_INITIAL_JOBS + 1) - 1,
        "customer": "tagged",
        "size": sampling.scale(rng, *_JOB_SIZE),
    }


def _draw_rate(rng: Generator) -> str:
    middle = sampling.linear(rng, *_MIDDLE_LOAD)
    swing = sampling.linear(rng, *_SWING)
    period = sampling.scale(rng, *_PERIOD)
    direction = 1 if sampling.happens(rng, 0.5) else -1
    if sampling.happens(rng, 0.5):
        amplitude = direction * sampling.rounded(swing * middle)
        return f"sine(mean={middle:g}, amplitude={amplitude:g}, frequency={sampling.rounded(1 / period):g})"
    rates = [sampling.rounded(middle * (1 + sign * swing)) for sign in (direction, -direction)]
    first_share = sampling.linear(rng, *_FIRST_SHARE)
    durations = [sampling.rounded(period * first_share), sampling.rounded(period * (1 - first_share))]
    return f"steps(rates={rates}, durations={durations})"


def _unit(queue: TransientQueue) -> float:
    return 1 / (queue.service_rate.constant or math.nan)


def _describe(queue: TransientQueue, sojourn: Sojourn) -> traits.Description:
    assert sojourn.size
    if not queue.service_rate.constant:
        return {"rate_shape": "a service rate that varies or is 0"}
    if queue.acceleration != 1:
        return {"rate_shape": "an accelerated rate"}
    return {
        **_describe_rate(queue),
        "initial_jobs": queue.initial_jobs,
        "job_size": sojourn.size / _unit(queue),
        "customer": queue.customer,
    }


def _describe_rate(queue: TransientQueue) -> traits.Description:
    rate = queue.arrival_rate
    unit = _unit(queue)
    if rate.constant is not None:
        return {"rate_shape": "sine", "middle_load": rate.constant * unit, "swing": 0.0}
    if isinstance(rate, Sine):
        swing = abs(rate.amplitude) / rate.mean
        return {
            "rate_shape": "sine",
            "middle_load": rate.mean * unit,
            "swing": swing,
            "period": 1 / rate.frequency / unit,
        }
    if not isinstance(rate, Steps) or rate.rates.size != 2:
        return {"rate_shape": str(rate)}
    _, first, period = rate.edges.tolist()
    low, high = sampling.widened(_FIRST_SHARE)
    return {
        "rate_shape": "steps" if low <= first / period <= high else str(rate),
        "middle_load": float(rate.rates.mean()) * unit,
        "swing": float(np.ptp(rate.rates) / rate.rates.sum()),
        "period": period / unit,
    }


def _coordinates(queue: TransientQueue, sojourn: Sojourn) -> list[float]:
    assert sojourn.size
    unit = _unit(queue)
    times = _HORIZONS * sojourn.size * (1 + queue.initial_jobs)
    mean_loads = queue.arrival_rate.integral(times) / times * unit
    return [math.log(sojourn.size / unit), math.log1p(queue.initial_jobs), *mean_loads.tolist()]


TRACK = Track(
    name="transient@1",
    title="The stay of a tagged job under a load that varies",
    model="transient",
    quantity="sojourn",
    statistics=traits.STAY,
    draw=_draw,
    describe=_describe,
    box={
        "rate_shape": frozenset(["sine", "steps"]),
        "middle_load": sampling.widened(_MIDDLE_LOAD),
        "swing": sampling.widened(_SWING),
        "period": sampling.widened(_PERIOD),
        "initial_jobs": (0, _MOST_INITIAL_JOBS),
        "job_size": _JOB_SIZE,
        "customer": frozenset(["tagged"]),
    },
    handles=["size"],
    coordinates=_coordinates,
    unit=_unit,
    folder=traits.FOLDER,
)
