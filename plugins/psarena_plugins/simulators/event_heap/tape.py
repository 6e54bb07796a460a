"""Draws the arrivals of a server or a farm, block after block."""

import math

import numpy as np
from numpy.random import Generator

from psarena import Floats
from psarena_plugins.queues import Exponential
from psarena_plugins.queues.arrivals import Mmpp
from psarena_plugins.queues.servers import Service
from psarena_plugins.simulators.event_heap.loops import ARRIVAL
from psarena_plugins.simulators.traffic import visible_floors

# An arrival of weight 1 with no deadline, as plain bytes, which are the quickest to repeat.
_USUAL = np.array([(0, 0, 1, math.inf, 0, 1, 0, 0)], ARRIVAL).view(f"V{ARRIVAL.itemsize}")


class Tape:
    """`size` is that of a tagged job, if there is one."""

    def __init__(self, model: Service, rng: Generator, size: float | None = None) -> None:
        self._model, self._rng, self._ahead = model, rng, np.zeros(0, ARRIVAL)
        self._weights = model.class_weights / model.class_weights.max()
        atom = size or (model.mean_size if any(law.atoms[0].size for law in model.laws) else 0.0)
        self._least_size, self._least_gap = visible_floors(model.laws, model.arrivals, model.arrival_rate, atom)
        if isinstance(model.arrivals, Mmpp):  # As an arrival finds it.
            self._phase = rng.choice(len(model.arrivals.rates), p=model.arrivals.shares * model.arrivals.factors)

    def peek(self, count: int) -> np.ndarray:
        """At least so many of the next ARRIVALs. Those of the class that is asked about are marked `observed`."""
        if self._ahead.size < count:
            fresh = self._draw(count - self._ahead.size)
            self._ahead = np.append(self._ahead, fresh) if self._ahead.size else fresh
        return self._ahead

    def take(self, count: int) -> np.ndarray:
        ahead = self.peek(count)
        self._ahead = ahead[count:]
        return ahead[:count]

    def _draw(self, count: int) -> np.ndarray:
        model, rng, tape = self._model, self._rng, _USUAL.repeat(count).view(ARRIVAL)
        if isinstance(model.arrivals, Mmpp):
            tape["gap"], tape["drift"] = self._modulated(model.arrivals, count)
        else:
            gaps = model.arrivals.sample(rng, count) * (1 / (model.arrival_rate * model.arrivals.mean))
            tape["gap"] = np.maximum(gaps, self._least_gap) if self._least_gap else gaps
        if model.patience:
            tape["patience"] = model.patience.sample(rng, count)
        if len(model.laws) == 1:
            sizes = model.laws[0].sample(rng, count)
        else:
            classes = np.searchsorted(np.cumsum(model.class_shares)[:-1], rng.random(count), side="right")
            counts, sizes = np.bincount(classes, minlength=len(model.laws)), np.empty(count)
            drawn = [law.sample(rng, each) for law, each in zip(model.laws, counts, strict=True) if each]
            sizes[np.argsort(classes.astype(np.uint16), kind="stable")] = np.concatenate(drawn)
            tape["weight"], tape["observed"] = self._weights[classes], model.asked_shares[classes] > 0
        tape["size"] = np.maximum(sizes, self._least_size) if self._least_size else sizes
        return tape

    def tagged(self, count: int, size: float) -> np.ndarray:
        """Jobs of this size, to take the place of as many arrivals."""
        jobs = np.zeros(count, ARRIVAL)
        jobs["size"], jobs["weight"] = size, self._rng.choice(self._weights, count, p=self._model.asked_shares)
        return jobs

    def _modulated(self, arrivals: Mmpp, count: int) -> tuple[Floats, Floats]:
        """Gaps, and their drifts. A gap less its drift has the same mean whatever came before.

        Arrivals are a Poisson stream of rate 1 on the clock of the rate's integral. The phases have no memory, so what
        is drawn past the last arrival can be dropped.
        """
        reached, done, passed, clock = np.cumsum(Exponential().sample(self._rng, count)), 0, 0.0, 0.0
        rates, durations = self._model.arrival_rate * arrivals.factors, np.array(arrivals.durations)
        times, phases = np.zeros(count + 1), np.full(count + 1, self._phase)
        while done < count:
            cycles = min(math.ceil(1.2 * (reached[-1] - passed) / (rates @ durations)) + 4, 2**16)
            visits = (self._phase + np.arange(cycles * rates.size)) % rates.size
            lengths = durations[visits] * self._rng.standard_exponential(visits.size)
            ends, starts = np.cumsum(np.append(passed, lengths * rates[visits])), np.cumsum(np.append(clock, lengths))
            places = np.searchsorted(reached, ends)
            times[1 + done : 1 + places[-1]] = np.interp(reached[done : places[-1]], ends, starts)
            phases[1 + done : 1 + places[-1]] = visits.repeat(np.diff(places))
            done, passed, clock = int(places[-1]), ends[-1], starts[-1]
        self._phase = phases[-1]
        return np.maximum(np.diff(times), 0), np.diff(arrivals.leads[phases])
