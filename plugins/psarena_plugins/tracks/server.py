"""The track `server`: the stay at a server with cores or batching, and perhaps a limit on the jobs in service."""

import math
from typing import Any

from numpy.random import Generator

from psarena import Track
from psarena_plugins.queues import Server, Sojourn
from psarena_plugins.tracks import sampling, traits

_LOAD = (0.2, 0.9)
_CORES = (1, 32)
_LIMIT_PER_CORE = (1.0, 8.0)
_CURVES = frozenset(["cores", "batching"])


def _draw(rng: Generator) -> dict[str, Any]:
    load = sampling.linear(rng, *_LOAD)
    cores = sampling.count(rng, *_CORES)
    limit = _draw_limit(rng, cores)
    system: dict[str, Any] = {"load": load, "speed": f"cores({cores})", "sizes": sampling.sizes(rng)}
    full_speed = float(cores)
    if cores > 1 and sampling.happens(rng, 0.25):
        per_job = sampling.rounded(1 / cores)
        system["speed"] = f"batching(base={1 - per_job:g}, per_job={per_job:g})"
        full_speed = limit / (1 - per_job + per_job * limit) if limit else 1 / per_job
    system["arrivals"] = sampling.arrivals(rng, load * full_speed)
    if limit:
        system["limit"] = limit
    return system


def _draw_limit(rng: Generator, cores: int) -> int | None:
    """A limit equal to the cores is first come first served, which is common enough to be drawn on purpose."""
    if sampling.happens(rng, 0.5):
        return sampling.one_of(rng, {None: 4, cores: 1})
    return round(cores * sampling.scale(rng, *_LIMIT_PER_CORE))


def _describe(server: Server, sojourn: Sojourn) -> traits.Description:
    curve = traits.speed_curve(server.speed)
    if curve not in _CURVES:
        return {"speed_curve": curve}
    description: traits.Description = {
        "load": server.load,
        "speed_curve": curve,
        "cores": traits.cores(server.speed),
        **traits.describe_sizes(*server.laws),
        **traits.describe_arrivals(server),
    }
    if server.limit:
        description["limit_per_core"] = server.limit / traits.cores(server.speed)
    return description


def _coordinates(server: Server, sojourn: Sojourn) -> list[float]:
    cores = traits.cores(server.speed)
    # The chance of reaching the limit falls about as the load to the power of the places beyond the busy cores.
    spare_places = server.limit - cores * server.load if server.limit else math.inf
    return [
        traits.load_coordinate(server.load),
        math.log(cores),
        float(traits.speed_curve(server.speed) == "batching"),
        cores / (server.limit or math.inf),
        server.load ** (spare_places / 2),
        *traits.size_coordinates(server.laws[0]),
        *traits.traffic_coordinates(server),
    ]


TRACK = Track(
    name="server@1",
    title="The stay at a server with cores or batching, and perhaps a limit",
    model="server",
    quantity="sojourn",
    statistics=traits.STAY,
    draw=_draw,
    describe=_describe,
    box={
        "load": _LOAD,
        "speed_curve": _CURVES,
        "cores": (1, sampling.widened(_CORES)[1]),
        "limit_per_core": sampling.widened(_LIMIT_PER_CORE),
        **traits.SIZES_BOX,
        **traits.ARRIVALS_BOX,
    },
    handles=["arrivals", "sizes", "speed", "limit"],
    coordinates=_coordinates,
    unit=traits.unit_of,
    folder=traits.FOLDER,
)
