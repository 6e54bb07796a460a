"""A weighted population of copies of a server. Its weighted averages are unbiased whichever copies are multiplied."""

import copy
import math

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats
from psarena_plugins.queues import Server
from psarena_plugins.queues.draws import counter_from
from psarena_plugins.simulators.splitting import loops
from psarena_plugins.simulators.splitting.loops import Copies
from psarena_plugins.simulators.splitting.sizes import favouring_large

# Inputs are drawn for at least so many arrivals at a time, and one step of one copy may use at most so many.
_BLOCK = 2**14
_MOST_INPUT = 2**26
# A copy's rows start with so many free places, and are widened until they would hold more than so many jobs.
_SPARE_PLACES = 32
_MOST_PRESENT = 2**14
_UNBOUNDED = 2**62
# The rows of the inputs that are drawn, in the order of `loops.Inputs`.
_GAPS, _SIZES, _RATIOS, _WEIGHTS = range(4)
_NO_INPUTS = np.empty((4, 0))


def offspring(weights: Floats, floor: float, count: int, rng: Generator) -> tuple[np.ndarray, Floats]:
    """Choose the parents of `count` copies, and return them and the copies' weights.

    The candidates come in order, the most promising first. Each tenfold of the weight so far gets as many copies as any
    other, down to `floor`.
    """
    weight_so_far = np.append(0, np.cumsum(weights))
    shares = np.diff(np.log1p(weight_so_far / floor))
    expected = count * shares / shares.sum()
    # Evenly spaced points with a random offset give each candidate its expected number of copies, with the least noise.
    points = (np.arange(count) + rng.random()) * (1 - 1e-12)
    parents = np.searchsorted(np.cumsum(expected), points)
    return parents, weights[parents] / expected[parents]


