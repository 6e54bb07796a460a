"""The track `surge`: the stay of the requests in a short window, during or after a spike, or along a wave."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from psarena import Track
from psarena_plugins.queues import Sojourn, Surge
from psarena_plugins.queues.continuous import is_exponential
from psarena_plugins.queues.rates import Sine, Steps
from psarena_plugins.queues.surge import span_of
from psarena_plugins.tracks import sampling, traits

_MOST_CORES = 8
_BASE_LOAD = (0.3, 0.8)
_PEAK_LOAD = (0.9, 1.8)
_BEFORE = (5.0, 30.0)
_LENGTH = (5.0, 50.0)
# After the spike the base load lasts so long, which no stay outlasts.
_AFTER = 5000.0
_MIDDLE_LOAD = (0.5, 1.0)
# The swing is a share of the middle load.
_SWING = (0.2, 0.9)
_PERIOD = (15.0, 120.0)
# The window starts so many lengths of the spike after its start, or so many periods of the wave after time 0.
_LENGTHS_IN = (0.0, 2.5)
_PERIODS_IN = (0.1, 1.2)
_WINDOW = (2.0, 10.0)
_TIMEOUT = (5.0, 50.0)
_MOST_RETRIES = 2
_LIMIT_PER_CORE = (1.0, 4.0)
_WEIGHT_RATIO = (2.0, 10.0)
# The coordinates have the mean load over these times after the middle of the window, in mean sizes.
_HORIZONS = np.array([3.0, 20.0])
_STEPS_OF_THE_BACKLOG = 200


def _draw(rng: Generator) -> dict[str, Any]:
    cores = sampling.cores(rng, _MOST_CORES)
    system: dict[str, Any] = {
        **(_draw_spike(rng, cores) if sampling.happens(rng, 0.6) else _draw_wave(rng, cores)),
        "window": sampling.scale(rng, *_WINDOW),
        "speed": f"cores({cores})",
        "sizes": sampling.sizes(rng),
    }
    if sampling.happens(rng, 0.4):
        timeout = sampling.scale(rng, *_TIMEOUT)
        system["patience"] = timeout if sampling.happens(rng, 0.5) else f"exponential(mean={timeout:g})"
        if sampling.happens(rng, 0.25):
            system["retries"] = sampling.count(rng, 1, _MOST_RETRIES)
    # Unequal weights need a constant speed.
    match sampling.one_of(rng, {"plain": 9, "limit": 4, "weights": 7 if cores == 1 else 0}):
        case "limit":
            system["limit"] = round(cores * sampling.scale(rng, *_LIMIT_PER_CORE))
        case "weights":
            system["weights"] = [1, sampling.scale(rng, *_WEIGHT_RATIO)]
            system["tagged_class"] = int(sampling.happens(rng, 0.5))
    return system


def _draw_spike(rng: Generator, cores: int) -> dict[str, Any]:
    base = sampling.rounded(cores * sampling.linear(rng, *_BASE_LOAD))
    peak = sampling.rounded(cores * sampling.linear(rng, *_PEAK_LOAD))
    before = sampling.scale(rng, *_BEFORE)
    length = sampling.scale(rng, *_LENGTH)
    return {
        "arrival_rate": f"steps(rates={[base, peak, base]}, durations={[before, length, _AFTER]})",
        "time": round(before + length * sampling.linear(rng, *_LENGTHS_IN), 3),
    }


def _draw_wave(rng: Generator, cores: int) -> dict[str, Any]:
    mean = sampling.rounded(cores * sampling.linear(rng, *_MIDDLE_LOAD))
    amplitude = sampling.rounded(mean * sampling.linear(rng, *_SWING))
    frequency = sampling.rounded(1 / sampling.scale(rng, *_PERIOD))
    return {
        "arrival_rate": f"sine(mean={mean:g}, amplitude={amplitude:g}, frequency={frequency:g})",
        "time": sampling.rounded(sampling.linear(rng, *_PERIODS_IN) / frequency),
    }


def _describe(surge: Surge, sojourn: Sojourn) -> traits.Description:
    cores = traits.only_cores(surge.speed)
    if isinstance(cores, str):
        return {"cores": cores}
    unit = traits.unit_of(surge)
    start, end = span_of(sojourn)
    description: traits.Description = {
        **_describe_rate(surge, start),
        "window": (end - start) / unit,
        "cores": cores,
        "servers": surge.servers,
        **traits.describe_sizes(*surge.laws),
    }
    if surge.patience:
        description["timeout"] = surge.patience.mean / unit
        description["timeout_kind"] = traits.timeout_kind(surge.patience)
        description["retries"] = surge.retries
    if surge.has_line and surge.limit:
        description["limit_per_core"] = surge.limit / cores
    if surge.weighted:
        description |= _describe_classes(surge)
    return description


def _describe_rate(surge: Surge, time: float) -> traits.Description:
    rate = surge.arrival_rate
    unit = traits.unit_of(surge)
    if isinstance(rate, Sine) and rate.constant is None and min(rate.amplitude, rate.frequency) > 0:
        return {
            "rate_shape": "wave",
            "middle_load": rate.mean / _capacity(surge),
            "swing": rate.amplitude / rate.mean,
            "period": 1 / rate.frequency / unit,
            "periods_in": time * rate.frequency,
        }
    if not isinstance(rate, Steps) or rate.rates.size != 3 or rate.rates[0] != rate.rates[2]:
        return {"rate_shape": str(rate)}
    before, length, after = np.diff(rate.edges).tolist()
    return {
        "rate_shape": "spike" if after > 10 * length else "spikes that soon come again",
        "base_load": rate.rates[0] / _capacity(surge),
        "peak_load": rate.rates[1] / _capacity(surge),
        "time_before": before / unit,
        "spike_length": length / unit,
        "lengths_in": round((time - before) / length, 3),
    }


def _describe_classes(surge: Surge) -> traits.Description:
    is_as_drawn = len(surge.laws) == 2 and np.ptp(surge.class_shares) == 0 and surge.tagged_class is not None
    if not is_as_drawn or surge.has_line:
        return {"classes": "other than two of equal share, one tagged, with no line"}
    weights = surge.class_weights
    is_heavier = surge.asked_shares @ weights == weights.max()
    return {
        "classes": "heavier tagged" if is_heavier else "lighter tagged",
        "weight_ratio": weights.max() / weights.min(),
    }


def _capacity(surge: Surge) -> float:
    """Return the arrival rate that makes a load of 1."""
    return surge.speed.eventual / surge.mean_size


def _coordinates(surge: Surge, sojourn: Sojourn) -> list[float]:
    unit = traits.unit_of(surge)
    cores = traits.cores(surge.speed)
    middle = sum(span_of(sojourn)) / 2
    work_by = surge.arrival_rate.integral(middle + np.append(0, _HORIZONS * unit)) / _capacity(surge)
    loads_ahead = (work_by[1:] - work_by[0]) / (_HORIZONS * unit)
    # The fluid backlog is the most by which the work has passed the capacity, over any time that ends now.
    since = np.linspace(0, middle, _STEPS_OF_THE_BACKLOG, endpoint=False)
    work_since = work_by[0] - surge.arrival_rate.integral(since) / _capacity(surge)
    backlog = max(float((work_since - (middle - since)).max()), 0.0) / unit
    timeout = surge.patience.mean / unit if surge.patience else math.inf
    weights = surge.class_weights
    return [
        math.log1p(backlog),
        float(work_since[0]) / middle,
        *loads_ahead.tolist(),
        math.log(middle / unit),
        math.log(cores),
        *traits.size_coordinates(surge.laws[0]),
        math.sqrt(1 / timeout),
        float(surge.patience is not None and is_exponential(surge.patience)),
        surge.retries if surge.patience else 0,
        cores / surge.limit if surge.limit else 0.0,
        math.log(surge.asked_shares @ weights / (surge.class_shares @ weights)),
    ]


TRACK = Track(
    name="surge@1",
    title="The stay during and after a spike, or along a wave, with timeouts and retries",
    model="surge",
    quantity="sojourn",
    statistics=["mean", "p50", "p90"],
    draw=_draw,
    describe=_describe,
    box={
        "rate_shape": frozenset(["spike", "wave"]),
        "base_load": sampling.widened(_BASE_LOAD),
        "peak_load": sampling.widened(_PEAK_LOAD),
        "time_before": sampling.widened(_BEFORE),
        "spike_length": sampling.widened(_LENGTH),
        "lengths_in": _LENGTHS_IN,
        "middle_load": sampling.widened(_MIDDLE_LOAD),
        "swing": sampling.widened(_SWING),
        "period": sampling.widened(_PERIOD),
        "periods_in": sampling.widened(_PERIODS_IN),
        "window": _WINDOW,
        "cores": (1, _MOST_CORES),
        "servers": (1, 1),
        **traits.SIZES_BOX,
        "timeout": _TIMEOUT,
        "timeout_kind": frozenset(["fixed", "exponential"]),
        "retries": (0, _MOST_RETRIES),
        "limit_per_core": _LIMIT_PER_CORE,
        "classes": frozenset(["lighter tagged", "heavier tagged"]),
        "weight_ratio": _WEIGHT_RATIO,
    },
    handles=["sizes", "speed", "weights", "limit", "patience", "retries", "time", "window"],
    coordinates=_coordinates,
    unit=traits.unit_of,
    folder=traits.FOLDER,
)
