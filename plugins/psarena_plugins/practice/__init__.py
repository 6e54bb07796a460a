"""The rules by which servers and farms are sized in practice. Each pretends that the system is a simpler one."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse, special, stats

from psarena import Declined, ImpossibleModel, Prediction, Statistic, approximation, hookimpl, solve
from psarena_plugins.numerics.chains import Chain
from psarena_plugins.numerics.needs import needs
from psarena_plugins.numerics.phase_type import PhaseType
from psarena_plugins.numerics.simpler import Asked, best_answer, steady_answer
from psarena_plugins.queues import Exponential, Farm, Law, QueueLength, Server, Sojourn, Surge, Wait, as_law
from psarena_plugins.queues.arrivals import Batches
from psarena_plugins.queues.continuous import Gamma, Hyperexponential
from psarena_plugins.queues.speeds import STALLED, Speed, as_speed
from psarena_plugins.queues.surge import span_of

__all__: list[str] = []

# The most that `cores(c)` takes.
_MOST_CORES = 1_000_000
# A pooled server's speed is listed for each number of jobs up to its cores.
_MOST_POOLED_CORES = 4_000_000
# A rule that is itself far off need not be solved to seven digits.
_ROUGH_FORWARD_CHAIN = "forward-chain(accuracy=0.01)"


@approximation(
    "pretend-one-server",
    handles=["arrivals", "sizes"],
    ignores=["speed", "weights", "limit", "room", "patience", "on_timeout", "routing"],
)
def pretend_one_server(model: Server | Farm, quantity: Sojourn | QueueLength) -> Prediction:
    """Pretends that it is the open model at the same load: all the capacity in one egalitarian server."""
    needs(model, "a load below 1")
    servers, _ = model.layout
    without = {"limit": None, "room": None, "patience": None, "on_timeout": "cancel", "weights": None}
    keys = model.replaced(speed=servers * model.full_speed, **without)
    return best_answer(Server(**keys), quantity)


@approximation(
    "pretend-markovian",
    handles=["speed", "weights", "limit", "room", "patience", "on_timeout", "routing"],
    ignores=["arrivals", "sizes", "retries", "retry_delay"],
)
def pretend_markovian(model: Server | Farm | Surge, quantity: Asked) -> Prediction:
    """Pretends that arrivals are Poisson, and sizes and patience exponential, as an autoscaler's Markov chain does."""
    sizes = [Exponential(mean=law.mean) for law in model.laws]
    patience = Exponential(mean=model.patience.mean) if model.patience else None
    if isinstance(model, Surge):
        changes: dict[str, Any] = {"sizes": sizes, "patience": patience, "retries": 0, "retry_delay": None}
        given = {key: getattr(model, key) for key in Surge.model_fields}
        return solve(_ROUGH_FORWARD_CHAIN, Surge(**given | changes), quantity)
    keys = model.replaced(arrivals=Exponential(), sizes=sizes, patience=patience)
    simpler = Farm(servers=model.servers, routing=model.routing, **keys) if isinstance(model, Farm) else Server(**keys)
    return best_answer(simpler, quantity, only_exact=True)


@approximation(
    "erlang-c",
    handles=["speed"],
    ignores=["arrivals", "sizes", "weights", "limit", "room", "patience", "on_timeout", "routing"],
)
def erlang_c(model: Server | Farm, quantity: Sojourn | Wait | QueueLength) -> Prediction:
    """Pretends that it is M/M/c, first come first served, where c is the cores or else the limit."""
    needs(model, "a load below 1")
    servers, _ = model.layout
    cores_each = _cores_of_one_server(model)
    cores = cores_each * servers
    core_speed = model.full_speed / cores_each
    if isinstance(quantity, QueueLength):
        if cores > _MOST_CORES:
            raise Declined(f"takes up to {_MOST_CORES:,} cores")
        # The number of jobs is the same as if the cores were shared.
        offered_cores = model.arrival_rate * model.mean_size / core_speed
        shared = Server(arrival_rate=offered_cores, speed=as_speed(f"cores({cores})"))
        return best_answer(shared, quantity, only_exact=True)

    # A job that waits does so for an exponential time.
    chance_of_waiting = _chance_of_waiting(cores, model.load)
    wait_rate = (1 - model.load) * cores * core_speed / model.mean_size

    def wait_plus(service_time: float) -> Prediction:
        return Prediction(stats.expon(service_time, 1 / wait_rate), atoms={service_time: 1 - chance_of_waiting})

    if isinstance(quantity, Wait):
        return wait_plus(0.0)
    if quantity.size:
        return wait_plus(quantity.size / core_speed)
    service_rate = core_speed / model.asked_mean(None)
    waiting_then_served = Chain(
        rates=sparse.csr_array([[0, wait_rate], [0, 0]]),
        exits=np.array([wait_rate, service_rate]),
        rewards=np.ones(2),
        start=np.array([chance_of_waiting, 1 - chance_of_waiting]),
    )
    return PhaseType(waiting_then_served, ends=np.array([0, service_rate]))


