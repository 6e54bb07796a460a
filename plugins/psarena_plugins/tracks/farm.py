"""The track `farm`: the stay in a farm of servers with cores, under every routing."""

import math
from typing import Any

from numpy.random import Generator

from psarena import Track
from psarena_plugins.queues import Farm, Sojourn
from psarena_plugins.tracks import sampling, traits

_LOAD = (0.3, 0.92)
_SERVERS = (2, 100)
_MOST_CORES = 8
_ROUTING_ODDS = {"random": 3, "round-robin": 4, "least-jobs": 7, "choices": 6}
_CHOICES = (2, 4)


def _draw(rng: Generator) -> dict[str, Any]:
    load = sampling.linear(rng, *_LOAD)
    servers = sampling.count(rng, *_SERVERS)
    cores = sampling.cores(rng, _MOST_CORES)
    routing = sampling.one_of(rng, _ROUTING_ODDS)
    if routing == "choices":
        routing = f"choices({min(sampling.count(rng, *_CHOICES), servers)})"
    return {
        "load": load,
        "servers": servers,
        "routing": routing,
        "speed": f"cores({cores})",
        "sizes": sampling.sizes(rng),
        "arrivals": sampling.arrivals(rng, load * servers * cores),
    }


def _describe(farm: Farm, sojourn: Sojourn) -> traits.Description:
    return {
        "load": farm.load,
        "servers": farm.servers,
        "routing": str(farm.layout.routing),
        "cores": traits.only_cores(farm.speed),
        **traits.describe_sizes(*farm.laws),
        **traits.describe_arrivals(farm),
    }


def _coordinates(farm: Farm, sojourn: Sojourn) -> list[float]:
    routing = farm.layout.routing
    return [
        traits.load_coordinate(farm.load),
        math.log(farm.servers),
        math.log(traits.cores(farm.speed)),
        float(routing.name == "round-robin"),
        float(routing.name == "least-jobs"),
        1 / routing.d,
        math.log1p(farm.dispersion / farm.servers),
        *traits.size_coordinates(farm.laws[0]),
        *traits.traffic_coordinates(farm),
    ]


TRACK = Track(
    name="farm@1",
    title="The stay in a farm behind a load balancer",
    model="farm",
    quantity="sojourn",
    statistics=traits.STAY,
    draw=_draw,
    describe=_describe,
    box={
        "load": _LOAD,
        "servers": _SERVERS,
        "routing": frozenset(["random", "round-robin", "least-jobs", "choices(2)", "choices(3)", "choices(4)"]),
        "cores": (1, _MOST_CORES),
        **traits.SIZES_BOX,
        **traits.ARRIVALS_BOX,
    },
    handles=["arrivals", "sizes", "speed", "routing"],
    coordinates=_coordinates,
    unit=traits.unit_of,
    folder=traits.FOLDER,
)
