"""The track `closed`: the stay of a job of a given size, among terminals of one class or two.

The *traffic* is the load that the terminals would bring if none ever had to wait.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from psarena import Floats, Track
from psarena_plugins.queues import ClosedQueue, Sojourn
from psarena_plugins.tracks import sampling, traits

_TERMINALS = (2, 80)
_TRAFFIC = (0.2, 5.0)
_JOB_SIZE = (0.1, 10.0)
_OWN_TRAFFIC = (0.1, 0.9)
_OTHER_SIZE = (1 / 8, 8.0)


def _draw(rng: Generator) -> dict[str, Any]:
    terminals = sampling.count(rng, *_TERMINALS)
    traffic = sampling.scale(rng, *_TRAFFIC)
    size = sampling.scale(rng, *_JOB_SIZE)
    if sampling.happens(rng, 0.5):
        return {"terminals": terminals, "think_rate": sampling.rounded(traffic / terminals), "size": size}

    own = 1 + int(rng.random() * (terminals - 1))
    others = terminals - own
    own_share = sampling.linear(rng, *_OWN_TRAFFIC)
    other_rate = sampling.scale(rng, *_OTHER_SIZE)
    think_rates = [traffic * own_share / own, traffic * (1 - own_share) * other_rate / others]
    return {
        "terminals": [own, others],
        "think_rate": [sampling.rounded(rate) for rate in think_rates],
        "service_rate": [1, other_rate],
        "size": size,
    }


def _unit(queue: ClosedQueue) -> float:
    return 1 / queue.service_rate[queue.tagged_class]


def _traffic_by_class(queue: ClosedQueue) -> Floats:
    return np.asarray(np.multiply(queue.terminals, queue.think_rate) / queue.service_rate)


def _other_size(queue: ClosedQueue) -> float:
    """Return the mean size of the other of two classes over that of the job's own. With one class it is 1."""
    return 1 / (queue.service_rate[queue.tagged_class - 1] * _unit(queue))


def _describe(queue: ClosedQueue, sojourn: Sojourn) -> traits.Description:
    traffic = _traffic_by_class(queue)
    description: traits.Description = {
        "all_terminals": sum(queue.terminals),
        "traffic": float(traffic.sum()),
        "job_size": sojourn.size / _unit(queue) if sojourn.size else "none",
        "classes": traffic.size,
    }
    if traffic.size == 2:
        description["own_traffic"] = float(traffic[queue.tagged_class] / traffic.sum())
        description["other_size"] = _other_size(queue)
    return description


def _coordinates(queue: ClosedQueue, sojourn: Sojourn) -> list[float]:
    assert sojourn.size
    traffic = _traffic_by_class(queue)
    terminals = sum(queue.terminals)
    return [
        math.log(terminals),
        math.log(traffic.sum()),
        math.log(sojourn.size / _unit(queue)),
        float(traffic[queue.tagged_class] / traffic.sum()),
        queue.terminals[queue.tagged_class] / terminals,
        math.log(_other_size(queue)),
    ]


TRACK = Track(
    name="closed@1",
    title="The stay of a job of a given size, among terminals on one processor",
    model="closed",
    quantity="sojourn",
    statistics=traits.STAY,
    draw=_draw,
    describe=_describe,
    box={
        "all_terminals": _TERMINALS,
        "traffic": sampling.widened(_TRAFFIC),
        "job_size": _JOB_SIZE,
        "classes": (1, 2),
        "own_traffic": sampling.widened(_OWN_TRAFFIC),
        "other_size": _OTHER_SIZE,
    },
    handles=["size"],
    coordinates=_coordinates,
    unit=_unit,
    folder=traits.FOLDER,
)