class Population:
    """A population starts with `count` empty servers, each just before an arrival.

    `jobs` counts the arrivals simulated. `favour` is the further share of the sizes that are drawn from the top of
    their distribution.
    """

    def __init__(self, model: Server, count: int, favour: float, rng: Generator) -> None:
        self.count = count
        self.jobs = 0
        self.weights = np.full(count, 1 / count)
        self._model = model
        self._favour = favour
        self._rng = rng
        self._rules = _rules(model)
        self._inputs = _NO_INPUTS
        self._parents = np.arange(count)
        # A step reads the current copies and writes the spare ones, and the two then change roles.
        self._current = self._empty(_SPARE_PLACES)
        self._spare = self._empty(_SPARE_PLACES)
        self._process = model.arrival_process
        self._phase_rates = self._process.phase_rates if self._process.is_modulated else np.empty(0)
        self._phase_durations = np.array(self._process.durations, dtype=float)
        self.copies["phase"] = self._process.draw_phases(rng, count)

    def _empty(self, places: int) -> Copies:
        states = np.zeros(self.count, loops.COPY)
        states["ahead"] = loops.ABSENT
        shape = (self.count, places)
        return Copies(states, serving=np.empty(shape, loops.JOB), line=np.empty(shape, loops.JOB))

    @property
    def copies(self) -> np.ndarray:
        """Return the COPYs as the last step left them. `weights` are theirs until `select` is called."""
        return self._current.states

    @property
    def paused(self) -> np.ndarray:
        """Tell whether each copy's tagged job has yet to receive the service that the last step asked for."""
        copies = self.copies
        return np.asarray((copies["ahead"] != loops.SERVED) | (copies["received"] < self._rules["service"]))

    def duplicate(self) -> Population:
        """Return a population in the same state that goes on by itself, with no jobs counted yet."""
        other = copy.copy(self)
        other.detach()
        return other

    def detach(self) -> None:
        """Stop sharing what a step changes in place, and the inputs that have already been drawn."""
        self._current = Copies(*(array.copy() for array in self._current))
        self._spare = Copies(*(array.copy() for array in self._spare))
        self._rules = self._rules.copy()
        self._inputs = _NO_INPUTS
        self.jobs = 0

    def fill(self, counts: np.ndarray, remaining: Floats, weights: Floats) -> None:
        """Put so many jobs of weight 1 into service in each copy, with these `remaining` sizes. Give it this weight."""
        places = int(counts.max()) + _SPARE_PLACES
        self._current = self._empty(places)
        self._spare = self._empty(places)
        keys = np.zeros((self.count, places))
        is_taken = np.arange(places) < counts[:, None]
        keys[is_taken] = remaining
        self._current.serving["key"] = -np.sort(-keys, axis=1)
        self._current.serving["weight"] = 1
        self.copies["served"] = counts
        self.copies["total_weight"] = counts
        self.weights = weights

    def select(self, scores: Floats, kept: np.ndarray, floor: float, enough: float = math.inf) -> None:
        """Choose the parents of the next step among those `kept`. A score above `enough` earns no more copies."""
        best_first = np.flatnonzero(kept)[np.argsort(-scores[kept])]
        weights = self.weights[best_first]
        weight_above_enough = float(weights[scores[best_first] > enough].sum())
        parents, self.weights = offspring(weights, max(floor, weight_above_enough), self.count, self._rng)
        self._parents = best_first[parents]

    def run(
        self,
        *,
        weight: float,
        horizon: float,
        arrivals: int = 0,
        enter: bool = False,
        service: float = 0.0,
        longest: float = math.inf,
    ) -> None:
        """Run every copy for one step.

        A step ends after so many more `arrivals`, or when the tagged job has received `service` in all, or has stayed
        `longest`. Once the tagged job has come, 0 arrivals stands for any number.

        weight: the tagged job's.
        horizon: the service that it is likely to need beyond `service`.
        enter: whether it first takes the place of the arrival that is due.
        """
        self._rules["weight"] = weight
        self._rules["horizon"] = horizon
        self._rules["arrivals"] = arrivals
        self._rules["enter"] = enter
        self._rules["service"] = service
        self._rules["longest"] = longest
        self._advance_all()
        self._current, self._spare = self._spare, self._current
        self._parents = np.arange(self.count)
        self.weights = self.weights * self.copies["ratio"]

    def _advance_all(self) -> None:
        done = 0
        counter = counter_from(self._rng)
        while True:
            gaps, sizes, ratios, weights = self._inputs
            slowdowns = self._model.speed.head
            inputs = loops.Inputs(gaps, sizes, ratios, weights, slowdowns, self._phase_rates, self._phase_durations)
            done, used, cause, counter = loops.advance(
                self._current, self._spare, self._parents, self._rules, inputs, done, np.uint64(counter)
            )
            self.jobs += used
            self._inputs = self._inputs[:, used:]
            if cause == loops.DONE:
                return
            if cause == loops.OUT_OF_INPUT:
                more = self._draw_inputs(max(_BLOCK, self._inputs.shape[1]))
                self._inputs = np.hstack([self._inputs, more])
            else:
                self._current = _widened(self._current)
                self._spare = _widened(self._spare)

    def _draw_inputs(self, count: int) -> Floats:
        if count > _MOST_INPUT:
            raise Declined(f"such a stay outlasts {_MOST_INPUT:,} arrivals")
        model = self._model
        rng = self._rng
        inputs = np.ones((4, count))
        gap_law = self._process.gap_law
        if gap_law is not None:  # Otherwise a gap depends on its copy's phase, and the loop draws it.
            inputs[_GAPS] = gap_law.sample(rng, count) / (self._process.rate * gap_law.mean)
        if len(model.laws) == 1:
            inputs[_SIZES], inputs[_RATIOS] = favouring_large(model.laws[0], rng, count, self._favour)
            return inputs
        classes = rng.choice(len(model.laws), count, p=model.class_shares)
        for kind, law in enumerate(model.laws):
            jobs = np.flatnonzero(classes == kind)
            inputs[_SIZES, jobs], inputs[_RATIOS, jobs] = favouring_large(law, rng, jobs.size, self._favour)
        if model.weighted:
            inputs[_WEIGHTS] = model.class_weights[classes]
        return inputs


def _rules(model: Server) -> np.ndarray:
    rules = np.zeros(1, loops.RULES)
    rules["limit"] = model.limit or _UNBOUNDED
    rules["room"] = model.room or _UNBOUNDED
    rules["constant"], rules["linear"], rules["square"] = model.speed.terms
    rules["poisson_rate"] = model.arrival_rate if model.poisson_arrivals else 0.0
    return rules


def _widened(copies: Copies) -> Copies:
    """Return the same copies with twice as many places for jobs."""
    _, places = copies.serving.shape
    if places > _MOST_PRESENT:
        raise Declined(f"the server would hold over {_MOST_PRESENT:,} jobs")
    return Copies(copies.states, np.hstack([copies.serving, copies.serving]), np.hstack([copies.line, copies.line]))
