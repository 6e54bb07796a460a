"""Calls a method on a model, with the seeds that belong to it. Stand-ins reach other methods through `solve`."""

import contextvars
import hashlib
from dataclasses import dataclass, field, replace

import numpy as np

from psarena.cells.lineup import Lineup
from psarena.core.errors import Declined, unknown_name
from psarena.core.method import Approximation, Estimator
from psarena.core.model import Model, Quantity
from psarena.core.prediction import Prediction
from psarena.core.statistic import Statistic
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
    lineup, path = caller.lineup, (*caller.path, method.name)

    def generator(*batch: int) -> np.random.Generator:
        # The stream depends on what is computed and on nothing else: not on the grid, its order or the other methods.
        text = "\n".join([str(lineup.seed), *path, model.identity(), quantity.identity()])
        entropy = int.from_bytes(hashlib.sha256(text.encode()).digest()[:16])
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(entropy, spawn_key=batch)))

    token = _caller.set(replace(caller, path=path))
    try:
        if isinstance(method, Approximation):
            return method.predict(model, quantity, generator)
        source = method.prepare(model, quantity)
    finally:
        _caller.reset(token)
    if isinstance(source, Prediction):
        return source
    atoms = model.atoms(quantity)
    return simulate(source, lineup.goal, generator, atoms=atoms, discrete=quantity.discrete, monitor=lineup.monitor)


def solve(method: str, model: Model, quantity: Quantity) -> Prediction:
    """The prediction of another method, found by name. A stand-in returns this for a simpler model.

    The method may be an estimator: it then runs to the study's precision, and its noise is reported.
    """
    caller = _caller.get(None) or _outside_a_study()
    offered = caller.lineup.catalogue.methods()
    caller.reached.add(method)
    if method not in offered:
        raise unknown_name("method", method, offered)
    if not offered[method].applies(type(model), type(quantity)):
        raise Declined(f'"{method}" does not apply to "{quantity.name}" of the model "{model.name}"')
    return predict(offered[method], model, quantity, caller)


def _outside_a_study() -> Caller:
    defaults = Simulation()
    goal = Goal([Statistic.parse(text) for text in DEFAULT_STATISTICS], defaults.precision, defaults.max_samples)
    return Caller(Lineup(load_catalogue(), goal, defaults.seed))
