"""Calls a method on a model, with the seeds that belong to it. Stand-ins reach other methods through `solve`."""

import contextvars
import hashlib
from dataclasses import dataclass, field

import numpy as np

from psarena.cells.lineup import Lineup
from psarena.cells.solved import Solved
from psarena.cells.variants import base_name, only
from psarena.core.errors import Declined, InputError
from psarena.core.method import Approximation, Estimator, Method
from psarena.core.model import Model, Quantity
from psarena.core.prediction import Origin, Prediction
from psarena.core.sampler import Replicas, Sampler
from psarena.core.statistic import Statistic
from psarena.estimation.replicas import replicate
from psarena.estimation.stopping import Goal, simulate
from psarena.registry.loading import load_catalogue
from psarena.study.study import DEFAULT_STATISTICS, Simulation


@dataclass(frozen=True)
class Caller:
    """Who asks a method: the study, or the stand-ins in `path`. `reached` collects the names given to `solve`."""

    lineup: Lineup
    path: tuple[str, ...] = ()
    reached: set[str] = field(default_factory=set)


_caller: contextvars.ContextVar[Caller] = contextvars.ContextVar("caller")


def predict(method: Approximation | Estimator, model: Model, quantity: Quantity, caller: Caller) -> Prediction:
    lineup, path = caller.lineup, (*caller.path, method._base.name)

    def generator(*batch: int) -> np.random.Generator:
        # The stream depends on what is computed and on nothing else: not on the grid, its order or the other methods.
        # A method has the same one for all values of its parameters, which makes their comparison less noisy.
        text = "\n".join([str(lineup.seed), *path, model.identity(), quantity.identity()])
        entropy = int.from_bytes(hashlib.sha256(text.encode()).digest()[:16])
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(entropy, spawn_key=batch)))

    token = _caller.set(Caller(lineup, path, caller.reached))
    try:
        source: Prediction | Sampler | Replicas
        if isinstance(method, Approximation):
            source = method.predict(model, quantity, generator)
        else:
            source = method.prepare(model, quantity)
    finally:
        _caller.reset(token)
    if isinstance(source, Solved):
        return source.prediction
    if isinstance(source, Prediction):
        source._origin = origin(method, model, quantity) if lineup.referee else None
        return source
    if isinstance(source, Replicas):
        return replicate(source, lineup.goal, generator, lineup.monitor)
    atoms = model.atoms(quantity)
    return simulate(source, lineup.goal, generator, atoms=atoms, discrete=quantity.discrete, monitor=lineup.monitor)


def origin(method: Approximation | Estimator, model: Model, quantity: Quantity) -> Origin | None:
    """None unless it is a formula that is given nothing else."""
    if isinstance(method, Estimator) or len(method._parameters) > 2:
        return None
    fields = ([getattr(each, key) for key in type(each).model_fields] for each in (model, quantity))
    return method, type(model), type(quantity), *fields


def solve(method: str | Approximation | Estimator, model: Model, quantity: Quantity) -> Solved:
    """The prediction of a method, such as "eps-transform". A stand-in returns this for a simpler model.

    It can be used as a SciPy law can: it has `mean`, `std`, `var`, `median`, `cdf`, `sf`, `pmf` and `ppf`.
    The method may be an estimator: it then runs to the study's precision, and its noise is reported.
    """
    if not (isinstance(method, str | Method) and isinstance(model, Model) and isinstance(quantity, Quantity)):
        raise InputError(
            'give a method, a model and a quantity: solve("eps-transform", OpenQueue(load=0.8), Sojourn())'
        )
    in_a_study = _caller.get(None)
    caller = in_a_study or _outside_a_study()
    offered = caller.lineup.catalogue.methods()
    if isinstance(method, str):  # One that is given itself is part of its caller's code.
        caller.reached.add(base_name(method, offered))
    found = only(method, offered)
    if not found.applies(type(model), type(quantity)):
        raise Declined(f'"{found.name}" does not apply to "{quantity.name}" of the model "{model.name}"')
    about = f"{quantity.identity().removesuffix('()')} of {model.name}, by {found.name}"
    return Solved(predict(found, model, quantity, caller), about, bool(in_a_study))


def _outside_a_study() -> Caller:
    defaults = Simulation()
    goal = Goal([Statistic.parse(text) for text in DEFAULT_STATISTICS], defaults.precision, defaults.max_samples)
    return Caller(Lineup(load_catalogue(), goal, defaults.seed))