@approximation(
    "pointwise-stationary",
    citation="Green and Kolesar, 1991",
    handles=["sizes", "speed", "weights", "limit", "room", "patience", "on_timeout", "routing"],
    ignores=["retries", "retry_delay"],
)
def pointwise_stationary(surge: Surge, quantity: Asked) -> Prediction:
    """Pretends that the queue is in steady state at the arrival rate of that moment, or at its mean over the window."""
    start, end = span_of(quantity)
    rate = surge.arrival_rate
    rate_then = rate(start) if start == end else np.diff(rate.integral([start, end]))[0] / (end - start)
    return steady_answer(surge, quantity, float(rate_then))


def _cores_of_one_server(model: Server | Farm) -> int:
    if model.speed.cores:
        return int(min(math.ceil(model.speed.cores), model.most_served))
    return model.limit or 1


def _chance_of_waiting(cores: int, load: float) -> float:
    """Erlang's C formula, from his B formula."""
    blocked = stats.poisson.pmf(cores, cores * load) / special.pdtr(cores, cores * load)
    return float(blocked / (1 - load * (1 - blocked)))


@approximation(
    "split",
    handles=["arrivals", "sizes", "speed", "weights", "limit", "room", "patience", "on_timeout"],
    ignores=["routing"],
)
def split(farm: Farm, quantity: Asked) -> Prediction:
    """Pretends that a farm is one server with its share of the arrivals, dealt in turn or else at random."""
    servers, routing = farm.layout
    arrivals = farm.arrivals
    if routing.name == "round-robin":
        needs(farm, "finite variances")
        arrivals = _gaps_with_scv(farm.dispersion / servers)
    elif isinstance(arrivals, Batches):
        arrivals = Batches(1 + (arrivals.size - 1) / servers)
    elif isinstance(arrivals, Law) and servers > 1 and not farm.poisson_arrivals:
        needs(farm, "finite variances")
        arrivals = _gaps_with_scv(1 + (arrivals.scv - 1) / servers)
    one_server = Server(**farm.replaced(arrival_rate=farm.arrival_rate / servers, arrivals=arrivals))
    prediction = best_answer(one_server, quantity)
    if isinstance(quantity, QueueLength):
        return Prediction(mean=servers * prediction.answer(Statistic("mean")).value)
    return prediction


def _gaps_with_scv(scv: float) -> Law:
    if scv > 1:
        return Hyperexponential(scv=scv)
    if scv > 0:
        return Gamma(scv=scv)
    return as_law("deterministic")


@approximation(
    "pooled",
    handles=["arrivals", "sizes", "speed", "weights", "limit", "room", "patience", "on_timeout"],
    ignores=["routing"],
)
def pooled(farm: Farm, quantity: Asked) -> Prediction:
    """Pretends that a farm is one server with all the cores, so that no server is idle while another has a queue."""
    keys = farm.replaced(
        speed=_pooled_speed(farm.speed, farm.servers),
        limit=farm.limit * farm.servers if farm.limit else None,
        room=farm.room * farm.servers if farm.room else None,
    )
    try:
        server = Server(**keys)
    except ImpossibleModel as error:
        raise Declined(f"as one server, {error}") from None
    return best_answer(server, quantity)


def _pooled_speed(speed: Speed, servers: int) -> Speed:
    """The total speed of so many servers, with the jobs spread evenly over them."""
    listed = np.arange(speed.head.size + 2)
    if servers * listed[-1] > _MOST_POOLED_CORES:
        raise Declined(f"takes up to {_MOST_POOLED_CORES:,} cores")
    jobs = np.arange(1, servers * listed[-1] + 1)
    total_speeds = servers * np.interp(jobs / servers, listed, speed(listed))
    slowdowns = jobs / np.maximum(total_speeds, 1 / STALLED)
    constant, linear, square = speed.terms
    return Speed(f"{servers} × {speed}", slowdowns, (constant, linear / servers, square / servers**2))


@hookimpl
def psarena_studies() -> list[Path]:
    """Offer the study of an autoscaler's rules."""
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
