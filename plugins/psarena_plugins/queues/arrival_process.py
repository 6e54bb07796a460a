"""Arrivals at a given rate, with one interface whether their gaps are independent or depend on a phase."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from psarena import Floats
from psarena_plugins.queues.arrivals import Mmpp
from psarena_plugins.queues.continuous import Exponential
from psarena_plugins.queues.laws import Law

# The visits to the phases are drawn for so many cycles at a time, at most, which bounds the memory.
_MOST_CYCLES_AT_ONCE = 2**16


class Gaps(NamedTuple):
    """These are the gaps after some successive arrivals.

    lengths: the time from each to the next.
    drifts: the part of each gap that a change of phase accounts for, or None if there is only one phase. A gap less its
        drift has the same mean whatever came before.
    phase: the phase at the end, from which the next gaps go on.
    """

    lengths: Floats
    drifts: Floats | None
    phase: int


class ArrivalProcess(ABC):
    """An arrival process passes through phases, each with a rate of its own. Independent gaps have only one phase."""

    rate: float
    """The mean number of arrivals in a unit of time."""
    gap_law: Law | None
    """The distribution of the gaps, up to their scale, if they are independent."""
    factors: Floats
    """Each phase's rate over the mean rate."""
    durations: tuple[float, ...]
    """The mean length of each phase. There are none if the phase never changes."""

    @property
    def is_modulated(self) -> bool:
        """Tell whether the rate switches between phases."""
        return bool(self.durations)

    @property
    def phase_rates(self) -> Floats:
        """Return the arrival rate in each phase."""
        return self.rate * self.factors

    @property
    def cycle(self) -> float:
        """Return the mean time to pass through all the phases, or 0 if the phase never changes."""
        return sum(self.durations)

    @property
    @abstractmethod
    def generator(self) -> Floats:
        """Return the generator matrix of the chain of phases."""

    @property
    @abstractmethod
    def dispersion(self) -> float:
        """Return the variance of the count over a long time, over its mean."""

    @abstractmethod
    def draw_phases(self, rng: Generator, count: int) -> np.ndarray:
        """Draw independent phases, each as an arrival finds it."""

    @abstractmethod
    def draw_gaps(self, rng: Generator, count: int, phase: int) -> Gaps:
        """Draw the next `count` gaps, from an arrival in this phase."""


def at_rate(arrivals: Law | Mmpp, rate: float) -> ArrivalProcess:
    """Return the process that has the shape `arrivals` and this mean rate."""
    return _Modulated(arrivals, rate) if isinstance(arrivals, Mmpp) else _Renewal(arrivals, rate)


class _Renewal(ArrivalProcess):
    gap_law: Law

    def __init__(self, gap_law: Law, rate: float) -> None:
        self.rate = rate
        self.gap_law = gap_law
        self.factors = np.ones(1)
        self.durations = ()

    @property
    def generator(self) -> Floats:
        return np.zeros((1, 1))

    @property
    def dispersion(self) -> float:
        return self.gap_law.scv

    def draw_phases(self, rng: Generator, count: int) -> np.ndarray:
        return np.zeros(count, int)

    def draw_gaps(self, rng: Generator, count: int, phase: int) -> Gaps:
        scale = 1 / (self.rate * self.gap_law.mean)
        return Gaps(self.gap_law.sample(rng, count) * scale, None, phase)


class _Modulated(ArrivalProcess):
    def __init__(self, mmpp: Mmpp, rate: float) -> None:
        self.rate = rate
        self.gap_law = None
        self.factors = mmpp.factors
        self.durations = mmpp.durations
        self._mmpp = mmpp

    @property
    def generator(self) -> Floats:
        return self._mmpp.generator

    @property
    def dispersion(self) -> float:
        return self._mmpp.dispersion(self.rate)

    def draw_phases(self, rng: Generator, count: int) -> np.ndarray:
        return rng.choice(self.factors.size, count, p=self._mmpp.shares * self.factors)

    def draw_gaps(self, rng: Generator, count: int, phase: int) -> Gaps:
        """Arrivals are a Poisson stream of rate 1 on the clock of the rate's integral, which is called the area here.

        The phases have no memory, so what is drawn past the last arrival can be dropped.
        """
        rates = self.phase_rates
        durations = np.array(self.durations)
        arrival_areas = np.cumsum(Exponential().sample(rng, count))
        # Entry 0 of these two is the arrival that has already come.
        times = np.zeros(count + 1)
        phases = np.full(count + 1, phase)
        done = 0
        area = 0.0
        clock = 0.0
        while done < count:
            ample_cycles = math.ceil(1.2 * (arrival_areas[-1] - area) / (rates @ durations)) + 4
            cycles = min(ample_cycles, _MOST_CYCLES_AT_ONCE)
            visits = (phase + np.arange(cycles * rates.size)) % rates.size
            lengths = durations[visits] * rng.standard_exponential(visits.size)
            switch_areas = np.cumsum(np.append(area, lengths * rates[visits]))
            switch_times = np.cumsum(np.append(clock, lengths))
            arrived_by_switch = np.searchsorted(arrival_areas, switch_areas)
            arrived = int(arrived_by_switch[-1])
            times[1 + done : 1 + arrived] = np.interp(arrival_areas[done:arrived], switch_areas, switch_times)
            phases[1 + done : 1 + arrived] = visits.repeat(np.diff(arrived_by_switch))
            done = arrived
            area = switch_areas[-1]
            clock = switch_times[-1]
        return Gaps(np.maximum(np.diff(times), 0), np.diff(self._mmpp.leads[phases]), int(phases[-1]))
