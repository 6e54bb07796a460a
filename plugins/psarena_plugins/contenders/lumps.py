"""The jobs at a server with any sizes and bursty arrivals, as a one-dimensional chain.

Sizes with an scv of c² bring work with the same mean and variance as exponential *lumps* that are f = (1 + c²)/2 times
as large and as rare. While a server has no line, the number of jobs has the same distribution as the number of lumps
would, and changes about as slowly. While it has one, the work in line is about that of the lumps in line. So the chain
counts lumps.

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
from psarena_plugins.numerics.bursts import excess_arrivals
from psarena_plugins.numerics.generators import stationary
from psarena_plugins.queues.servers import Service

# The chain is long enough once the top eighth of its levels has less probability than this.
_NEGLIGIBLE = 1e-6
# A longer chain takes too long to solve.
_MOST_STATES = 200_000

TotalSpeed = Callable[[np.ndarray], Floats]
"""Given numbers of jobs present, it returns the work done in a unit of time with each."""


@dataclass(frozen=True)
class Stream:
    """Lumps arrive at `rates` by phase, and phases change at `switches`. Each departure adds `feedback` arrivals."""

    rates: Floats
    switches: Floats
    feedback: float = 0.0

    def arrival_rates(self, leaving: Floats) -> Floats:
        """Return the arrival rate by level and phase, given the rate of leaving at each level."""
        rates = np.add.outer(self.feedback * leaving, self.rates)
        # The feedback is negative for smooth gaps, and could take a rate below 0.
        return np.asarray(np.maximum(rates, 1e-9 * self.rates.mean()))

    def chain(self, leaving: Floats) -> sparse.csr_array:
        """Return the rates between the states, numbered level by level, given the rate of leaving at each level."""
        phases = self.rates.size
        up = self.arrival_rates(leaving)[:-1].ravel()
        down = np.repeat(leaving[1:], phases)
        between_levels = sparse.diags_array([up, down], offsets=[phases, -phases])
        between_phases = sparse.kron(sparse.eye_array(leaving.size), self.switches)
        return sparse.csr_array(between_levels + between_phases)


@dataclass(frozen=True)
class Lumps:
    """This is the steady state of the chain of lumps.

    size: the mean size of a lump.
    masses: the probability of each number present.
    found: the chance that an arrival finds each number and each phase.
    """

    size: float
    stream: Stream
    masses: Floats
    found: Floats

    @classmethod
    def of(cls, model: Service, speed: TotalSpeed) -> Lumps:
        """Solve the chain for the model's traffic, with more levels until the highest are negligible."""
        size = model.mean_size * (1 + model.size_scv) / 2
        offered_work = model.arrival_rate * model.mean_size
        # The chain drifts up below this level and down above it, so it is near the most likely one.
        likely = _fewest_that_keep_up(speed, offered_work)
        # A first guess: 8 Poisson standard deviations above that, and a geometric tail that falls by e⁻¹⁶ or more.
        levels = likely + math.ceil(8 * math.sqrt(likely) + 16 / (1 - model.load))
        stream = stream_of(model, size, spare_capacity=float(speed(np.array(levels))) - offered_work)
        phases = stream.rates.size
        while levels * phases <= _MOST_STATES:
            leaving = speed(np.arange(levels)) / size
            likely_state = max(likely - 1, 0) * phases
            by_state = stationary(stream.chain(leaving), likely_state).reshape(levels, phases)
            masses = by_state.sum(axis=1)
            if masses[-levels // 8 :].sum() < _NEGLIGIBLE:
                arrival_rates = stream.arrival_rates(leaving)
                found = by_state * arrival_rates / (by_state.ravel() @ arrival_rates.ravel())
                return cls(size, stream, masses, found)
            levels *= 3
        raise Declined(f"the queue is so long that its chain would have over {_MOST_STATES:,} states")


def check_finite_variance(model: Service) -> None:
    """Raise `Declined` if the lumps would be infinitely large."""
    if model.size_scv == math.inf:
        raise Declined("needs sizes of finite variance")


def _fewest_that_keep_up(speed: TotalSpeed, offered_work: float) -> int:
    """The least number of jobs with which work is done faster than it comes."""
    enough = 32
    while speed(np.array(enough)) <= offered_work and enough < _MOST_STATES:
        enough *= 2
    return int(np.argmax(speed(np.arange(enough + 1)) > offered_work))


def stream_of(model: Service, size: float, spare_capacity: float) -> Stream:
    """Return the stream of lumps of this size that stands for the model's arrivals."""
    process = model.arrival_process
    gaps = process.gap_law
    rate = model.arrival_rate * model.mean_size / size
    if gaps is None:  # The arrivals have phases.
        # The maximum drops the generator's negative diagonal, and leaves the rates between phases.
        return Stream(rate * process.factors, np.maximum(process.generator, 0))
    no_switches = np.zeros((1, 1))
    if model.poisson_arrivals:
        return Stream(np.array([rate]), no_switches)
    if gaps.scv + model.size_scv < 0.5:
        raise Declined("gaps and sizes are both so regular that jobs hardly meet, which its chain cannot show")

    # The variance over the mean of a long count of lumps, if one arrival in f is kept. It is 1 for Poisson arrivals.
    lump_dispersion = max(1 + (min(gaps.scv, 100) - 1) * model.mean_size / size, 0.2)
    # The queue forgets at about this rate, in units of the arrival rate.
    forgetting = spare_capacity / size * 2 / (1 + lump_dispersion) / model.arrival_rate
    # An arrival is followed by so many more than its share within that time, and within a quarter of it.
    long_excess = excess_arrivals(gaps, forgetting)
    short_excess = excess_arrivals(gaps, 4 * forgetting)
    # On and off fits only an excess that grows with time. That of batches is all at once, and smooth gaps have none.
    builds_up = 0 < 1.001 * short_excess < long_excess
    if not builds_up:
        # With this feedback, each lump from outside leads to 1 + excess_lumps in all, so the mean rate is kept.
        # The floor keeps the feedback above −1.
        excess_lumps = max(long_excess * model.mean_size / size, -0.49)
        return Stream(np.array([rate / (1 + excess_lumps)]), no_switches, feedback=excess_lumps / (1 + excess_lumps))

    # On and off, the excess at the rate s is height / (s + fading), in units of the arrival rate.
    # Setting it to the long excess at s = forgetting, and to the short one at 4 times that, gives both unknowns.
    fading = max((4 * short_excess - long_excess) / (long_excess - short_excess), 1e-3) * forgetting
    height = long_excess * (forgetting + fading)
    # The first phase is on, for 1 / (1 + height) of the time. The two rates add up to the rate of fading.
    switches = np.array([[0, height], [1, 0]]) * fading * model.arrival_rate / (1 + height)
    return Stream(np.array([rate * (1 + height), 0]), switches)
