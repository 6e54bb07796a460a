"""What several tracks share: their sizes, arrivals and cores, in the terms of a box and as coordinates."""

import math
from pathlib import Path

import numpy as np

from psarena_plugins.numerics.bursts import excess_arrivals
from psarena_plugins.queues import Law
from psarena_plugins.queues.arrivals import Mmpp
from psarena_plugins.queues.attended import Loaded
from psarena_plugins.queues.continuous import is_exponential
from psarena_plugins.queues.pareto import BoundedPareto
from psarena_plugins.queues.servers import Service
from psarena_plugins.queues.speeds import Speed
from psarena_plugins.tracks import sampling

FOLDER = Path(__file__).parent / "data"
STAY = ("mean", "p50", "p90", "p99")
"""The statistics that a track asks of a stay."""

Description = dict[str, float | str]
Box = dict[str, tuple[float, float] | frozenset[str]]

SIZES_BOX: Box = {
    "size_family": frozenset(sampling.SIZE_FAMILIES),
    "size_scv": (0, sampling.SIZE_SCV[1]),
}
ARRIVALS_BOX: Box = {
    "arrival_kind": frozenset(["Poisson", "renewal", "batches", "mmpp"]),
    "dispersion": sampling.widened((sampling.GAP_SCV[0], sampling.BURST_DISPERSION[1])),
}

# The multiples of the mean at which a size law is tabulated. None is exactly 1, where rounding could cross an atom.
_MULTIPLES = np.geomspace(1e-4, 1e4, 400)
# Bursts are measured over these times, in mean sizes.
_BURST_TIMES = (0.3, 3.0, 30.0)


def size_family(law: Law) -> str:
    """Name the family of a size law. A law whose like was never drawn goes by its own name, which is in no box."""
    if is_exponential(law):
        return "exponential"
    if isinstance(law, BoundedPareto):
        was_drawn = _is_between(law.shape, sampling.PARETO_SHAPE) and _is_between(law.spread, sampling.PARETO_SPREAD)
        return "bounded pareto" if was_drawn else str(law)
    name = getattr(law, "name", "")
    return name if name in sampling.SIZE_FAMILIES else str(law)


def describe_sizes(*laws: Law) -> Description:
    """Describe the sizes of all the jobs, which a box takes to be of one law."""
    law, *others = set(laws)
    if others:
        return {"size_family": "a different law for each class"}
    return {"size_family": size_family(law), "size_scv": law.scv}


def arrival_kind(arrivals: Law | Mmpp) -> str:
    """Name the kind of some arrivals. Those whose like was never drawn go by their own name, which is in no box."""
    if isinstance(arrivals, Mmpp):
        return "mmpp" if _has_drawn_phases(arrivals) else str(arrivals)
    if is_exponential(arrivals):
        return "Poisson"
    name = getattr(arrivals, "name", "")
    if not _is_between(arrivals.scv, sampling.GAP_SCV):
        return str(arrivals)
    if name in sampling.GAP_FAMILIES:
        return "renewal"
    return name if name == "batches" else str(arrivals)


def _has_drawn_phases(bursts: Mmpp) -> bool:
    if len(bursts.rates) != 2 or not min(bursts.rates):
        return False
    ratio = max(bursts.rates) / min(bursts.rates)
    share = float(bursts.shares[np.argmax(bursts.rates)])
    return _is_between(ratio, sampling.BURST_RATIO) and _is_between(share, sampling.BURST_SHARE)


def _is_between(value: float, ends: tuple[float, float]) -> bool:
    low, high = sampling.widened(ends)
    return low <= value <= high


def describe_arrivals(model: Service) -> Description:
    """Describe the arrivals at a server or a farm."""
    return {"arrival_kind": arrival_kind(model.arrivals), "dispersion": model.dispersion}


def speed_curve(speed: Speed) -> str:
    """Name a speed's curve: "cores", which includes a constant speed, or "batching". Any other goes by its own name."""
    if speed.cores or speed.constant:
        return "cores"
    base, per_job, square = speed.terms
    is_batching = not speed.head.size and base > 0 and per_job > 0 and not square
    return "batching" if is_batching else str(speed)


def cores(speed: Speed) -> float:
    """Return the speed with very many jobs over that with one."""
    return speed.eventual * float(speed.slowdown(1))


def only_cores(speed: Speed) -> float | str:
    """Return the cores, for a box that has no other curve. Any other goes by its own name."""
    return cores(speed) if speed_curve(speed) == "cores" else str(speed)


def timeout_kind(patience: Law) -> str:
    """Name a patience as "fixed" or "exponential". Any other goes by its own name."""
    if is_exponential(patience):
        return "exponential"
    return str(patience) if patience.scv else "fixed"


def unit_of(model: Loaded) -> float:
    """Return the time that a job of the mean size takes when it is alone."""
    return model.mean_size * float(model.speed.slowdown(1))


def load_coordinate(load: float) -> float:
    """Return a coordinate that stretches the loads near 1, where a queue changes fastest."""
    return -math.log1p(-load)


def size_coordinates(law: Law) -> list[float]:
    """Return the variability of a law, its median and its 99th percentile, and the work in its far tail."""
    survival = law.survival(_MULTIPLES * law.mean)
    median, high = np.interp([-0.5, -0.01], -survival, np.log(_MULTIPLES))
    is_far = _MULTIPLES > 15
    far_work = np.trapezoid(survival[is_far], _MULTIPLES[is_far])
    return [math.log1p(law.scv), -math.log1p(-min(median, 0.0)), float(high), math.sqrt(far_work)]


def burst_coordinates(arrivals: Law | Mmpp, rate: float) -> list[float]:
    """Return the log of the dispersion over times from short to endless, and of the highest rate over the mean.

    `rate` counts the arrivals in the time of a mean size.
    """
    if isinstance(arrivals, Mmpp):
        return _mmpp_coordinates(arrivals, rate)
    excesses = [excess_arrivals(arrivals, max(1 / (rate * time), 1e-3)) for time in _BURST_TIMES]
    dispersions = [1 + 2 * excess for excess in excesses]
    return [*np.log([*dispersions, arrivals.scv]).tolist(), 0.0]


def _mmpp_coordinates(bursts: Mmpp, rate: float) -> list[float]:
    """Two phases are forgotten at the sum of their rates of switching. Their durations must be in mean sizes."""
    variance = float(bursts.shares @ (bursts.factors - 1) ** 2)
    forgetting = sum(1 / duration for duration in bursts.durations)
    dispersions = [1 + 2 * rate * variance / (forgetting + 1 / time) for time in (*_BURST_TIMES, math.inf)]
    return [*np.log([*dispersions, bursts.factors.max()]).tolist()]


def traffic_coordinates(model: Service) -> list[float]:
    """Return the coordinates of a server's or a farm's arrivals, and the load at their highest rate."""
    unit = unit_of(model)
    arrivals = model.arrivals
    if isinstance(arrivals, Mmpp):
        arrivals = Mmpp(arrivals.rates, tuple(duration / unit for duration in arrivals.durations))
    peak_load = model.load * float(model.arrival_process.factors.max())
    return [*burst_coordinates(arrivals, model.arrival_rate * unit), math.log(peak_load)]
