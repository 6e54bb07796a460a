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
        model, rng, tape = self._model, self._rng, np.empty(count, ARRIVAL)
        tape["gap"] = np.maximum(self._gaps(count), self._least_gap)
        tape["patience"] = model.patience.sample(rng, count) if model.patience else math.inf
        tape["weight"], tape["observed"], tape["probed"] = 1.0, 1, 0
        if len(model.laws) == 1:
            sizes = model.laws[0].sample(rng, count)
        else:
            classes = np.searchsorted(np.cumsum(model.class_shares)[:-1], rng.random(count), side="right")
            counts, sizes = np.bincount(classes, minlength=len(model.laws)), np.empty(count)
            drawn = [law.sample(rng, each) for law, each in zip(model.laws, counts, strict=True) if each]
            sizes[np.argsort(classes.astype(np.uint16), kind="stable")] = np.concatenate(drawn)
            tape["weight"], tape["observed"] = self._weights[classes], model.asked_shares[classes] > 0
        tape["size"] = np.maximum(sizes, self._least_size)
        return tape

    def tagged(self, count: int, size: float) -> np.ndarray:
        """Jobs of this size, to take the place of as many arrivals."""
        jobs = np.zeros(count, ARRIVAL)
        jobs["size"], jobs["weight"] = size, self._rng.choice(self._weights, count, p=self._model.asked_shares)
        return jobs

    def _gaps(self, count: int) -> Floats:
        arrivals, rate, rng = self._model.arrivals, self._model.arrival_rate, self._rng
        if not isinstance(arrivals, Mmpp):
            return arrivals.sample(rng, count) / (rate * arrivals.mean)
        # Arrivals are a Poisson stream of rate 1 on the clock of the rate's integral. The phases have no memory, so what
        # is drawn past the last arrival can be dropped.
        reached, done, behind, clock = np.cumsum(Exponential().sample(rng, count)), 0, 0.0, 0.0
        rates, durations, times = rate * arrivals.factors, np.array(arrivals.durations), np.empty(count)
        while done < count:
            visits = min(math.ceil(1.2 * (reached[-1] - behind) / (rates @ durations)) + 4, 2**16) * rates.size
            phases = (self._phase + np.arange(visits)) % rates.size
            lengths = durations[phases] * rng.standard_exponential(visits)
            ends, starts = (
                behind + np.cumsum(np.append(0, lengths * rates[phases])),
                np.cumsum(np.append(clock, lengths)),
            )
            within = slice(done, int(np.searchsorted(reached, ends[-1])))
            times[within] = np.interp(reached[within], ends, starts)
            done, behind, clock = within.stop, ends[-1], starts[-1]
        self._phase = phases[np.searchsorted(ends, reached[-1], side="right") - 1]
        return np.maximum(np.diff(times, prepend=0.0), 0)
