"""The track `weights`: the stay of one class among two or three that share a server by unequal weights."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from psarena import Track
from psarena_plugins.queues import Server, Sojourn
from psarena_plugins.tracks import sampling, traits

_LOAD = (0.3, 0.9)
# The largest over the least, of the classes' weights, and of their shares and their mean sizes.
_WEIGHT_RATIO = (1.5, 16.0)
_CLASS_RATIO = (1.0, 8.0)


def _draw(rng: Generator) -> dict[str, Any]:
    load = sampling.linear(rng, *_LOAD)
    classes = 2 if sampling.happens(rng, 0.6) else 3
    odds = np.array([sampling.scale(rng, *_CLASS_RATIO) for _ in range(classes)])
    shares = odds / odds.sum()
    means = np.array([sampling.scale(rng, *_CLASS_RATIO) for _ in range(classes)])
    means /= shares @ means
    heaviest = sampling.scale(rng, *_WEIGHT_RATIO)
    weights = [1, heaviest] if classes == 2 else [1, sampling.scale(rng, 1, heaviest), heaviest]
    return {
        "load": load,
        "sizes": [sampling.sizes(rng, sampling.rounded(mean)) for mean in means],
        "arrivals": sampling.arrivals(rng, load),
        "shares": [sampling.rounded(share) for share in shares],
        "weights": weights,
        "tagged_class": int(rng.random() * classes),
    }


def _describe(server: Server, sojourn: Sojourn) -> traits.Description:
    if not server.class_shares.all():
        return {"share_ratio": math.inf}
    if server.tagged_class is None or not server.weighted:
        return {"own_weight": "that of no tagged_class" if server.weighted else "equal"}
    weights = server.class_weights
    own_law = server.laws[server.tagged_class]
    means = np.array([law.mean for law in server.laws])
    families = [traits.size_family(law) for law in server.laws]
    undrawn = [family for family in families if family not in sampling.SIZE_FAMILIES]
    return {
        "load": server.load,
        "classes": weights.size,
        "weight_ratio": float(weights.max() / weights.min()),
        "own_weight": _own_weight(server),
        "share_ratio": float(server.class_shares.max() / server.class_shares.min()),
        "size_ratio": float(means.max() / means.min()),
        "size_family": undrawn[0] if undrawn else traits.size_family(own_law),
        "size_scv": own_law.scv,
        "other_scv": max(law.scv for kind, law in enumerate(server.laws) if kind != server.tagged_class),
        **traits.describe_arrivals(server),
    }


def _own_weight(server: Server) -> str:
    own = server.class_weights[server.tagged_class]
    if own == server.class_weights.max():
        return "highest"
    return "lowest" if own == server.class_weights.min() else "middle"


def _coordinates(server: Server, sojourn: Sojourn) -> list[float]:
    """Each class counts by its share of the work, and by its weight beside the asked one's."""
    assert server.tagged_class is not None
    own_law = server.laws[server.tagged_class]
    means = np.array([law.mean for law in server.laws])
    work = server.class_shares * means / server.mean_size
    log_weights = np.log(server.class_weights / server.class_weights[server.tagged_class])
    log_variabilities = np.log1p([law.scv for law in server.laws])
    others = np.where(np.arange(work.size) == server.tagged_class, 0, work)
    others /= others.sum()
    return [
        traits.load_coordinate(server.load),
        float(work[server.tagged_class]),
        float(work @ np.maximum(log_weights, 0)),
        float(work @ np.minimum(log_weights, 0)),
        float(others @ log_weights),
        float(others @ np.log(means / own_law.mean)),
        float(others @ log_variabilities),
        math.log(own_law.mean / server.mean_size),
        *traits.size_coordinates(own_law),
        *traits.traffic_coordinates(server),
    ]


TRACK = Track(
    name="weights@1",
    title="The stay of one class among two or three with unequal weights",
    model="server",
    quantity="sojourn",
    statistics=traits.STAY,
    draw=_draw,
    describe=_describe,
    box={
        "load": _LOAD,
        "classes": (2, 3),
        "weight_ratio": _WEIGHT_RATIO,
        "own_weight": frozenset(["lowest", "middle", "highest"]),
        "share_ratio": sampling.widened(_CLASS_RATIO),
        "size_ratio": sampling.widened(_CLASS_RATIO),
        **traits.SIZES_BOX,
        "other_scv": traits.SIZES_BOX["size_scv"],
        **traits.ARRIVALS_BOX,
    },
    handles=["arrivals", "sizes", "weights"],
    coordinates=_coordinates,
    unit=traits.unit_of,
    folder=traits.FOLDER,
)
