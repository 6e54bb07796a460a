"""Calls a method on a model, with the seeds that belong to it. Stand-ins reach other methods through `solve`."""

import contextlib
import contextvars
import functools
import hashlib
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from psarena.cells.lineup import Lineup
from psarena.cells.solved_distribution import Solved
from psarena.cells.variants import base_name, only
from psarena.core.errors import Declined, InputError, PrecisionWarning
from psarena.core.method import Approximation, Estimator, Method
from psarena.core.model import Model, Quantity
from psarena.core.prediction import Origin, Prediction
from psarena.core.sampler import Context, Replicas, Sampler
from psarena.core.statistic import Statistic
from psarena.estimation.goal import Goal, Interim, Monitor
from psarena.estimation.replicas import replicate
from psarena.estimation.stopping import simulate
from psarena.registry.loading import load_catalogue
from psarena.study.study import DEFAULT_STATISTICS, Simulation


@dataclass(frozen=True)
class Caller:
    """A caller is whoever asks a method for a prediction: the study itself, or a stand-in.

    path: the names of the stand-ins through which the question has come, outermost first.
    reached: collects the names that are given to `solve`.
    """

    lineup: Lineup
    path: tuple[str, ...] = ()
    reached: set[str] = field(default_factory=set)

    def through(self, method: Method) -> Caller:
        """Return the caller that this method is, when it calls `solve` in its turn."""
        return Caller(self.lineup, (*self.path, method.base.name), self.reached)


# Who calls, if `solve` is called now. It is not set outside a study.
_current_caller: contextvars.ContextVar[Caller] = contextvars.ContextVar("caller")


@contextlib.contextmanager
def consulting(method: Approximation | Estimator, caller: Caller) -> Iterator[None]:
    """Surround all that a study asks of a method and of its prediction, which may put its work off until it is asked.

    Meanwhile `solve` belongs to the study, and a warning begins with the method's name.
    """
    show = warnings.showwarning

    def show_with_name(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is not PrecisionWarning:  # That one is about the study's settings.
            message = f"{method.name}: {message}"
        show(message, category, *place, **more)

    token = _current_caller.set(caller.through(method))
    warnings.showwarning = show_with_name
    try:
        yield
    finally:
        warnings.showwarning = show
        _current_caller.reset(token)


def predict(
    method: Approximation | Estimator,
    model: Model,
    quantity: Quantity,
    caller: Caller,
    siblings: Sequence[Quantity] = (),
) -> Prediction:
    """Return a method's prediction. If it simulates, run the simulation until it meets the lineup's goal.

    An estimator that shares its runs simulates all the `siblings` at once, on the streams of the first.
    """
    lineup = caller.lineup
    method_as_caller = caller.through(method)
    is_shared = isinstance(method, Estimator) and bool(method.shares)
    served = (siblings or [quantity]) if is_shared else [quantity]
    generator = functools.partial(_generator, method_as_caller, model, served[0])

    source: Prediction | Sampler | Replicas
    token = _current_caller.set(method_as_caller)
    try:
        if isinstance(method, Approximation):
            source = method.predict(model, quantity, generator)
        else:
            at_work = _Narrator(lineup.monitor)
            context = Context(served if is_shared else (), lineup.goal.max_samples, at_work)
            source = method.prepare(model, quantity, context)
    finally:
        _current_caller.reset(token)

    if isinstance(source, Solved):  # A stand-in passes on another method's prediction, which keeps its own origin.
        return source.prediction
    if isinstance(source, Prediction):
        source.solved_from = origin(method, model, quantity) if lineup.referee else None
        return source
    if isinstance(source, Replicas):
        return replicate(source, lineup.goal, generator, lineup.monitor)
    results = simulate(
        source,
        lineup.goal,
        generator,
        atoms=model.atoms(quantity),
        discrete=quantity.discrete,
        monitor=lineup.monitor,
        outputs=len(served),
    )
    return results[served.index(quantity)]


@dataclass
class _Narrator:
    """Passes on that an estimator is at work, and its words whenever they change."""

    monitor: Monitor
    last_words: str = ""

    def __call__(self, words: str) -> None:
        if words != self.last_words:
            self.monitor.show(Interim(words))
            self.last_words = words
        self.monitor.advance(0.0)


def _generator(caller: Caller, model: Model, quantity: Quantity, *batch: int) -> np.random.Generator:
    """Return the random stream of one batch.

    It depends on what is computed and on nothing else: not on the grid, its order or the other methods. A method has
    the same one for all values of its parameters, which makes their comparison less noisy.
    """
    text = "\n".join([str(caller.lineup.seed), *caller.path, model.identity(), quantity.identity()])
    entropy = int.from_bytes(hashlib.sha256(text.encode()).digest()[:16])
    seeds = np.random.SeedSequence(entropy, spawn_key=batch)
    return np.random.Generator(np.random.SFC64(seeds))


def origin(method: Approximation | Estimator, model: Model, quantity: Quantity) -> Origin | None:
    """Return what identifies a formula's prediction. None if the method simulates, or takes any further parameter."""
    if isinstance(method, Estimator) or len(method.parameter_names) > 2:
        return None
    return method, type(model), type(quantity), _field_values(model), _field_values(quantity)


def _field_values(record: Model | Quantity) -> list[Any]:
    return [getattr(record, key) for key in type(record).model_fields]


def solve(method: str | Approximation | Estimator, model: Model, quantity: Quantity) -> Solved:
    """Return the prediction of a method, such as "eps-transform". A stand-in returns this for a simpler model.

    It can be used as a SciPy distribution can: it has `mean`, `std`, `var`, `median`, `cdf`, `sf`, `pmf` and `ppf`.
    The method may be an estimator: it then runs to the study's precision, and its noise is reported.
    """
    if not (isinstance(method, str | Method) and isinstance(model, Model) and isinstance(quantity, Quantity)):
        raise InputError(
            'give a method, a model and a quantity: solve("eps-transform", OpenQueue(load=0.8), Sojourn())'
        )
    caller_in_study = _current_caller.get(None)
    caller = caller_in_study or _caller_outside_a_study()
    offered = caller.lineup.catalogue.methods()
    if isinstance(method, str):  # A method that is given as an object is part of its caller's code already.
        caller.reached.add(base_name(method, offered))

    chosen = only(method, offered)
    if not chosen.applies(type(model), type(quantity)):
        raise Declined(f'"{chosen.name}" does not apply to "{quantity.name}" of the model "{model.name}"')
    title = f"{quantity.identity().removesuffix('()')} of {model.name}, by {chosen.name}"
    prediction = predict(chosen, model, quantity, caller)
    return Solved(prediction, title, in_a_study=caller_in_study is not None)


def _caller_outside_a_study() -> Caller:
    defaults = Simulation()
    statistics = [Statistic.parse(text) for text in DEFAULT_STATISTICS]
    goal = Goal(statistics, defaults.precision, defaults.max_samples)
    return Caller(Lineup(load_catalogue(), goal, defaults.seed))
