"""Calls a method on a model, with the seeds that belong to it. Stand-ins reach other methods through `solve`."""

import contextvars
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from psarena.core.errors import Declined, unknown_name
from psarena.core.method import Approximation, Estimator
from psarena.core.model import Model, Quantity
from psarena.core.prediction import Prediction
from psarena.core.statistic import Statistic
from psarena.estimation.stopping import Goal, simulate
from psarena.registry.catalogue import Catalogue
from psarena.registry.loading import load_catalogue
from psarena.study.study import DEFAULT_STATISTICS, Simulation


@dataclass(frozen=True)
class Setting:
    """What a method inherits from the study. `callers` are the stand-ins through which it was reached.

    reached: collects the names that were given to `solve`.
    """

    catalogue: Catalogue
    goal: Goal
    seed: int
    on_progress: Callable[[float], None] = lambda share: None
    threads: Callable[[], int] = lambda: 1
    callers: tuple[str, ...] = ()
    reached: set[str] = field(default_factory=set)


_setting: contextvars.ContextVar[Setting] = contextvars.ContextVar("setting")


def predict(method: Approximation | Estimator, model: Model, quantity: Quantity, setting: Setting) -> Prediction:
    def generator(*batch: int) -> np.random.Generator:
        # The stream depends on what is computed and on nothing else: not on the grid, its order or the other methods.
        text = "\n".join([str(setting.seed), *setting.callers, method.name, model.identity(), quantity.identity()])
        entropy = int.from_bytes(hashlib.sha256(text.encode()).digest()[:16])
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(entropy, spawn_key=batch)))

    token = _setting.set(replace(setting, callers=(*setting.callers, method.name)))
    try:
        if isinstance(method, Approximation):
            return method.predict(model, quantity, generator)
        source = method.prepare(model, quantity)
    finally:
        _setting.reset(token)
    if isinstance(source, Prediction):
        return source
    atoms = model.atoms(quantity)
    return simulate(
        source,
        setting.goal,
        generator,
        atoms=atoms,
        discrete=quantity.discrete,
        on_progress=setting.on_progress,
        threads=setting.threads,
    )


def solve(method: str, model: Model, quantity: Quantity) -> Prediction:
    """The prediction of another method, found by name. A stand-in returns this for a simpler model.

    The method may be an estimator: it then runs to the study's precision, and its noise is reported.
    """
    setting = _setting.get(None) or _outside_a_study()
    offered = setting.catalogue.methods()
    setting.reached.add(method)
    if method not in offered:
        raise unknown_name("method", method, offered)
    if not offered[method].applies(type(model), type(quantity)):
        raise Declined(f'"{method}" does not apply to "{quantity.name}" of the model "{model.name}"')
    return predict(offered[method], model, quantity, setting)


def _outside_a_study() -> Setting:
    defaults = Simulation()
    goal = Goal([Statistic.parse(text) for text in DEFAULT_STATISTICS], defaults.precision, defaults.max_samples)
    return Setting(load_catalogue(), goal, defaults.seed)
