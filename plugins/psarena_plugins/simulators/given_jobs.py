"""`sojourn_times`: the replay of given jobs, on which a new model's estimator can be built."""

import math
from typing import Any, Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from psarena import Floats, ImpossibleModel, InputError, unknown_name
from psarena_plugins.queues import Farm
from psarena_plugins.queues.speeds import STALLED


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
    rng: Generator | int | None = 0,
) -> Floats:
    """Each job's sojourn time, or NaN if it is lost, at servers that start empty. The jobs may come in any order.

    Jobs with the same arrival time get in in the order given. The keywords are those of the model `farm`, except:

    patience: a number, a law, or a list with a timeout for each job.
    weights: one for each job; or one for each class, if `classes` gives each job's class, from 0.
    rng: a seed or a generator, for random routing, ties between servers, and a law of patience.
    """
    if algorithm not in ("virtual-time", "remaining-list"):
        raise unknown_name("algorithm", algorithm, ["virtual-time", "remaining-list"])
    if np.ndim(speed):
        raise InputError('speed: give one number, or a curve such as "table(values=[1, 2])"')
    times = _checked("arrivals", arrivals, None, least=-math.inf)
    work, order = _checked("sizes", sizes, times), np.argsort(times, kind="stable")
    gaps, sojourns = np.diff(times[order], append=np.inf), np.empty(times.size)
    if (speed, limit, room, servers, routing) == (
        1,
        None,
        None,
        1,
        "random",
    ) and patience is None is weights is classes:
        from psarena_plugins.simulators.remaining_list.loops import run
        from psarena_plugins.simulators.virtual_time.replay import replay

        sojourns[order] = replay(gaps, work[order]) if algorithm == "virtual-time" else run(gaps, work[order])[0]
        return sojourns
    if algorithm != "virtual-time":
        raise InputError(f'algorithm = "{algorithm}" knows only one server of speed 1, with no limit: leave it out')
    from psarena_plugins.simulators.event_heap import engine

    claims, listed, rng = _weights(weights, classes, times), np.ndim(patience) > 0, np.random.default_rng(rng)
    keys: dict[str, Any] = {"speed": speed, "limit": limit, "room": room, "servers": servers, "routing": routing}
    keys["weights"] = [claims.min(), claims.max()] if claims.size else None
    # Given jobs come to an end, so no server is overloaded for ever. With some patience, the model does not ask.
    keys["patience"] = 1 if listed or patience is None else patience
    farm = Farm(arrival_rate=1, **keys)
    timeouts = np.full(times.size, np.inf)
    if listed:
        timeouts = _checked("patience", patience, times, finite=False)
    elif patience is not None and farm.patience:
        timeouts = farm.patience.sample(rng, times.size)
    columns = {"size": work, "weight": claims / claims.max(initial=0), "patience": timeouts}
    sojourns[order] = engine.replay(farm, {"gap": gaps} | {key: each[order] for key, each in columns.items()}, rng)[0]
    if (sojourns > math.sqrt(STALLED)).any():
        raise ImpossibleModel(
            f"speed = {speed}: these jobs bring it to 0, so they never finish; give a limit or patience"
        )
    return sojourns


def _weights(weights: ArrayLike | None, classes: ArrayLike | None, times: Floats) -> Floats:
    if weights is None:
        return np.ones(times.size)
    if classes is None:
        if np.shape(weights) != times.shape:
            raise InputError("weights: give one for each job; or one for each class, and each job's class as classes")
        return _checked("weights", weights, times)
    table, own = _checked("weights", weights, None), _checked("classes", classes, times)
    if (bad := np.flatnonzero((own >= table.size) | (own % 1 > 0))).size:
        raise InputError(f"classes[{bad[0]}] = {own[bad[0]]:g}: with these weights, give 0 to {table.size - 1}")
    return np.asarray(table[own.astype(int)])


def _checked(key: str, values: ArrayLike, times: Floats | None, least: float = 0.0, finite: bool = True) -> Floats:
    try:
        array = np.asarray(values, dtype=float)
    except ValueError:
        raise InputError(f"{key}: give a list of numbers") from None
    if times is not None and array.shape != times.shape:
        raise InputError(f"arrivals has shape {times.shape} and {key} {array.shape}: give two lists of one length")
    if array.ndim != 1:
        raise InputError(f"{key} has shape {array.shape}: give a list of numbers")
    if (bad := np.flatnonzero(~(array >= least) | (np.isinf(array) & finite))).size:
        wanted = f"a {'finite ' * finite}number" + " of 0 or more" * (least == 0)
        raise InputError(f"{key}[{bad[0]}] = {array[bad[0]]}: it should be {wanted}")
    return array
