"""The track `open`: the stay in GI/GI/1, of a job taken at random or of a given size."""

import math
from typing import Any

from numpy.random import Generator

from psarena import Track
from psarena_plugins.queues import OpenQueue, Sojourn
from psarena_plugins.tracks import sampling, traits

_LOAD = (0.1, 0.95)
_JOB_SIZE = (0.1, 10.0)


def _draw(rng: Generator) -> dict[str, Any]:
    system: dict[str, Any] = {"load": sampling.linear(rng, *_LOAD), "sizes": sampling.sizes(rng)}
    system["arrivals"] = "exponential" if sampling.happens(rng, 1 / 3) else sampling.gaps(rng)
    if sampling.happens(rng, 0.5):
        system["size"] = sampling.scale(rng, *_JOB_SIZE)
    return system


def _describe(queue: OpenQueue, sojourn: Sojourn) -> traits.Description:
    description: traits.Description = {
        "load": queue.load,
        **traits.describe_sizes(queue.sizes),
        "arrival_kind": traits.arrival_kind(queue.arrivals),
        "gap_scv": queue.arrivals.scv,
    }
    if sojourn.size:
        description["job_size"] = sojourn.size / queue.sizes.mean
    return description


def _coordinates(queue: OpenQueue, sojourn: Sojourn) -> list[float]:
    return [
        traits.load_coordinate(queue.load),
        math.log(queue.load),
        float(sojourn.size is not None),
        math.log(sojourn.size / queue.sizes.mean) if sojourn.size else 0.0,
        *traits.size_coordinates(queue.sizes),
        *traits.burst_coordinates(queue.arrivals, queue.load),
    ]


TRACK = Track(
    name="open@1",
    title="The stay in GI/GI/1 processor sharing",
    model="open",
    quantity="sojourn",
    statistics=traits.STAY,
    draw=_draw,
    describe=_describe,
    box={
        "load": _LOAD,
        **traits.SIZES_BOX,
        "arrival_kind": frozenset(["Poisson", "renewal"]),
        "gap_scv": sampling.GAP_SCV,
        "job_size": _JOB_SIZE,
    },
    handles=["size"],
    coordinates=_coordinates,
    unit=lambda queue: queue.sizes.mean,
    folder=traits.FOLDER,
)
