"""The Markov chain of a server, or of two under `least-jobs`, with or without a tagged job in it.

A state is (phase, jobs, second, place, other): the phase of the arrivals; the jobs at the tagged job's server, itself
included; how many of the others in service there are of the second class; the tagged job's place in line, from 1, or 0
in service; and the jobs at the other server. A job's class is drawn as its service starts, since it makes no difference
before. With no room, or a very large one, the jobs are cut off at `most`.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from psarena import Declined, Floats
from psarena_plugins.queues.arrivals import Batches, Mmpp
from psarena_plugins.queues.continuous import Hyperexponential, is_exponential
from psarena_plugins.queues.servers import Service

MOST_STATES, _MOST_TRANSITIONS = 400_000, 20_000_000


@dataclass(frozen=True)
class Markovian:
    """What the chain needs of a model. Classes that behave alike are merged.

    switches, arrivals: the rates from phase to phase, without an arrival and with one.
    more: the chance that a job is followed by another of its batch.
    """

    model: Service
    switches: Floats
    arrivals: Floats
    more: float
    shares: Floats
    asked: Floats
    service_rates: Floats
    weights: Floats
    impatience: float
    paired: bool

    @classmethod
    def of(cls, model: Service) -> "Markovian":
        (servers, routing), gaps = model.layout, model.arrivals
        if not model.exponential_sizes or not (model.patience is None or is_exponential(model.patience)):
            raise Declined("needs exponential sizes" + " and patience" * bool(model.patience))
        paired = (servers, routing.name) == (2, "least-jobs")
        if routing.name != "random" and not paired:
            raise Declined("needs random routing, or least-jobs with two servers")
        kinds = np.column_stack([[1 / law.mean for law in model.laws], model.class_weights])[model.class_shares > 0]
        kinds, merged = np.unique(kinds, axis=0, return_inverse=True)
        if len(kinds) > 2 - paired:
            raise Declined("takes one class on two servers, and two classes on one")
        shares, asked = (
            np.bincount(merged, each[model.class_shares > 0]).astype(float)
            for each in (model.class_shares, model.asked_shares)
        )
        rate, more = model.arrival_rate, 1 - 1 / gaps.size if isinstance(gaps, Batches) else 0.0
        if isinstance(gaps, Mmpp):
            switches, arrivals = np.maximum(gaps.generator, 0), np.diag(rate * gaps.factors)
        elif isinstance(gaps, Hyperexponential) and gaps.scv > 1:
            rare, long, short = gaps.phases
            switches, arrivals = (
                np.zeros((2, 2)),
                np.outer([rate * gaps.mean / long, rate * gaps.mean / short], [rare, 1 - rare]),
            )
        elif more or is_exponential(gaps):
            switches, arrivals = np.zeros((1, 1)), np.array([[rate * (1 - more)]])
        else:
            raise Declined("needs Poisson arrivals, mmpp, batches or hyperexponential gaps")
        if not paired:  # One server gets its share. That of a geometric batch is again geometric, unless it is empty.
            kept = 1 / servers / (1 - more + more / servers)
            switches, arrivals, more = switches + (1 - kept) * arrivals, kept * arrivals, more * kept
        impatience = 1 / model.patience.mean if model.patience else 0.0
        return cls(model, switches, arrivals, more, shares, asked, kinds[:, 0], kinds[:, 1], impatience, paired)


class States:
    """`tagged` is the tagged job's class, or None for the chain without one."""

    def __init__(self, system: Markovian, most: int, tagged: int | None = None) -> None:
        self.system, self._most, self._tagged = system, most, tagged
        self._limit = limit = min(system.model.limit or most, most)
        self._shape = self.shape(system, most, tagged is not None)
        phase, jobs, second, place, other = np.indices(self._shape, dtype=np.int32).reshape(5, -1)
        served = np.minimum(jobs, limit) - (place == 0) * (tagged is not None)
        valid = (second <= served) & (place <= np.maximum(jobs - limit, 0))
        self._index = np.cumsum(valid) - 1
        self.phase, self.jobs, self.second, self.place, self.other, self._served = (
            each[valid] for each in (phase, jobs, second, place, other, served)
        )
        self.size = self.jobs.size
        # The rate at which work is done on a job of weight 1, and on the tagged one.
        weight = (system.weights[tagged] if tagged is not None else 0.0) * (self.place == 0)
        total = (self._served - self.second) * system.weights[0] + self.second * system.weights[-1] + weight
        self._share = system.model.speed(np.minimum(self.jobs, limit)) / np.where(total > 0, total, 1)
        self.progress: Floats = weight * self._share

    @staticmethod
    def shape(system: Markovian, most: int, tagged: bool) -> tuple[int, ...]:
        """Raises `Declined` if there would be too many."""
        limit = min(system.model.limit or most, most)
        seconds, places = limit + 1 if system.shares.size > 1 else 1, most - limit + 1 if tagged else 1
        shape = len(system.arrivals), most + 1, seconds, places, most + 1 if system.paired else 1
        if (count := math.prod(shape) // (2 if places > 1 or seconds > most else 1)) > MOST_STATES:
            raise Declined(f"the chain needs {count:,} states or more, and the limit is {MOST_STATES:,}")
        return shape

    def moves(self, rates: Floats | float, into: "States | None" = None, **changes: Any) -> sparse.csr_array:
        """From each state to that with these `changes` to its numbers, in this chain or another."""
        into, rates = into or self, np.broadcast_to(rates, self.size)
        some = np.flatnonzero(rates)
        after = [
            (getattr(self, name) + changes.get(name, 0))[some] for name in ("phase", "jobs", "second", "place", "other")
        ]
        targets = into._index[np.ravel_multi_index(after, into._shape)]
        return sparse.csr_array((rates[some], (some, targets)), shape=(self.size, into.size))

    def _starting(self, rates: Floats, starts: np.ndarray, second: int = 0, **changes: Any) -> sparse.csr_array:
        """As `moves`, where another job `starts` its service and so gets a class."""
        chance = starts * self.system.shares[1:].sum()
        first = self.moves(rates * (1 - chance), second=second, **changes)
        return first + self.moves(rates * chance, second=second + 1, **changes)

    def departures(self) -> sparse.csr_array:
        """The rates at which the other jobs finish or give up."""
        system, line, ahead = self.system, self.jobs > self._limit, np.maximum(self.place - 1, 0)
        behind = np.maximum(self.jobs - self._limit, 0) - self.place
        rates = self.moves(ahead * system.impatience, jobs=-1, place=-1) + self.moves(
            behind * system.impatience, jobs=-1
        )
        for kind, count in enumerate([self._served - self.second, self.second][: system.shares.size]):
            leaving = count * (system.weights[kind] * system.service_rates[kind] * self._share + system.impatience)
            rates += self._starting(leaving, line & (self.place != 1), -kind, jobs=-1, place=-np.minimum(self.place, 1))
        speed = system.model.speed(np.minimum(self.other, self._limit))
        return rates + self.moves(speed * system.service_rates[0] + self.other * system.impatience, other=-1)

    @property
    def _here(self) -> Floats:
        """The chance that an arrival is sent to the first server."""
        return (1 + np.sign(self.other - self.jobs)) / 2 if self.system.paired else np.ones(self.size)

    @property
    def full(self) -> np.ndarray:
        """Whether an arrival finds no place."""
        return np.asarray((np.minimum(self.jobs, self.other) if self.system.paired else self.jobs) == self._most)

    def one_arrival(self) -> sparse.csr_array:
        here, open_ = self._here, ~self.full
        joins = self._starting(here * open_, self.jobs < self._limit, jobs=1)
        return joins + self.moves((1 - here) * open_, other=1) + self.moves(self.full * 1.0)

    def rest_of_batch(self) -> sparse.csr_array:
        """Where the jobs that follow one of a batch lead. As many come before it, by the lack of memory."""
        more, one = self.system.more, self.one_arrival()
        total, power = sparse.eye_array(self.size, format="csr") * (1 - more), one * more
        while more > 1e-17:  # 1 / (1 − x) = (1 + x)(1 + x²)(1 + x⁴)…
            if total.nnz * (2 + 2 * (self.system.paired or self.system.shares.size > 1)) > _MOST_TRANSITIONS:
                raise Declined(f"the batches give the chain over {_MOST_TRANSITIONS:,} transitions, which is the limit")
            total, power, more = total + total @ power, power @ power, more * more
        return total

    def phase_moves(self, rates: Floats) -> sparse.csr_array:
        count, none = len(rates), sparse.csr_array((self.size, self.size))
        shifts = (shift for shift in range(count) if np.diag(np.roll(rates, -shift, axis=1)).any())
        targets = ((self.phase + shift) % count for shift in shifts)
        return sum((self.moves(rates[self.phase, each], phase=each - self.phase) for each in targets), none)

    def rates(self) -> sparse.csr_array:
        """All but those at which the tagged job itself leaves."""
        arriving = self.phase_moves(self.system.arrivals) @ self.one_arrival() @ self.rest_of_batch()
        rates = self.departures() + self.phase_moves(self.system.switches) + arriving
        rates = sparse.csr_array(rates - sparse.diags_array(rates.diagonal()))
        rates.eliminate_zeros()
        return rates

    def entering(self, into: "States") -> sparse.csr_array:
        """The tagged job's arrival. Two servers are alike, so it is enough to follow those sent to the first."""
        chance = self._here * ~self.full * (1 + self.system.paired)
        return self.moves(chance, into, jobs=1, place=np.maximum(self.jobs + 1 - self._limit, 0))
