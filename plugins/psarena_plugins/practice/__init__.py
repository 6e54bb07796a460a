"""The rules by which servers and farms are sized in practice. Each pretends that the system is a simpler one."""

import math
from pathlib import Path

import numpy as np
from scipy import sparse, special, stats

from psarena import Declined, ImpossibleModel, Prediction, Statistic, approximation, hookimpl
from psarena_plugins.numerics.chains import Chain
from psarena_plugins.numerics.needs import needs
from psarena_plugins.numerics.phase_type import PhaseType
from psarena_plugins.practice.simpler import Asked, best_answer
from psarena_plugins.queues import Exponential, Farm, Law, QueueLength, Server, Sojourn, Wait, as_law
from psarena_plugins.queues.arrivals import Batches
from psarena_plugins.queues.continuous import Gamma, Hyperexponential
from psarena_plugins.queues.speeds import STALLED, Speed, as_speed

__all__: list[str] = []


@approximation("pretend-one-server")
def pretend_one_server(model: Server | Farm, quantity: Sojourn | QueueLength) -> Prediction:
    """Pretends that it is the open model at the same load: all the capacity in one egalitarian server."""
    needs(model, "a load below 1")
    plain = dict.fromkeys(["limit", "room", "patience", "weights"])
    return best_answer(Server(**model.replaced(speed=model.layout[0] * model.full_speed, **plain)), quantity)


@approximation("pretend-markovian")
def pretend_markovian(model: Server | Farm, quantity: Asked) -> Prediction:
    """Pretends that arrivals are Poisson, and sizes and patience exponential, as an autoscaler's Markov chain does."""
    sizes, patience = (
        [Exponential(mean=law.mean) for law in model.laws],
        model.patience and Exponential(mean=model.patience.mean),
    )
    keys = model.replaced(sizes=sizes, arrivals=Exponential(), patience=patience)
    simpler = Farm(servers=model.servers, routing=model.routing, **keys) if isinstance(model, Farm) else Server(**keys)
    return best_answer(simpler, quantity, only_exact=True)


@approximation("erlang-c")
def erlang_c(model: Server | Farm, quantity: Sojourn | Wait | QueueLength) -> Prediction:
    """Pretends that it is M/M/c, first come first served, where c is the cores or else the limit."""
    needs(model, "a load below 1")
    each = min(math.ceil(model.speed.cores), model.most_served) if model.speed.cores else model.limit or 1
    count, load = int(each) * model.layout[0], model.load
    speed = model.full_speed / each
    if isinstance(quantity, QueueLength):
        if count > 10**6:
            raise Declined("takes up to 1,000,000 cores")
        rate = model.arrival_rate * model.mean_size / speed
        return best_answer(Server(arrival_rate=rate, speed=as_speed(f"cores({count})")), quantity, only_exact=True)
    blocked = stats.poisson.pmf(count, count * load) / special.pdtr(count, count * load)
    waits, rate = blocked / (1 - load * (1 - blocked)), (1 - load) * count * speed / model.mean_size
    if isinstance(quantity, Wait) or quantity.size:
        served = quantity.size / speed if isinstance(quantity, Sojourn) and quantity.size else 0.0
        return Prediction(stats.expon(served, 1 / rate), atoms={served: 1 - waits})
    service = speed / model.asked_mean(None)
    rates, exits = sparse.csr_array([[0, rate], [0, 0]]), np.array([rate, service])
    return PhaseType(Chain(rates, exits, np.ones(2), np.array([waits, 1 - waits])), np.array([0, service]))


@approximation("split")
def split(farm: Farm, quantity: Asked) -> Prediction:
    """Pretends that a farm is one server with its share of the arrivals, dealt in turn or else at random."""
    count, gaps = farm.servers, farm.arrivals
    if farm.layout[1].name == "round-robin":
        needs(farm, "finite variances")
        gaps = _gaps(farm.dispersion / count)
    elif isinstance(gaps, Batches):
        gaps = Batches(1 + (gaps.size - 1) / count)
    elif isinstance(gaps, Law) and count > 1 and not farm.poisson_arrivals:
        needs(farm, "finite variances")
        gaps = _gaps(1 + (gaps.scv - 1) / count)
    one = best_answer(Server(**farm.replaced(arrival_rate=farm.arrival_rate / count, arrivals=gaps)), quantity)
    return Prediction(mean=count * one.answer(Statistic("mean")).value) if isinstance(quantity, QueueLength) else one


def _gaps(scv: float) -> Law:
    return Hyperexponential(scv=scv) if scv > 1 else Gamma(scv=scv) if scv else as_law("deterministic")


@approximation("pooled")
def pooled(farm: Farm, quantity: Asked) -> Prediction:
    """Pretends that a farm is one server with all the cores, so that no server is idle while another has a queue."""
    count, own = farm.servers, farm.speed
    listed = np.arange(own.head.size + 2)
    if count * listed[-1] > 4 * 10**6:
        raise Declined("takes up to 4,000,000 cores")
    jobs = np.arange(1, count * listed[-1] + 1)
    head = jobs / np.maximum(count * np.interp(jobs / count, listed, own(listed)), 1 / STALLED)
    terms = own.terms[0], own.terms[1] / count, own.terms[2] / count**2
    limit, room = (each and each * count for each in (farm.limit, farm.room))
    try:
        server = Server(**farm.replaced(speed=Speed(f"{count} × {own}", head, terms), limit=limit, room=room))
    except ImpossibleModel as error:
        raise Declined(f"as one server, {error}") from None
    return best_answer(server, quantity)


@hookimpl
def psarena_studies() -> list[Path]:
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
