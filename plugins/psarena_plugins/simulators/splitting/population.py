"""A weighted population of copies of a server. Its weighted averages are unbiased whichever copies are multiplied."""

import copy
import math

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats
from psarena_plugins.queues import Server
from psarena_plugins.queues.arrivals import Mmpp
from psarena_plugins.queues.draws import counter_from
from psarena_plugins.simulators.splitting import loops
from psarena_plugins.simulators.splitting.sizes import favouring_large

_BLOCK, _MOST_PRESENT, _MOST_INPUT = 2**14, 2**14, 2**26


def offspring(weights: Floats, floor: float, count: int, rng: Generator) -> tuple[np.ndarray, Floats]:
    """The parents of `count` copies, and their weights. The candidates come in order, the most promising first.

    Each tenfold of the weight so far gets as many copies as any other, down to `floor`.
    """
    shares = np.diff(np.log1p(np.append(0, np.cumsum(weights)) / floor))
    expected = count * shares / shares.sum()
    parents = np.searchsorted(np.cumsum(expected), (np.arange(count) + rng.random()) * (1 - 1e-12))
    return parents, weights[parents] / expected[parents]


class Population:
    """It starts with `count` empty servers, each just before an arrival. `jobs` counts the arrivals simulated.

    `favour` is the further share of the sizes that are drawn from the top of their law.
    """

    def __init__(self, model: Server, count: int, favour: float, rng: Generator) -> None:
        self._model, self._favour, self._rng, self.count, self.jobs = model, favour, rng, count, 0
        self._new = self._empty(32)
        self._old, self.weights, self._parents = self._empty(32), np.full(count, 1 / count), np.arange(count)
        self._inputs = np.empty((4, 0))
        self._step = np.zeros(1, loops.STEPS)
        self._step[["limit", "room"]] = model.limit or 2**62, model.room or 2**62
        self._step[["constant", "linear", "square"]] = model.speed.terms
        self._step["poisson_rate"] = model.arrival_rate * model.poisson_arrivals
        self._phases = np.empty(0), np.empty(0)
        if isinstance(mmpp := model.arrivals, Mmpp):
            self._phases = model.arrival_rate * mmpp.factors, np.array(mmpp.durations)
            self.copies["phase"] = rng.choice(mmpp.factors.size, count, p=mmpp.shares * mmpp.factors)

    def _empty(self, places: int) -> loops.Copies:
        copies = np.zeros(self.count, loops.COPY)
        copies["ahead"] = loops.ABSENT
        return copies, np.empty((self.count, places), loops.JOB), np.empty((self.count, places), loops.JOB)

    @property
    def copies(self) -> np.ndarray:
        """As the last step left them. `weights` are theirs until `select` is called."""
        return self._old[0]

    def duplicate(self) -> "Population":
        other = copy.copy(self)
        other._old, other._new = ((a.copy(), b.copy(), c.copy()) for a, b, c in (self._old, self._new))
        other._step, other._inputs, other.jobs = self._step.copy(), np.empty((4, 0)), 0
        return other

    def fill(self, counts: np.ndarray, remaining: Floats, weights: Floats) -> None:
        """Put so many jobs of weight 1 into service in each copy."""
        self._new, self._old = (self._empty(int(counts.max()) + 32) for _ in range(2))
        keys = np.zeros(self._old[1].shape)
        keys[np.arange(len(keys[0])) < counts[:, None]] = remaining
        self._old[1]["key"], self._old[1]["weight"] = -np.sort(-keys, axis=1), 1
        self.copies["served"] = self.copies["claims"] = counts
        self.weights = weights

    def select(self, scores: Floats, kept: np.ndarray, floor: float, enough: float = math.inf) -> None:
        """Choose the parents of the next step among those `kept`. A score above `enough` earns no more copies."""
        order = np.flatnonzero(kept)[np.argsort(-scores[kept])]
        weights = self.weights[order]
        floor = max(floor, float(weights[scores[order] > enough].sum()))
        parents, self.weights = offspring(weights, floor, self.count, self._rng)
        self._parents = order[parents]

    def run(self, **step: float) -> None:
        """One step of every copy. The keywords are fields of `loops.STEPS`."""
        for key, value in ({"arrivals": 0, "enter": 0, "service": 0, "longest": math.inf} | step).items():
            self._step[key] = value
        done, counter, model = 0, counter_from(self._rng), self._model
        while True:
            gaps, sizes, ratios, weights = self._inputs
            inputs = gaps, sizes, ratios, weights, model.speed.head, *self._phases
            found = loops.advance(self._old, self._new, self._parents, self._step, inputs, done, np.uint64(counter))
            done, used, cause, counter = found
            self.jobs, self._inputs = self.jobs + used, self._inputs[:, used:]
            if cause == loops.OUT_OF_INPUT:
                self._inputs = np.hstack([self._inputs, self._draw(max(_BLOCK, self._inputs.shape[1]))])
            elif cause == loops.OUT_OF_ROOM:
                self._old, self._new = self._widened(self._old), self._widened(self._new)
            else:
                self._old, self._new, self._parents = self._new, self._old, np.arange(self.count)
                self.weights = self.weights * self.copies["ratio"]
                return

    def _widened(self, copies: loops.Copies) -> loops.Copies:
        if copies[1].shape[1] > _MOST_PRESENT:
            raise Declined(f"the server would hold over {_MOST_PRESENT:,} jobs")
        serving, line = (np.hstack([rows, rows]) for rows in copies[1:])
        return copies[0], serving, line

    def _draw(self, count: int) -> Floats:
        model, rng, drawn = self._model, self._rng, np.ones((4, count))
        if count > _MOST_INPUT:
            raise Declined(f"such a stay outlasts {_MOST_INPUT:,} arrivals")
        if not isinstance(model.arrivals, Mmpp):
            drawn[0] = model.arrivals.sample(rng, count) / (model.arrival_rate * model.arrivals.mean)
        if len(model.laws) == 1:
            drawn[1:3] = favouring_large(model.laws[0], rng, count, self._favour)
            return drawn
        classes = rng.choice(len(model.laws), count, p=model.class_shares)
        for kind, law in enumerate(model.laws):
            drawn[1:3, classes == kind] = favouring_large(law, rng, int(np.sum(classes == kind)), self._favour)
        drawn[3] = model.class_weights[classes] if model.weighted else 1
        return drawn
