"""The rates from which a server's Markov chain is built, for the models that have one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from psarena import Declined, Floats
from psarena_plugins.queues.arrivals import Batches
from psarena_plugins.queues.continuous import Hyperexponential, is_exponential
from psarena_plugins.queues.servers import Service


@dataclass(frozen=True)
class Markovian:
    """This is what the chain needs of a model. Classes that behave alike are merged.

    switches, arrivals: the rates from phase to phase, without an arrival and with one.
    batch_goes_on: the chance that a job is followed by another of its batch.
    shares, asked_shares: by class, its part of all arrivals, and of the jobs that are asked about.
    service_rates, weights: by class, 1 / its mean size, and its weight.
    impatience, impatience_in_service: the rate at which a job gives up in line, and in service.
    paired: whether the chain is of two servers under `least-jobs`, and not of one.
    """

    model: Service
    switches: Floats
    arrivals: Floats
    batch_goes_on: float
    shares: Floats
    asked_shares: Floats
    service_rates: Floats
    weights: Floats
    impatience: float
    impatience_in_service: float
    paired: bool

    @classmethod
    def of(cls, model: Service) -> Markovian:
        """Read the rates from a model, or raise `Declined` if it has no such chain."""
        _check_exponential(model)
        if model.on_timeout == "keep-working":
            raise Declined("needs on_timeout = cancel or if-waiting")
        impatience = 1 / model.patience.mean if model.patience else 0.0
        servers, routing = model.layout
        paired = servers == 2 and routing.name == "least-jobs"
        if routing.name != "random" and not paired:
            raise Declined("needs random routing, or least-jobs with two servers")

        present = model.class_shares > 0
        traits = np.column_stack([[1 / law.mean for law in model.laws], model.class_weights])
        distinct, merged_class = np.unique(traits[present], axis=0, return_inverse=True)
        if len(distinct) > (1 if paired else 2):
            raise Declined("takes one class on two servers, and two classes on one")

        process = _arrival_process(model)
        if not paired:
            process = process.share_of_one(servers)
        return cls(
            model=model,
            switches=process.switches,
            arrivals=process.arrivals,
            batch_goes_on=process.batch_goes_on,
            shares=np.bincount(merged_class, model.class_shares[present]).astype(float),
            asked_shares=np.bincount(merged_class, model.asked_shares[present]).astype(float),
            service_rates=distinct[:, 0],
            weights=distinct[:, 1],
            impatience=impatience,
            impatience_in_service=impatience if model.on_timeout == "cancel" else 0.0,
            paired=paired,
        )

    @property
    def servers_followed(self) -> int:
        """Return how many servers the chain describes."""
        return 2 if self.paired else 1

    def giving_up(self, jobs: np.ndarray) -> Floats:
        """Return the rate at which any job gives up at a server that has so many."""
        in_service = np.minimum(jobs, self.model.limit) if self.model.limit else jobs
        return np.asarray(in_service * self.impatience_in_service + (jobs - in_service) * self.impatience)


def _check_exponential(model: Service) -> None:
    if model.patience is None:
        if not model.exponential_sizes:
            raise Declined("needs exponential sizes")
    elif not (model.exponential_sizes and is_exponential(model.patience)):
        raise Declined("needs exponential sizes and patience")


class _ArrivalProcess(NamedTuple):
    """The fields are as in `Markovian`."""

    switches: Floats
    arrivals: Floats
    batch_goes_on: float = 0.0

    def share_of_one(self, servers: int) -> _ArrivalProcess:
        """What random routing sends to one server. Its part of a geometric batch is again geometric, unless empty."""
        not_empty = 1 / servers / (1 - self.batch_goes_on + self.batch_goes_on / servers)
        return _ArrivalProcess(
            switches=self.switches + (1 - not_empty) * self.arrivals,
            arrivals=not_empty * self.arrivals,
            batch_goes_on=self.batch_goes_on * not_empty,
        )


def _arrival_process(model: Service) -> _ArrivalProcess:
    process = model.arrival_process
    gaps = process.gap_law
    rate = model.arrival_rate
    if gaps is None:  # The arrivals have phases.
        return _ArrivalProcess(np.maximum(process.generator, 0), np.diag(rate * process.factors))
    if isinstance(gaps, Hyperexponential) and gaps.scv > 1:
        chance_of_long, long, short = gaps.phases
        phase_rates = [rate * gaps.mean / long, rate * gaps.mean / short]
        return _ArrivalProcess(np.zeros((2, 2)), np.outer(phase_rates, [chance_of_long, 1 - chance_of_long]))
    batch_goes_on = 1 - 1 / gaps.size if isinstance(gaps, Batches) else 0.0
    if batch_goes_on or is_exponential(gaps):
        return _ArrivalProcess(np.zeros((1, 1)), np.array([[rate * (1 - batch_goes_on)]]), batch_goes_on)
    raise Declined("needs Poisson arrivals, mmpp, batches or hyperexponential gaps")
