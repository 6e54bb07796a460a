"""The track `timeouts`: the share lost at a server whose jobs give up, from below saturation to twice its capacity."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from psarena import Track
from psarena_plugins.queues import Lost, Server
from psarena_plugins.queues.continuous import is_exponential
from psarena_plugins.tracks import sampling, traits

_LOAD = (0.7, 2.0)
_MOST_CORES = 8
_TIMEOUT = (3.0, 100.0)
_ROOM_PER_CORE = (2.0, 50.0)


def _draw(rng: Generator) -> dict[str, Any]:
    load = sampling.linear(rng, *_LOAD)
    cores = sampling.cores(rng, _MOST_CORES)
    timeout = sampling.scale(rng, *_TIMEOUT)
    system: dict[str, Any] = {
        "load": load,
        "speed": f"cores({cores})",
        "sizes": sampling.sizes(rng),
        "arrivals": sampling.arrivals(rng, load * cores),
        "patience": timeout if sampling.happens(rng, 0.5) else f"exponential(mean={timeout:g})",
    }
    if sampling.happens(rng, 0.5):
        system["room"] = round(cores * sampling.scale(rng, *_ROOM_PER_CORE))
    return system


def _describe(server: Server, lost: Lost) -> traits.Description:
    if server.patience is None:
        return {"timeout": "none"}
    description: traits.Description = {
        "load": server.load,
        "cores": traits.only_cores(server.speed),
        "timeout": server.patience.mean / traits.unit_of(server),
        "timeout_kind": traits.timeout_kind(server.patience),
        **traits.describe_sizes(*server.laws),
        **traits.describe_arrivals(server),
    }
    if server.room and not isinstance(description["cores"], str):
        description["room_per_core"] = server.room / traits.cores(server.speed)
    return description


def _coordinates(server: Server, lost: Lost) -> list[float]:
    assert server.patience
    cores = traits.cores(server.speed)
    timeout = server.patience.mean / traits.unit_of(server)
    room = server.room or math.inf
    # Near a load of 1 the share lost depends on the distance from it, in units of the queue's own fluctuations.
    places = min(timeout * cores, room) / (server.dispersion + server.size_scv)
    return [
        math.log(server.load),
        float(np.arcsinh((server.load - 1) * places)),
        math.log(cores),
        math.log(timeout),
        float(is_exponential(server.patience)),
        math.sqrt(1 / room),
        1 / (1 + room / (timeout * cores)),
        *traits.size_coordinates(server.laws[0]),
        *traits.traffic_coordinates(server),
    ]


TRACK = Track(
    name="timeouts@1",
    title="The share lost at a server with timeouts, and perhaps a bounded room",
    model="server",
    quantity="lost",
    statistics=["mean"],
    draw=_draw,
    describe=_describe,
    box={
        "load": _LOAD,
        "cores": (1, _MOST_CORES),
        "timeout": _TIMEOUT,
        "timeout_kind": frozenset(["fixed", "exponential"]),
        "room_per_core": _ROOM_PER_CORE,
        **traits.SIZES_BOX,
        **traits.ARRIVALS_BOX,
    },
    handles=["arrivals", "sizes", "speed", "room", "patience"],
    coordinates=_coordinates,
    unit=traits.unit_of,
    folder=traits.FOLDER,
)
