"""The jobs at a server with any sizes and bursty arrivals, as a one-dimensional chain.

Sizes with an scv of c² bring work with the same mean and variance as exponential *lumps* that are f = (1 + c²)/2 times
as large and as rare. While a server has no line, the number of jobs has the same law as the number of lumps would, and
changes about as slowly. While it has one, the work in line is about that of the lumps in line. So the chain counts
lumps.

Bursts keep their own time scale, and so matter less where lumps are large. `mmpp` keeps its phases. Other gaps that are
burstier than Poisson become a stream that is switched on and off, with the same renewal density at two time scales.
Smoother ones make the arrival rate fall as the rate of leaving rises.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from psarena import Declined, Floats
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule
from psarena_plugins.numerics.stretches import stationary
from psarena_plugins.queues import Law
from psarena_plugins.queues.arrivals import Batches, Mmpp
from psarena_plugins.queues.servers import Service

_RARE, _MOST_STATES = 1e-9, 200_000


@dataclass(frozen=True)
class Stream:
    """Lumps arrive at `rates` by phase, and phases change at `switches`. Each departure adds `feedback` arrivals."""

    rates: Floats
    switches: Floats
    feedback: float = 0.0

    def chain(self, leaving: Floats) -> tuple[sparse.csr_array, Floats]:
        """The rates between states, numbered level by level, and each state's arrival rate. `leaving` is by level."""
        phases = self.rates.size
        coming = np.maximum(np.add.outer(self.feedback * leaving, self.rates), 1e-9 * self.rates.mean()).ravel()
        steps = sparse.diags_array([coming[:-phases], np.repeat(leaving[1:], phases)], offsets=[phases, -phases])
        return sparse.csr_array(steps + sparse.kron(sparse.eye_array(leaving.size), self.switches)), coming


class Lumps:
    """`speed(n)` is the work done with n present. `found[n]` is the chance that an arrival finds n, by phase."""

    def __init__(self, model: Service, speed: Callable[[np.ndarray], Floats]) -> None:
        self.size = model.mean_size * (1 + model.size_scv) / 2
        work, levels = model.arrival_rate * model.mean_size, 32
        while speed(np.array(levels)) <= work and levels < _MOST_STATES:
            levels *= 2
        self.likely = int(np.argmax(speed(np.arange(levels + 1)) > work))
        levels = self.likely + math.ceil(8 * math.sqrt(self.likely) + 16 / (1 - model.load))
        self.stream = _stream(model, self.size, float(speed(np.array(levels))) - work)
        phases = self.stream.rates.size
        while levels * phases <= _MOST_STATES:
            rates, coming = self.stream.chain(speed(np.arange(levels)) / self.size)
            masses = stationary(rates, max(self.likely - 1, 0) * phases).reshape(levels, phases)
            self.masses, self.found = (
                masses.sum(axis=1),
                masses * coming.reshape(levels, phases) / (masses.ravel() @ coming),
            )
            if self.masses[-levels // 8 :].sum() < 1e3 * _RARE:
                return
            levels *= 3
        raise Declined(f"the queue is so long that its chain would have over {_MOST_STATES:,} states")


def _stream(model: Service, size: float, spare: float) -> Stream:
    """`spare` is the capacity that is left over."""
    gaps, rate = model.arrivals, model.arrival_rate * model.mean_size / size
    if isinstance(gaps, Mmpp):
        return Stream(rate * gaps.factors, np.maximum(gaps.generator, 0))
    if model.poisson_arrivals:
        return Stream(np.array([rate]), np.zeros((1, 1)))
    if gaps.scv + model.size_scv < 0.5:
        raise Declined("gaps and sizes are both so regular that jobs hardly meet, which its chain cannot show")
    # The queue forgets at about this rate. An arrival is followed by `excess` more than its share within that time.
    pace = (
        spare / size * 2 / (1 + max(1 + (min(gaps.scv, 100) - 1) * model.mean_size / size, 0.2))
    ) / model.arrival_rate
    slow, fast = (_excess(gaps, each) for each in (pace, 4 * pace))
    if not 0 < 1.001 * fast < slow:
        lumped = max(slow * model.mean_size / size, -0.49)
        return Stream(np.array([rate / (1 + lumped)]), np.zeros((1, 1)), lumped / (1 + lumped))
    # On and off, the excess at the rate s is height / (s + fading), in units of the arrival rate.
    fading = max((4 * fast - slow) / (slow - fast), 1e-3) * pace
    height = slow * (pace + fading)
    switches = np.array([[0, height], [1, 0]]) * fading * model.arrival_rate / (1 + height)
    return Stream(np.array([rate * (1 + height), 0]), switches)


def _excess(gaps: Law, s: float) -> float:
    """The transform at s of the renewal density of gaps with mean 1, less that of a Poisson stream."""
    if isinstance(gaps, Batches):
        return gaps.size - 1
    values, weights = integration_rule(gaps, np.append(0, geometric_edges(1e-9 * gaps.mean, 1e9 * gaps.mean, 3)))
    return 1 / float(weights @ -np.expm1(-s * values / gaps.mean)) - 1 - 1 / s
